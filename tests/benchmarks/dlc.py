"""Direct load control: speed against HiGHS, growth with the horizon, memory, cost of a step.

python -m tests.benchmarks.dlc
"""

import time

import numpy as np

from mosaik_flex.dlc import Simulator, plan
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.dlc.problems import BOILERS, HEATERS, PEAKS, random_day
from tests.shared import read_cases


def against_exact():
    default_s = exact_s = worst = 0.0
    for case in read_cases("cases/dlc.json"):
        default_s += best_seconds(lambda params=case["params"]: plan(**params), 2)
        begun = time.perf_counter()
        exact = plan(**case["params"], method="exact")
        exact_s += time.perf_counter() - begun
        worst = max(worst, exact.gap, abs(exact.loss_eur / case["optimal_loss_eur"] - 1))
    print(f"exact takes {exact_s / default_s:.0f} x the default's time (target: 20 or more)")
    print(f"exact's largest gap or distance from the optimum: {worst:.1e} (target: 0)")


def growth():
    """Over the four shapes of a day, since a single easy day takes next to no time."""

    def seconds(problems):
        begun = time.process_time()
        for params in problems:
            plan(**params)
        return time.process_time() - begun

    for kind in ("payback", "few_controls", "two_groups"):
        tens = [random_day(kind, shape, 0, days=10) for shape in PEAKS]
        days = [
            ten | {"overload_mw": ten["overload_mw"][24 * d : 24 * d + 24]}
            for ten in tens
            for d in range(10)
        ]
        seconds(days[:1])
        one_s = seconds(days) / 10
        tenfold = [g | {"max_controls": 10 * g["max_controls"]} for g in tens[0]["groups"]]
        for cap, change in (
            ("the cap for each day", {"count_period_h": 24}),
            ("one tenfold cap", {"groups": tenfold}),
        ):
            ratio = seconds([ten | change for ten in tens]) / one_s
            print(f"{kind}, {cap}: ten days take {ratio:.1f} x one (target: about 10)")
    # Sharing one cap among days is a harder problem than a day, but no harder as they grow.
    ten_s, hundred_s = (
        seconds(
            [random_day("payback", "spiky", 0, n) | {"groups": [HEATERS | {"max_controls": 3 * n}]}]
        )
        for n in (10, 100)
    )
    print(f"one cap that binds: 100 days take {hundred_s / ten_s:.1f} x ten (target: about 10)")


def plan_groups(count, hours):
    day = random_day("two_groups", "high", 0)
    groups = [
        (HEATERS, BOILERS)[i % 2] | {"capacity_mw": 0.05 + 0.01 * i, "max_controls": 4}
        for i in range(count)
    ]
    plan(**day | {"groups": groups, "overload_mw": day["overload_mw"][:hours]})


def memory():
    plan_groups(2, 1)
    least, whole = peak_mb(plan_groups, 2, 1), peak_mb(plan_groups, 20, 24)
    print(f"a day with 20 groups needs {whole - least:.0f} MB more than an hour with two")
    print(f"  whole process, with Python and numba: {whole:.0f} MB (target: under 200)")


def step_ms(groups, days=20):
    """The CPU time of a 15-minute step with a price forecast, replanning included."""
    rng, steps = np.random.default_rng(0), 96 * days
    hours = np.arange(steps + 96) / 4
    load = 1.3 + 0.4 * np.sin((hours - 4) * np.pi / 6) + rng.normal(0, 0.08, len(hours))
    prices = (80 + 40 * np.sin((hours - 5) * np.pi / 6) + rng.normal(0, 10, len(hours))).tolist()
    simulator = Simulator()
    simulator.init("dlc")
    simulator.create(
        1,
        "Controller",
        groups=groups,
        load_mw=load.tolist(),
        contracted_mw=1.5,
        overload_price_eur_per_mwh=2000,
        underload_price_eur_per_mwh=10,
    )
    award, begun = None, time.process_time()
    for step in range(steps):
        forecast = {"price_eur_per_mwh": prices[step : step + 96]}
        inputs = {"award[MW]": {"market": award}, "forecast": {"market": forecast}}
        simulator.step(step * 900, {"Controller-0": inputs}, steps * 900)
        award = simulator.get_data({"Controller-0": ["bid"]})["Controller-0"]["bid"]["power_mw"]
    return (time.process_time() - begun) / steps * 1e3


def steps():
    groups = [HEATERS | {"capacity_mw": 0.4, "max_controls": 4}, BOILERS | {"control_cost_eur": 5}]
    step_ms(groups, days=1)
    for count in (1, 2):
        print(f"a step with {count} group(s): {step_ms(groups[:count]):.2f} ms")


if __name__ == "__main__":
    against_exact()
    growth()
    memory()
    steps()
