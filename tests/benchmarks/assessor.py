"""How the assessor's cost grows with its clients: python -m tests.benchmarks.assessor"""

import numpy as np

from mosaik_flex.assessor import Assessor, Simulator
from tests.benchmarks.measure import best_seconds

CLIENTS = (100, 1000, 10_000)


def clearing_seconds(awards):
    assessor = Assessor(np.abs(awards))
    return best_seconds(lambda: assessor.update(awards), 500)


def step_seconds(awards):
    """The two calls that mosaik makes in a step."""
    simulator = Simulator()
    simulator.init("assessor")
    eids = [client["eid"] for client in simulator.create(len(awards), "Client", max_power_mw=1)]
    pairs = zip(eids, awards.tolist(), strict=True)
    inputs = {eid: {"award[MW]": {"market": award}} for eid, award in pairs}
    wanted = {eid: ["multiplier"] for eid in eids}
    return best_seconds(lambda: (simulator.step(0, inputs, 900), simulator.get_data(wanted)), 100)


def main():
    random = np.random.default_rng(0)
    for name, seconds in (("Assessor.update", clearing_seconds), ("a mosaik step", step_seconds)):
        each = [seconds(random.normal(size=count)) / count * 1e9 for count in CLIENTS]
        costs = (f"{ns:.1f} ns at {count:,}" for ns, count in zip(each, CLIENTS, strict=True))
        print(f"{name}, for each client: {', '.join(costs)}")
        print(f"  10,000 against 1,000: {each[2] / each[1]:.2f} (linear: 1, quadratic: 10)")


if __name__ == "__main__":
    main()
