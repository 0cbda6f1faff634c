"""The cheapest path from a portfolio's true state back to balance at the end of its horizon."""

import math

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel, kernel_in_place
from mosaik_flex.load_shift.kernels.costs import (
    fill_costs,
    price_at_full_power,
    priced_steps,
    prolonging_cost,
)
from mosaik_flex.load_shift.kernels.layout import (
    TOLERANCE,
    PortfolioArrays,
    Prices,
    Record,
    value_at,
)
from mosaik_flex.load_shift.kernels.recursion import MARGIN, Moves, StateSpace, fill_values, slot_of
from mosaik_flex.load_shift.kernels.rules import (
    envelope_moves,
    moves_at,
    prolonging_reach,
    shift_time_after,
    whole,
)

_TIE = 1e-12
"""Costs that differ by less than this share are equal, and the smaller move wins."""
_EXCESS_EUR_PER_MWH = 1e7
"""The penalty for leaving the envelope. Far above any price, so that no trade pays for it."""
_LEAST_EXCESS = 0.1
"""Levels that are added to any excess, so that not even a tiny one pays."""


@kernel
def make_plans(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> None:
    """Plan from `step` on. Where no path obeys the rules, the plan is empty and costs infinity.

    Where none lies within the envelope, the plan leaves it as little and as late as it can.
    """
    for index in portfolios:
        spec, state, path = arrays.specs[index], arrays.states[index], arrays.paths[index]
        state.plan_start = state.plan_end = step
        state.plan_cost_eur = math.inf
        steps = min(spec.horizon, priced_steps(spec, forecast) - step)
        if steps < 1 or state.shift_time >= spec.max_shift:
            continue
        space = _state_space(spec, state.level, steps)
        idle = min(space.most_move, space.bottom + space.top) + 1 + MARGIN
        ups, downs = np.empty(steps, np.int64), np.empty(steps, np.int64)
        moves = Moves(ups, downs, np.empty(steps), np.empty((steps, 2 * idle + 1)), idle)
        # With fewer shift times in the space, the steps left stay the same or never run out.
        shift_time = max(state.shift_time - spec.max_shift + space.max_shift, 1)
        values = np.empty((steps, slot_of(space, 1, space.max_shift)))
        assumed = arrays.assumed[index]
        for penalty in (math.inf, _EXCESS_EUR_PER_MWH * spec.level_mwh):
            _fill_moves(spec, state, arrays.series, forecast, step, moves, assumed)
            penalised = spec.has_envelope and _penalise(moves, assumed, state.level, penalty)
            fill_values(space, moves, values, np.empty(2 * idle + 1))
            state.plan_cost_eur = _trace(space, moves, values, state.level, shift_time, path)
            if state.plan_cost_eur < math.inf or not penalised:
                break
        if state.plan_cost_eur < math.inf:
            state.plan_end = step + min(steps, spec.replan or (steps + 1) // 2)
            state.path_end = step + steps


@kernel_in_place
def _state_space(spec: Record, level: float, steps: int) -> StateSpace:
    """The states that matter: none that is out of reach, in level or in shift time."""
    max_shift, start = min(spec.max_shift, steps + 2), math.ceil(abs(level))
    reach = start + (max_shift - 1) * spec.most_move
    bottom, top = whole(min(spec.bottom, reach)), whole(min(spec.top, reach))
    return StateSpace(bottom, top, max_shift, start, spec.most_move)


@kernel_in_place
def _fill_moves(
    spec: Record,
    state: Record,
    series: Floats,
    forecast: Prices,
    step: int,
    moves: Moves,
    assumed: NDArray[np.void],
) -> None:
    """The first step may start between two levels. Its moves count from the one below."""
    costs, idle, widest = moves.costs, moves.idle, moves.idle - MARGIN
    fraction = state.level - math.floor(state.level)
    for ahead in range(len(costs)):
        now = step + ahead
        up, down = moves_at(spec, series, now)
        moves.up[ahead], moves.down[ahead] = whole(up), whole(down)
        moves.prolonging_cost[ahead] = prolonging_cost(spec, series, now)
        up = min(up, (state.cap_mw - value_at(series, spec.baseline, now)) / spec.level_mw)
        lowest, highest = -min(whole(down - fraction), widest), min(whole(up + fraction), widest)
        for column in range(2 * idle + 1):
            costs[ahead, column] = math.inf
        allowed = costs[ahead, idle + lowest : idle + max(highest + 1, lowest)]
        fill_costs(spec, series, forecast, now, state.multiplier, lowest - fraction, allowed)
        fraction = 0.0
        row = assumed[ahead]
        row.price = price_at_full_power(spec, series, forecast, now)
        row.lowest, row.highest = envelope_moves(spec, series, now)


@kernel_in_place
def _penalise(moves: Moves, assumed: NDArray[np.void], level: float, penalty: float) -> bool:
    """Charge each level by which a move leaves the envelope, if any does. Later ones cost less."""
    costs, fraction, penalised = moves.costs, level - math.floor(level), False
    for ahead in range(len(costs)):
        weight, row = penalty * (2 - ahead / len(costs)), assumed[ahead]
        for column in range(costs.shape[1]):
            move = column - moves.idle - fraction
            excess = max(move - row.highest, row.lowest - move)
            if excess > TOLERANCE and costs[ahead, column] < math.inf:
                costs[ahead, column] += weight * (excess + _LEAST_EXCESS)
                penalised = True
        fraction = 0.0
    return penalised


@kernel_in_place
def _trace(
    space: StateSpace, moves: Moves, values: Floats, level: float, shift_time: int, path: Floats
) -> float:
    """Follow the best moves forward, and return the cost of the path."""
    widest, path_cost = moves.idle - MARGIN, 0.0
    for step in range(len(values)):
        below = math.floor(level)
        reach = prolonging_reach(level, float(moves.up[step]), float(moves.down[step]))
        best, best_target, best_time, best_cost, tie = math.inf, 0, 0, math.inf, 0.0
        for target in range(max(below - widest, -space.bottom), min(below + widest, space.top) + 1):
            after, kept = shift_time_after(level, shift_time, float(target), space.max_shift, reach)
            if after == space.max_shift:
                continue
            cost = moves.costs[step, moves.idle + target - below]
            cost += kept * moves.prolonging_cost[step]
            rest = values[step, slot_of(space, target, after)]
            if cost + rest == math.inf:
                continue
            tie = max(tie, _TIE * (abs(cost) + abs(rest)))
            smaller = abs(target - level) < abs(best_target - level)
            if cost + rest < best - tie or (smaller and cost + rest <= best + tie):
                best, best_target, best_time, best_cost = cost + rest, target, after, cost
        if best == math.inf:
            return math.inf
        level, shift_time = float(best_target), best_time
        path[step] = level
        path_cost += best_cost
    return path_cost
