"""The backward pass of the dynamic programme over (shift time, level).

The values of a step lie flat. Each shift time has a strip for either side of balance, ordered by
the distance from it, so one piece of code serves both sides. Infinite margins between the strips
let a loop run past their ends, and so try several moves at once without a branch.
"""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import IN_PLACE, kernel_in_place, kernel_with

MARGIN = 6
"""One less than the moves that `_continue_shift` tries at once."""
BALANCED = 0

_vectorised = kernel_with(fastmath={"nnan", "nsz"}, **IN_PLACE)


class StateSpace(NamedTuple):
    """The states of a plan, in levels and steps."""

    bottom: int
    top: int
    max_shift: int
    start: int
    """How far from balance the plan starts."""
    most_move: int


class Moves(NamedTuple):
    """What each step of a plan allows and charges."""

    up: Ints
    down: Ints
    prolonging_cost: Floats
    costs: Floats
    """Column `idle` + n is the cost of n levels up. Infinite if not allowed, and in the margins."""
    idle: int


@kernel_in_place
def slot_of(space: StateSpace, level: int, shift_time: int) -> int:
    """Where a state lies among the values of a step."""
    if level == 0:
        return BALANCED
    strips = (shift_time - 1) * (space.top + space.bottom + 2 * MARGIN)
    return strips + MARGIN + (level if level > 0 else space.top + MARGIN - level)


@_vectorised
def fill_values(space: StateSpace, moves: Moves, values: Floats, mirrored: Floats) -> None:
    """Row k gets the least cost from each state after k + 1 steps, to end balanced.

    `mirrored` is room for one row of costs.
    """
    steps, idle = len(moves.up), moves.idle
    for step in range(steps, 0, -1):
        now = values[step - 1]
        for slot in range(len(now)):
            now[slot] = math.inf
        if step == steps:
            now[BALANCED] = 0.0
            continue
        later, costs, up, down = values[step], moves.costs[step], moves.up[step], moves.down[step]
        now[BALANCED] = costs[idle] + later[BALANCED]
        for column in range(len(costs)):
            mirrored[column] = costs[_at(2 * idle - column)]
        if space.max_shift > 1:
            prolonging_cost = moves.prolonging_cost[step]
            _step_back(space, 1, up, down, costs, prolonging_cost, later, now)
            _step_back(space, -1, down, up, mirrored, prolonging_cost, later, now)


@_vectorised
def _step_back(
    space: StateSpace,
    side: int,
    onward: int,
    back: int,
    costs: Floats,
    prolonging_cost: float,
    later: Floats,
    now: Floats,
) -> None:
    """Value the states on one side. `costs` is centred on no move, and rises onward."""
    idle, last = len(costs) // 2, space.max_shift - 1
    here, there = (space.top, space.bottom) if side > 0 else (space.bottom, space.top)
    fresh_here, fresh_there = slot_of(space, side, 1) - 1, slot_of(space, -side, 1) - 1
    for target in range(1, min(onward, here) + 1):
        start_cost = costs[_at(idle + target)] + later[_at(fresh_here + target)]
        now[BALANCED] = min(now[BALANCED], start_cost)

    for level in range(1, min(back, here) + 1):
        # Balancing and changing sides cost the same at any shift time.
        best = costs[_at(idle - level)] + later[BALANCED]
        for target in range(1, min(back - level, there) + 1):
            best = min(best, costs[_at(idle - level - target)] + later[_at(fresh_there + target)])
        for shift_time in range(1, last):
            now[_at(slot_of(space, side * level, shift_time))] = best
        for target in range(1, min((back - level) * onward // back, here) + 1):
            cost = costs[_at(idle + target - level)] + later[_at(fresh_here + target)]
            best = min(best, cost + prolonging_cost * min(level, target))
        now[_at(slot_of(space, side * level, last))] = best

    for shift_time in range(1, last):
        count, targets = _extent(space, here, shift_time), _extent(space, here, shift_time + 1)
        first, first_later = slot_of(space, side, shift_time), slot_of(space, side, shift_time + 1)
        for move in range(-min(back, count - 1), min(onward, targets - 1) + 1, MARGIN + 1):
            _continue_shift(
                costs,
                idle + move,
                later,
                first_later + move - first,
                now,
                first + max(-move - MARGIN, 0),
                first + min(count, targets - move),
            )


@kernel_in_place
def _extent(space: StateSpace, limit: int, shift_time: int) -> int:
    """The furthest level that can be reached by this shift time, and balanced in the rest."""
    reach = space.start + shift_time * space.most_move
    return min(limit, reach, (space.max_shift - shift_time) * space.most_move)


@kernel_with(inline="always")
def _continue_shift(
    costs: Floats, column: int, later: Floats, offset: int, now: Floats, first: int, end: int
) -> None:
    """Try seven neighbouring moves on a run of states. Each state is then stored only once."""
    c0, c1, c2 = costs[_at(column)], costs[_at(column + 1)], costs[_at(column + 2)]
    c3, c4, c5 = costs[_at(column + 3)], costs[_at(column + 4)], costs[_at(column + 5)]
    c6 = costs[_at(column + 6)]
    for slot in range(first, end):
        to = slot + offset
        now[_at(slot)] = min(
            min(c0 + later[_at(to)], c1 + later[_at(to + 1)]),
            min(c2 + later[_at(to + 2)], c3 + later[_at(to + 3)]),
            min(c4 + later[_at(to + 4)], c5 + later[_at(to + 5)]),
            min(c6 + later[_at(to + 6)], now[_at(slot)]),
        )


@kernel_in_place
def _at(index: int) -> np.uint64:
    """An index that cannot be negative: numba's check for that would prevent vectorising."""
    return np.uint64(index)
