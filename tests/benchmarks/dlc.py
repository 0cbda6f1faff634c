"""Direct load control: speed against HiGHS, growth with the horizon, memory, cost of a step.

python -m tests.benchmarks.dlc
"""

import json
import time

import numpy as np

from mosaik_flex.dlc import Simulator, plan
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.dlc.problems import BOILERS, HEATERS, random_day
from tests.shared import SHARED


def against_exact():
    path = SHARED / "cases/dlc.json"
    if not path.exists():
        print("default against exact: skipped, as ../shared/cases/dlc.json is absent")
        return
    default_s = exact_s = worst = 0.0
    for case in json.loads(path.read_text(encoding="utf-8")):
        default_s += best_seconds(lambda params=case["params"]: plan(**params), 2)
        begun = time.perf_counter()
        exact = plan(**case["params"], method="exact")
        exact_s += time.perf_counter() - begun
        worst = max(worst, exact.gap, abs(exact.loss_eur / case["optimal_loss_eur"] - 1))
    print(f"exact takes {exact_s / default_s:.0f} x the default's time (target: 20 or more)")
    print(f"exact's largest gap or distance from the optimum: {worst:.1e} (target: 0)")


def growth():
    for kind in ("payback", "few_controls", "two_groups"):
        day = random_day(kind, "high", 0)
        ten = day | {"overload_mw": day["overload_mw"] * 10}
        tenfold = [group | {"max_controls": 10 * group["max_controls"]} for group in day["groups"]]
        one_s = best_seconds(lambda day=day: plan(**day), 3)
        for cap, change in (("each day", {"count_period_h": 24}), ("in all", {"groups": tenfold})):
            ten_s = best_seconds(lambda params=ten | change: plan(**params), 1)
            print(f"{kind}, cap {cap}: ten days take {ten_s / one_s:.1f} x one (target: about 10)")


def twenty_groups():
    day = random_day("two_groups", "high", 0)
    groups = [
        (HEATERS, BOILERS)[i % 2] | {"capacity_mw": 0.05 + 0.01 * i, "max_controls": 4}
        for i in range(20)
    ]
    plan(**day | {"groups": groups})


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
        print(f"a step with {count} group(s): {step_ms(groups[:count]):.2f} ms (budget: 0.3)")


if __name__ == "__main__":
    against_exact()
    growth()
    print(f"a day with 20 groups: {peak_mb(twenty_groups):.0f} MB at the peak (target: under 200)")
    steps()
