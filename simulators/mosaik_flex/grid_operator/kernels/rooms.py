"""How far each bound of the grid is from being broken, in each step ahead.

Row 2i is the lower and row 2i + 1 the upper bound of item i: first the nodes' voltages, then the
active power into the branch ends. Rooms are in shares of a rating, or of 0.1 pu.
"""

import math

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.grid_operator.kernels.bottlenecks import (
    BEHIND,
    MOST_ASIDE,
    Bounds,
    Effects,
    Ends,
    Places,
    effect_on,
)

_VOLTAGE_SCALE_PU = 0.1


@kernel
def find_rooms(ends: Ends, bounds: Bounds, states: Floats, room: Floats) -> None:
    """Fill one row of `room` for each step, with one column for each bound."""
    count = len(ends.node)
    nodes = states.shape[1] - 2 * count
    for step, state in enumerate(states):
        for node in range(nodes):
            room[step, 2 * node] = (state[node] - bounds.min_pu) / _VOLTAGE_SCALE_PU
            room[step, 2 * node + 1] = (bounds.max_pu - state[node]) / _VOLTAGE_SCALE_PU
        for end in range(count):
            allowed_mva, cosine, _ = _crossing(ends, bounds, state, end)
            scale, row = cosine / ends.rating_mva[end], 2 * (nodes + end)
            room[step, row] = scale * (allowed_mva * cosine + state[nodes + end])
            room[step, row + 1] = scale * (allowed_mva * cosine - state[nodes + end])


@kernel
def find_weights(
    ends: Ends,
    effects: Effects,
    places: Places,
    bounds: Bounds,
    rows: Ints,
    states: Floats,
    weights: Floats,
) -> None:
    """How one more MW of each resource shrinks the room of each of `rows`, at a state for each."""
    sensitivity = effects.voltage_sensitivity
    nodes, count = len(sensitivity), len(ends.node)
    for place, row in enumerate(rows):
        item, sign = row // 2, 2.0 * (row % 2) - 1
        for resource, node in enumerate(places.node):
            weight = sign * effect_on(effects, places, item, resource)
            if item < nodes:
                behind = abs(weight) > BEHIND * min(sensitivity[item], sensitivity[node])
                weights[place, resource] = behind * weight / _VOLTAGE_SCALE_PU
            elif abs(weight) > BEHIND:
                end, rating = item - nodes, ends.rating_mva[item - nodes]
                _, cosine, sine = _crossing(ends, bounds, states[place], end)
                weight = cosine * weight + sine * effect_on(effects, places, item + count, resource)
                sag = bounds.loading * effect_on(effects, places, ends.node[end], resource)
                weights[place, resource] = weight / rating - sag * ends.by_current[end]
            else:
                weights[place, resource] = 0.0


@kernel
def _crossing(ends: Ends, bounds: Bounds, state: Floats, end: int) -> tuple[float, float, float]:
    """The allowed apparent power, and the angle at which more active power would reach it."""
    pu = max(state[ends.node[end]], 0.1) if ends.by_current[end] else 1.0
    allowed_mva = bounds.loading * ends.rating_mva[end] * pu
    sine = state[len(state) - len(ends.node) + end] / allowed_mva
    sine = min(max(sine, -MOST_ASIDE), MOST_ASIDE)
    return allowed_mva, math.sqrt(1 - sine * sine), sine
