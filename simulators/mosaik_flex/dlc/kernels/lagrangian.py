"""A Lagrangian bound on what the rest of the horizon will cost, to rank unfinished plans by.

If each period's loss is replaced by a price on its load, the groups no longer interact, and a
backward pass finds each one's best future. Any price from minus the underload price to the
overload price makes that a lower bound. Subgradient steps look for the prices with the highest.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Problem

_STEPS = 60
_PATIENCE = 4


class LagrangianBound(NamedTuple):
    price: Floats
    """By period."""
    ahead_eur: Floats
    """By member, time point and controls used: the least that its further controls add."""
    idle_eur: Floats
    """By period: the priced overload from there on, without any control."""
    bound_eur: float
    """No plan has a smaller loss."""


NO_BOUND = LagrangianBound(np.zeros(1), np.zeros((1, 1, 1)), np.zeros(1), 0.0)


@kernel
def ascend(
    problem: Problem, members: Ints, best_price: Floats, ahead: Floats, loss_eur: float
) -> float:
    """Polyak steps towards a known loss, with some momentum against zigzags."""
    over, under = problem.overload_price, problem.underload_price
    price, load = best_price.copy(), np.empty(len(over))
    direction = np.zeros(len(over))
    taken = np.empty(ahead.shape[1:], np.int64)
    best, pace, stalled = -np.inf, 1.0, 0
    for _ in range(_STEPS):
        bound = _relax(problem, members, price, ahead, taken, load)
        stalled += 1
        if bound > best:
            best, stalled = bound, 0
            for p in range(len(price)):
                best_price[p] = price[p]
        if stalled == _PATIENCE:
            pace, stalled = pace / 2, 0
        norm = 0.0
        for p in range(len(price)):
            direction[p] = 0.5 * direction[p] + load[p]
            if price[p] >= over[p] if direction[p] > 0 else price[p] <= -under[p]:
                direction[p] = 0.0
            norm += direction[p] ** 2
        if norm == 0 or bound >= loss_eur:
            break
        for p in range(len(price)):
            moved = price[p] + pace * (loss_eur - bound) / norm * direction[p]
            price[p] = min(max(moved, -under[p]), over[p])
    return _relax(problem, members, best_price, ahead, taken, load)


@kernel
def _relax(
    problem: Problem, members: Ints, price: Floats, ahead: Floats, taken: Ints, load: Floats
) -> float:
    """Fill `ahead`, and `load` with what the best plans at these prices leave. Return the bound."""
    effect, cost, day, period = problem.effect_mwh, problem.cost_eur, problem.day, problem.period
    _, points, options, reach = effect.shape
    bound = 0.0
    for p in range(len(load)):
        load[p] = problem.overload_mwh[p]
        bound += price[p] * load[p]
    for m in range(len(members)):
        g = members[m]
        counts = problem.max_controls[g] < UNLIMITED
        usable = problem.max_controls[g] if counts else 1
        for t in range(points - 1, -1, -1):
            forced = problem.forced[g] == t
            same_day = t + 1 == points or day[g, t + 1] == day[g, t]
            for used in range(usable + counts):
                ahead[m, t, used] = np.inf if forced else ahead[m, t + 1, used * same_day]
                taken[t, used] = -1
            for option in range(options):
                value = cost[g, t, option]
                for w in range(reach):
                    value += price[period[t] + w] * effect[g, t, option, w]
                if value >= 0 and not forced:
                    continue
                ready = min(t + problem.busy[g, option], points)
                same_day = ready == points or day[g, ready] == day[g, t]
                for used in range(usable):
                    total = value + ahead[m, ready, (used + counts) * same_day]
                    if total < ahead[m, t, used]:
                        ahead[m, t, used], taken[t, used] = total, option
        t, used = 0, problem.used[g] * counts
        bound += ahead[m, 0, used]
        for _ in range(points):
            if t >= points:
                break
            option, ready = taken[t, used], t + 1
            if option >= 0:
                for w in range(reach):
                    load[period[t] + w] += effect[g, t, option, w]
                ready, used = min(t + problem.busy[g, option], points), used + counts
            if ready < points and day[g, ready] != day[g, t]:
                used = 0
            t = ready
    return bound
