"""How the assessor and a market of many portfolios scale: python -m tests.benchmarks.assessor"""

import time

import mosaik_api_v3
import numpy as np

from mosaik_flex.assessor import Assessor
from mosaik_flex.coupling import connect_market
from tests.benchmarks.measure import best_seconds
from tests.worlds import Bench

PORTFOLIOS, STEPS = 1000, 192
SMALL = {
    "power_mw": 1,
    "energy_limit_up_mwh": 2,
    "energy_limit_down_mwh": 2,
    "max_shift_time_h": 3,
    "energy_resolution_mwh": 0.05,
    "horizon_h": 24,
    "replan_h": 6,
}


class Empty(mosaik_api_v3.Simulator):
    """Has the attributes of all three plugins and does nothing: mosaik's own cost."""

    def __init__(self):
        attrs = ["award[MW]", "forecast", "bid", "multiplier", "P[MW]", "baseline[MW]"]
        model = {"public": True, "params": ["max_power_mw"], "attrs": attrs}
        models = dict.fromkeys(("Portfolio", "Participant", "Client"), model)
        super().__init__({"type": "time-based", "models": models})
        self.count = 0

    def init(self, sid, time_resolution=1.0, **settings):
        return self.meta

    def create(self, num, model, **params):
        self.count += num
        eids = (f"{model}-{index}" for index in range(self.count - num, self.count))
        return [{"eid": eid, "type": model, "extra_info": {"max_power_mw": 1}} for eid in eids]

    def step(self, time, inputs, max_advance):
        return time + 900

    def get_data(self, outputs):
        return {eid: dict.fromkeys(names, 0.0) for eid, names in outputs.items()}


def microseconds_an_entity_and_step(empty, portfolios=PORTFOLIOS):
    names = ("load_shift", "market", "assessor") if empty else ()
    prices = 80 + 40 * np.sin(np.arange(STEPS + 96) / 96 * 4 * np.pi)
    with Bench(config={name: {"python": f"{__name__}:Empty"} for name in names}) as bench:
        entities = bench.start("load_shift").Portfolio.create(portfolios, **{} if empty else SMALL)
        market = bench.start(
            "market", price_eur_per_mwh=prices.tolist(), price_slope_eur_per_mwh_per_mw=0.02
        )
        connect_market(bench.world, entities, market, bench.start("assessor"))
        begun = time.process_time()
        bench.run(STEPS)
        return (time.process_time() - begun) / portfolios / STEPS * 1e6


def nanoseconds_a_client(clients):
    random = np.random.default_rng(0)
    assessor, awards = Assessor(random.random(clients)), random.normal(size=clients)
    return best_seconds(lambda: assessor.update(awards), 500) / clients * 1e9


def main():
    costs = {clients: nanoseconds_a_client(clients) for clients in (100, 1000, 10_000)}
    for clients, cost in costs.items():
        print(f"assessor, {clients:,} clients: {cost:.1f} ns a client and clearing")
    print(f"  10,000 against 1,000: {costs[10_000] / costs[1000]:.2f} a client (linear: at most 1)")

    microseconds_an_entity_and_step(empty=False, portfolios=2)
    bare, real = (
        min(microseconds_an_entity_and_step(empty) for _ in range(2)) for empty in (True, False)
    )
    print(f"{PORTFOLIOS:,} portfolios with market and assessor: {real:.1f} us an entity and step")
    print(f"  the same wiring with empty simulators: {bare:.1f} us")
    print(f"  ratio {real / bare:.2f} (target: at most 2)")


if __name__ == "__main__":
    main()
