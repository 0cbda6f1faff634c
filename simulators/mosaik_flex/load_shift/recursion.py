"""One backward step of the dynamic programme over (level, shift time).

The values of a step lie flat, level by level from the lowest, with one slot for each shift time
from 1 on. The last slot of a level, a breach, is infinite; balance uses its first slot only.
Moving on by some levels and one step of shift time is then the same offset for all states, so
each move is one long loop that the processor vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.core.jit import kernel, kernel_with
from mosaik_flex.core.profile import Floats

_vectorised = kernel_with(fastmath={"nnan", "nsz"})


class Grid(NamedTuple):
    """The levels below and above balance, and the maximum shift time."""

    bottom: int
    top: int
    slots: int


@kernel
def slot_of(grid: Grid, level: int, shift_time: int) -> int:
    return (level + grid.bottom) * grid.slots + max(shift_time - 1, 0)


@_vectorised
def step_back(
    grid: Grid,
    up: int,
    down: int,
    costs: Floats,
    idle: int,
    prolonging_cost: float,
    later: Floats,
    now: Floats,
    fresh: Floats,
) -> None:
    """Fill `now` with the least cost from each state on, given those of the step after.

    `costs[idle + move]` is the cost of a move. `fresh` is scratch space, one value a level.
    """
    bottom, top, slots = grid
    for slot in range(len(now)):
        now[slot] = math.inf
    _continue_shifts(grid, -bottom, -1, costs, idle, later, now)
    _continue_shifts(grid, 1, top, costs, idle, later, now)
    for row in range(bottom + top + 1):
        fresh[row] = later[row * slots]
        now[row * slots + slots - 1] = math.inf

    for level in range(-min(bottom, up), min(top, down) + 1):
        # Balancing or changing sides costs the same at any shift time.
        lowest = 0 if level < 0 else max(level - down, -bottom)
        highest = 0 if level > 0 else min(level + up, top)
        best = math.inf
        for target in range(lowest, highest + 1):
            best = min(best, costs[_at(idle + target - level)] + fresh[_at(bottom + target)])
        first = (level + bottom) * slots
        if level == 0:
            now[first] = best
            continue
        for slot in range(first, first + slots - 1):
            now[_at(slot)] = min(now[_at(slot)], best)

        if level > 0:
            lowest, highest = 1, min((down - level) * up // down, top)
        else:
            lowest, highest = -min((up + level) * down // up, bottom), -1
        for target in range(lowest, highest + 1):
            cost = costs[_at(idle + target - level)] + fresh[_at(bottom + target)]
            best = min(best, cost + prolonging_cost * min(abs(level), abs(target)))
        now[first + slots - 2] = best


@_vectorised
def _continue_shifts(
    grid: Grid, lowest: int, highest: int, costs: Floats, idle: int, later: Floats, now: Floats
) -> None:
    """Try every move that stays among the levels of one side."""
    for move in range(-idle, len(costs) - idle):
        first = slot_of(grid, lowest + max(-move, 0), 1)
        end = slot_of(grid, highest - max(move, 0), grid.slots)
        cost, offset = costs[idle + move], move * grid.slots + 1
        for slot in range(first, end):
            now[_at(slot)] = min(now[_at(slot)], cost + later[_at(slot + offset)])


@kernel
def _at(index: int) -> np.uint64:
    """An index that cannot be negative: numba's check for that would prevent vectorising."""
    return np.uint64(index)
