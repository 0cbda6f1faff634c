"""The cheapest path from a portfolio's true state back to balance at the end of its horizon."""

import math

import numpy as np

from mosaik_flex.core.jit import kernel
from mosaik_flex.core.profile import Floats, Ints
from mosaik_flex.load_shift.costs import fill_costs, priced_steps, prolonging_cost
from mosaik_flex.load_shift.layout import TOLERANCE, Book, Outlook, Record, value_at
from mosaik_flex.load_shift.recursion import Grid, slot_of, step_back
from mosaik_flex.load_shift.rules import moves_at, prolonging_reach, shift_time_after, whole

_TIE = 1e-12
"""Costs that differ by less than this share are equal, and the smaller move wins."""


@kernel
def make_plans(book: Book, outlook: Outlook, portfolios: Ints, step: int) -> None:
    """Plan from `step` on. Where no path obeys the rules, the plan is empty and costs infinity."""
    for index in portfolios:
        spec, state = book.specs[index], book.states[index]
        state.plan_start = state.plan_end = step
        state.plan_cost_eur = math.inf
        steps = min(spec.horizon, priced_steps(spec, outlook) - step)
        if steps < 1 or state.shift_time >= spec.max_shift:
            continue
        grid = grid_for(spec, state.level, steps)
        values = _fill_values(spec, state, book.series, outlook, grid, step, steps)
        if _trace_path(spec, state, book.series, outlook, grid, step, values, book.paths[index]):
            state.plan_end = step + min(steps, spec.replan)


@kernel
def grid_for(spec: Record, level: float, steps: int) -> Grid:
    """The states that matter: none that is out of reach, in level or in shift time."""
    slots = min(spec.max_shift, steps + 2)
    return Grid(
        whole(min(spec.bottom, math.ceil(max(-level, 0.0)) + (slots - 1) * spec.most_move)),
        whole(min(spec.top, math.ceil(max(level, 0.0)) + (slots - 1) * spec.most_move)),
        slots,
    )


@kernel
def _fill_values(
    spec: Record, state: Record, series: Floats, outlook: Outlook, grid: Grid, step: int, steps: int
) -> Floats:
    """Row k holds the least cost from each state after k + 1 steps."""
    levels = grid.bottom + grid.top + 1
    values = np.empty((steps, levels * grid.slots))
    costs, fresh = np.empty(2 * levels + 1), np.empty(levels)
    for slot in range(levels * grid.slots):
        values[steps - 1, slot] = math.inf
    values[steps - 1, slot_of(grid, 0, 0)] = 0.0
    for ahead in range(steps - 1, 0, -1):
        now = step + ahead
        up, down = moves_at(spec, series, now)
        lowest, highest = -min(whole(down), levels), min(whole(up), levels)
        row = costs[: highest - lowest + 1]
        _fill_capped_costs(spec, state, series, outlook, now, float(lowest), row)
        prolonging = prolonging_cost(spec, series, now)
        step_back(
            grid,
            whole(up),
            whole(down),
            row,
            -lowest,
            prolonging,
            values[ahead],
            values[ahead - 1],
            fresh,
        )
    return values


@kernel
def _trace_path(
    spec: Record,
    state: Record,
    series: Floats,
    outlook: Outlook,
    grid: Grid,
    step: int,
    values: Floats,
    path: Floats,
) -> bool:
    """Follow the best moves forward. The first may start between two levels."""
    level, shift_time = state.level, state.shift_time
    if level != 0:
        # On a grid with fewer shift times, the steps that are left stay the same or never run out.
        shift_time = max(shift_time - (spec.max_shift - grid.slots), 1)
    costs = np.empty(grid.bottom + grid.top + 1)
    state.plan_peak_mw = -math.inf
    for ahead in range(len(values)):
        now = step + ahead
        up, down = moves_at(spec, series, now)
        lowest, highest = max(-whole(down - level), -grid.bottom), min(whole(level + up), grid.top)
        row = costs[: max(highest - lowest + 1, 0)]
        _fill_capped_costs(spec, state, series, outlook, now, lowest - level, row)
        reach, prolonging = prolonging_reach(level, up, down), prolonging_cost(spec, series, now)
        best, scale = math.inf, 0.0
        for index in range(len(row)):
            target = lowest + index
            after, kept = shift_time_after(level, shift_time, float(target), grid.slots, reach)
            rest = values[ahead, slot_of(grid, target, after)] if after < grid.slots else math.inf
            total = row[index] + kept * prolonging + rest
            if total < math.inf:
                best, scale = min(best, total), max(scale, abs(row[index]) + abs(rest))
            row[index] = total
        if best == math.inf:
            return False
        chosen = math.inf
        for index in range(len(row)):
            if row[index] <= best + _TIE * scale and abs(lowest + index - level) < abs(
                chosen - level
            ):
                chosen = float(lowest + index)
        if ahead == 0:
            state.plan_cost_eur = best
        power_mw = value_at(series, spec.baseline, now) + (chosen - level) * spec.level_mw
        state.plan_peak_mw = max(state.plan_peak_mw, power_mw)
        shift_time = shift_time_after(level, shift_time, chosen, grid.slots, reach)[0]
        level = path[ahead] = chosen
    return True


@kernel
def _fill_capped_costs(
    spec: Record,
    state: Record,
    series: Floats,
    outlook: Outlook,
    step: int,
    first_move: float,
    costs: Floats,
) -> None:
    fill_costs(spec, series, outlook, step, state.multiplier, first_move, costs)
    if state.cap_mw < math.inf:
        room = (state.cap_mw - value_at(series, spec.baseline, step)) / spec.level_mw
        for index in range(len(costs)):
            if first_move + index > room + TOLERANCE:
                costs[index] = math.inf
