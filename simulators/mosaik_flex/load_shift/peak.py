"""Least cost with a charge on the peak, by branch and bound over a cap on the power."""

import heapq
import math

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.load_shift.kernels.costs import priced_steps
from mosaik_flex.load_shift.kernels.layout import TOLERANCE, PortfolioArrays, Prices, Record
from mosaik_flex.load_shift.kernels.planner import make_plans
from mosaik_flex.load_shift.portfolio import Portfolio, padded


def unavoidable_peak_mw(portfolio: Portfolio, steps: int) -> float:
    """A peak that the run reaches whatever the plan, so that shaving below it gains nothing."""
    baseline_mw, down_mw = (padded(portfolio.series[key], 0, steps) for key in ("baseline", "down"))
    return float((baseline_mw - down_mw).max())


def plan_with_peak_charge(
    arrays: PortfolioArrays,
    forecast: Prices,
    index: int,
    step: int,
    portfolio: Portfolio,
    unavoidable_mw: float,
) -> None:
    """Leave in the arrays the plan whose cost plus the charge on any new peak is least.

    A lower cap never makes a plan cheaper, which bounds the total over a whole range of caps.
    """
    spec, state, only = arrays.specs[index], arrays.states[index], np.array([index])
    steps = min(portfolio.horizon, priced_steps(spec, forecast) - step)
    baseline_mw, level_mw = padded(portfolio.series["baseline"], step, steps), spec["level_mw"]
    charge = portfolio.params.peak_charge_eur_per_mw
    paid_mw = max(state["peak_mw"], unavoidable_mw)
    slack_mw = TOLERANCE * level_mw

    def plan_below(cap_mw: float) -> tuple[float, float]:
        state["cap_mw"] = cap_mw
        make_plans(arrays, forecast, only, step)
        if state["plan_cost_eur"] == math.inf:
            return math.inf, math.inf
        moves = np.diff(arrays.paths[index, :steps], prepend=state["level"])
        return state["plan_cost_eur"], max((baseline_mw + moves * level_mw).max(), paid_mw)

    cost, peak_mw = plan_below(math.inf)
    if cost == math.inf or peak_mw <= paid_mw + slack_mw:
        return
    caps = _possible_peaks(spec, state["level"], baseline_mw, paid_mw, peak_mw - slack_mw)
    best_total, best_cap = cost + charge * peak_mw, math.inf
    # Each entry: a bound on the total for caps[first:end], and a bound on their cost alone.
    ranges = [(cost + charge * paid_mw, 0, len(caps), cost)]
    while ranges and ranges[0][0] < best_total:
        _, first, end, least_cost = heapq.heappop(ranges)
        middle = (first + end) // 2
        cost, peak_mw = plan_below(caps[middle])
        if middle + 1 < end:
            bound = least_cost + charge * caps[middle + 1]
            heapq.heappush(ranges, (bound, middle + 1, end, least_cost))
        if cost == math.inf:
            continue
        if cost + charge * peak_mw < best_total:
            best_total, best_cap = cost + charge * peak_mw, caps[middle]
        below = min(int(caps.searchsorted(peak_mw - slack_mw)), middle)
        if first < below:
            heapq.heappush(ranges, (cost + charge * caps[first], first, below, cost))
    plan_below(best_cap)


def _possible_peaks(
    spec: Record, level: float, baseline_mw: Floats, low_mw: float, high_mw: float
) -> Floats:
    """Every power from `low_mw` to below `high_mw` that some step of a plan may have, rising."""
    baseline_mw = baseline_mw.copy()
    baseline_mw[0] -= math.remainder(level, 1) * spec["level_mw"]
    most = min(spec["most_move"], math.ceil(spec["top"] + spec["bottom"])) + 1
    powers_mw = np.add.outer(baseline_mw, np.arange(-most, most + 1) * spec["level_mw"])
    return np.unique(np.append(powers_mw[(powers_mw > low_mw) & (powers_mw < high_mw)], low_mw))
