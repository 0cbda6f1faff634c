"""Foresee the next step's bottlenecks.

A state is one vector: the voltage magnitude of each node, then the MW that flow into each branch
end, then the MVar. The background is the state without the resources, and without the profile
of the network's own loads where the operator knows that.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel

BEHIND = 0.05
"""A resource is behind a bottleneck if it has this share of the effect of one right at it."""
MOST_ASIDE = 0.99
"""Where reactive power alone fills a branch, this keeps a narrow band of active power open."""


class Ends(NamedTuple):
    """The ends of lines and transformers, with the sparse rows that give their currents."""

    node: Ints
    rating_mva: Floats
    by_current: Floats
    """1 where the rating is a current, so that the allowed power follows the voltage, or else 0."""
    row_start: Ints
    other_node: Ints
    admittance: NDArray[np.complex128]


class Effects(NamedTuple):
    per_mw: Floats
    """The change of the state (rows) with demand at each node that holds resources (columns)."""
    per_mvar: Floats
    voltage_sensitivity: Floats
    """For each node, the pu by which one MVA right there can move its voltage."""


class Places(NamedTuple):
    """One value for each resource."""

    node: Ints
    column: Ints
    """In `Effects`."""
    q_per_p: Floats


class Outlook(NamedTuple):
    """What is remembered of the background, one value for each part of the state."""

    last: Floats
    """NaN before the first step."""
    last_change: Floats
    low: Floats
    """The range in which it is expected in the next step."""
    high: Floats


class Bounds(NamedTuple):
    """The operator's targets, with the margins taken off."""

    loading: float
    min_pu: float
    max_pu: float


@kernel
def measure(ends: Ends, voltage: NDArray[np.complex128], state: Floats) -> None:
    nodes, count = len(voltage), len(ends.node)
    for node in range(nodes):
        state[node] = abs(voltage[node])
    for end in range(count):
        current = 0j
        for entry in range(ends.row_start[end], ends.row_start[end + 1]):
            current += ends.admittance[entry] * voltage[ends.other_node[entry]]
        power = voltage[ends.node[end]] * current.conjugate()
        state[nodes + end] = power.real
        state[nodes + count + end] = power.imag


@kernel
def extrapolate(background: Floats, decay: float, outlook: Outlook) -> None:
    """Update the outlook. It widens at once and narrows by `decay`, so limits don't flutter."""
    for part, now in enumerate(background):
        if math.isnan(outlook.last[part]):
            outlook.last[part] = outlook.low[part] = outlook.high[part] = now
        change, before = now - outlook.last[part], outlook.last_change[part]
        # Only a trend that lasted two steps goes on. A single jump would be doubled otherwise.
        trend = 0.0
        if change * before > 0:
            trend = change if abs(change) < abs(before) else before
        outlook.low[part] = now + min(0.0, trend, decay * (outlook.low[part] - now))
        outlook.high[part] = now + max(0.0, trend, decay * (outlook.high[part] - now))
        outlook.last[part], outlook.last_change[part] = now, change


@kernel
def effect_on(effects: Effects, places: Places, part: int, resource: int) -> float:
    """How one more MW of a resource, with its reactive power, moves one part of the state."""
    column = places.column[resource]
    return effects.per_mw[part, column] + effects.per_mvar[part, column] * places.q_per_p[resource]


@kernel
def _worst(outlook: Outlook, part: int, factor: float) -> float:
    return factor * (outlook.high[part] if factor > 0 else outlook.low[part])


@kernel
def _can_bind(weights: Floats, room: float, down_mw: Floats, up_mw: Floats) -> bool:
    needed, any_behind = 0.0, False
    for resource in range(len(weights)):
        weight = weights[resource]
        if weight != 0:
            needed += max(weight * up_mw[resource], -weight * down_mw[resource])
            any_behind = True
    return any_behind and needed > room


@kernel
def find_bottlenecks(
    ends: Ends,
    effects: Effects,
    places: Places,
    outlook: Outlook,
    bounds: Bounds,
    wished: Floats,
    down_mw: Floats,
    up_mw: Floats,
    weights: Floats,
    room: Floats,
) -> int:
    """Write a row `weights @ (power - wish) <= room` for each bound that the resources can break.

    `wished` is what their wishes add to the outlook, and they may move `down_mw` and `up_mw` from
    there. Returns the number of rows.
    """
    sensitivity = effects.voltage_sensitivity
    nodes, count, resources = len(sensitivity), len(ends.node), len(up_mw)
    rows = 0
    on_voltage = np.empty(resources)
    for node in range(nodes):
        for resource in range(resources):
            weight = effect_on(effects, places, node, resource)
            scale = min(sensitivity[node], sensitivity[places.node[resource]])
            on_voltage[resource] = weight if abs(weight) > BEHIND * scale else 0.0
        for sign in (-1.0, 1.0):
            bound = bounds.max_pu if sign > 0 else bounds.min_pu
            room[rows] = sign * (bound - wished[node]) - _worst(outlook, node, sign)
            for resource in range(resources):
                weights[rows, resource] = sign * on_voltage[resource]
            rows += _can_bind(weights[rows], room[rows], down_mw, up_mw)

    behind = np.empty(resources, np.int64)
    for end in range(count):
        node, active, reactive = ends.node[end], nodes + end, nodes + count + end
        rated_mva = bounds.loading * ends.rating_mva[end]
        mva_per_pu = rated_mva * ends.by_current[end]
        allowed_mva = rated_mva + mva_per_pu * (outlook.low[node] + wished[node] - 1)
        # The rating is a circle in P and Q, and the resources move the flow along a line. Each of
        # its two crossings gets the circle's tangent as a row.
        along, count_behind = 0j, 0
        for resource in range(resources):
            through = effect_on(effects, places, active, resource)
            if abs(through) > BEHIND:
                behind[count_behind] = resource
                count_behind += 1
                span = math.copysign(down_mw[resource] + up_mw[resource], through)
                along += span * complex(through, effect_on(effects, places, reactive, resource))
        if along == 0:
            continue
        along /= abs(along)
        flow = complex(outlook.last[active], outlook.last[reactive])
        flow += complex(wished[active], wished[reactive])
        aside = (flow / along).imag / (rated_mva + mva_per_pu * (outlook.last[node] - 1))
        aside = min(max(aside, -MOST_ASIDE), MOST_ASIDE)
        for sign in (-1.0, 1.0):
            crossing = along * complex(sign * math.sqrt(1 - aside * aside), aside)
            cosine, sine = crossing.real, crossing.imag
            room[rows] = allowed_mva - cosine * wished[active] - sine * wished[reactive]
            room[rows] -= _worst(outlook, active, cosine) + _worst(outlook, reactive, sine)
            weights[rows] = 0.0
            for resource in behind[:count_behind]:
                weight = cosine * effect_on(effects, places, active, resource)
                weight += sine * effect_on(effects, places, reactive, resource)
                weight -= mva_per_pu * effect_on(effects, places, node, resource)
                weights[rows, resource] = weight
            rows += _can_bind(weights[rows], room[rows], down_mw, up_mw)
    return rows
