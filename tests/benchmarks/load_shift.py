"""The planner beside a mixed-integer programme on HiGHS: python -m tests.benchmarks.load_shift"""

import time

import numba
import numpy as np

from mosaik_flex.load_shift import plan, plan_many
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.load_shift.milp import Programme

DAY = {"levels": 31, "move": 5, "shift_times": 4, "steps": 24}
SMALL = {"levels": 81, "move": 10, "shift_times": 6, "steps": 48}
LARGE = {"levels": 801, "move": 100, "shift_times": 8, "steps": 168}
TIME_LIMIT_S = 40


def problem(levels, move, shift_times, steps, seed=0):
    prices = 80 + 40 * np.sin(np.arange(steps) / 24 * 4 * np.pi)
    return {
        "step_size": 3600,
        "power_mw": move,
        "energy_limit_up_mwh": levels // 2,
        "energy_limit_down_mwh": levels // 2,
        "energy_resolution_mwh": 1,
        "max_shift_time_h": shift_times,
        "shift_cost_eur_per_mwh": 2,
        "price_eur_per_mwh": (prices + np.random.default_rng(seed).normal(0, 10, steps)).tolist(),
        "price_slope_eur_per_mwh_per_mw": 10 / move,
        "horizon_h": steps,
        "replan_h": steps,
    }


def plan_once(size):
    plan(**problem(**size))


def compare(name, size, repeats):
    params = problem(**size)
    ours_s, ours_eur = best_seconds(lambda: plan(**params), repeats), plan(**params).cost_eur
    programme, begun = Programme(**params), time.perf_counter()
    result = programme.solve(time_limit=TIME_LIMIT_S)
    highs_s = time.perf_counter() - begun
    print(f"{name}: {size}")
    print(f"  plan() {ours_s * 1e3:.3f} ms, cost {ours_eur:.2f} EUR")
    print(f"  HiGHS {highs_s:.2f} s, {highs_s / ours_s:.0f} times as long: {result.message}")
    if result.x is not None:
        print(f"  its cost {result.fun:.2f} EUR, {result.fun / ours_eur:.2%} of the saving")


def main():
    compare("a day", DAY, 2000)
    compare("small", SMALL, 2000)
    print(f"large: {LARGE}\n  plan() {best_seconds(lambda: plan_once(LARGE), 20) * 1e3:.1f} ms")
    portfolios = [problem(**LARGE, seed=seed) for seed in range(32)]
    in_turn = best_seconds(lambda: [plan(**params) for params in portfolios])
    together = best_seconds(lambda: plan_many(portfolios))
    threads = numba.get_num_threads()
    print(f"32 large portfolios on {threads} threads: {in_turn / together:.2f} times as fast")
    small, large = peak_mb(plan_once, SMALL), peak_mb(plan_once, LARGE)
    print(f"the large size needs {large - small:.0f} MB more than the small (target: under 100)")
    print(f"  whole process, with Python and numba: {large:.0f} MB")


if __name__ == "__main__":
    main()
