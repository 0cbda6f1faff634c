"""The planner's speed and memory: python -m tests.benchmarks.load_shift"""

import numba
import numpy as np

from mosaik_flex.base.clock import Clock
from mosaik_flex.load_shift import plan, plan_many
from mosaik_flex.load_shift.book import open_book
from mosaik_flex.load_shift.layout import NO_FORECAST
from mosaik_flex.load_shift.planner import make_plans
from mosaik_flex.load_shift.portfolio import Portfolio
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.load_shift.reference import Rules

SMALL = {"levels": 81, "move": 10, "shift_times": 6, "steps": 48}
LARGE = {"levels": 801, "move": 100, "shift_times": 8, "steps": 168}
AMIRIS_SECONDS = {"small": 12.5e-3, "large": 6.0}
"""AMIRIS 4.1's planning loop, measured once on a similar machine."""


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


def count_transitions(size):
    """The moves that the rules allow, over all states and steps."""
    rules, half = Rules(**problem(**size)), size["levels"] // 2
    shifted = [level for level in range(-half, half + 1) if level]
    states = [(0, 0), *((time, e) for time in range(1, size["shift_times"]) for e in shifted)]
    return size["steps"] * sum(1 for state in states for _ in rules.successors(0, state))


@numba.njit(fastmath={"nnan", "nsz"})
def min_plus(costs, later, now, passes):
    """`passes` times len(costs) x len(now) transitions, vectorised over the levels."""
    for _ in range(passes):
        for move in range(len(costs)):
            cost, moved = costs[move], later[move:]
            for level in range(len(now)):
                now[level] = min(now[level], cost + moved[level])


def bare_seconds(size, transitions, repeats):
    random = np.random.default_rng(0)
    costs, now = random.random(2 * size["move"] + 1), np.full(size["levels"], np.inf)
    later = random.random(len(now) + len(costs))
    passes = round(transitions / (len(costs) * len(now)))
    return best_seconds(lambda: min_plus(costs, later, now, passes), repeats)


def plan_once(size):
    plan(**problem(**size))


def planner_seconds(params, repeats):
    """Costs, the backward pass with prolonging, and the path: `plan` without its validation."""
    params = dict(params)
    clock = Clock.of(step_size=params.pop("step_size"))
    book, only = open_book([Portfolio(params, clock)]), np.zeros(1, np.int64)
    return best_seconds(lambda: make_plans(book, NO_FORECAST, only, 0), repeats)


def report_size(name, size, repeats, times_amiris):
    params, transitions = problem(**size), count_transitions(size)
    bare, planner = bare_seconds(size, transitions, repeats), planner_seconds(params, repeats)
    whole = best_seconds(lambda: plan(**params), repeats)
    print(f"{name}: {size}, {transitions:,} transitions")
    print(f"  planner {planner * 1e3:.3f} ms, bare min-plus loop {bare * 1e3:.3f} ms")
    print(f"  ratio {planner / bare:.2f} (target: at most 2)")
    print(f"  plan() with validation and results {whole * 1e3:.3f} ms, ratio {whole / bare:.2f}")
    print(f"  plan() is {AMIRIS_SECONDS[name] / whole:.0f} times AMIRIS (target: {times_amiris})")


def main():
    report_size("small", SMALL, 2000, 50)
    report_size("large", LARGE, 20, 100)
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
