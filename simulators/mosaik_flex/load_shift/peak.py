"""Least cost with a charge on the peak, by branch and bound over a cap on the power."""

import heapq
import math

import numpy as np

from mosaik_flex.core.profile import Floats
from mosaik_flex.load_shift.layout import TOLERANCE, Book, Outlook
from mosaik_flex.load_shift.planner import make_plans
from mosaik_flex.load_shift.portfolio import Portfolio, padded


def unavoidable_peak_mw(portfolio: Portfolio, steps: int) -> float:
    """A peak that the run reaches whatever the plan, so that shaving below it gains nothing."""
    baseline_mw, down_mw = (padded(portfolio.series[key], 0, steps) for key in ("baseline", "down"))
    return float((baseline_mw - down_mw).max())


def plan_with_peak_charge(
    book: Book, outlook: Outlook, index: int, step: int, portfolio: Portfolio, unavoidable_mw: float
) -> None:
    """Leave in the book the plan whose cost plus the charge on any new peak is least.

    A lower cap never makes a plan cheaper, which bounds the total over a whole range of caps.
    """
    state, only = book.states[index], np.array([index])
    charge = portfolio.params.peak_charge_eur_per_mw
    paid_mw = max(state["peak_mw"], unavoidable_mw)
    slack_mw = TOLERANCE * book.specs[index]["level_mw"]

    def plan_below(cap_mw: float) -> tuple[float, float]:
        state["cap_mw"] = cap_mw
        make_plans(book, outlook, only, step)
        return state["plan_cost_eur"], max(state["plan_peak_mw"], paid_mw)

    cost, peak_mw = plan_below(math.inf)
    if cost == math.inf or peak_mw <= paid_mw + slack_mw:
        return
    caps = _possible_peaks(book, index, step, portfolio, paid_mw, peak_mw - slack_mw)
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
    book: Book, index: int, step: int, portfolio: Portfolio, low_mw: float, high_mw: float
) -> Floats:
    """Every power from `low_mw` to below `high_mw` that some step of a plan may have, rising."""
    spec, level = book.specs[index], book.states[index]["level"]
    baseline_mw = padded(portfolio.series["baseline"], step, portfolio.horizon).copy()
    baseline_mw[0] -= math.remainder(level, 1) * spec["level_mw"]
    most = min(spec["most_move"], math.ceil(spec["top"] + spec["bottom"])) + 1
    powers_mw = np.add.outer(baseline_mw, np.arange(-most, most + 1) * spec["level_mw"])
    return np.unique(np.append(powers_mw[(powers_mw > low_mw) & (powers_mw < high_mw)], low_mw))
