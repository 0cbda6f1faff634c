"""Share the grid's room over the steps ahead, by block coordinate descent.

Each part in turn takes its cheapest path, given all others. The rows of the grid are either
priced, as in the method of multipliers, or hard limits. Penalties rank what a part must respect:
its own duties, then the limits, then others' duties, then its bid, and only then the price.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel_in_place
from mosaik_flex.core.offers import Parts
from mosaik_flex.grid_operator.kernels.dispatch import Pieces, cheapest_path

kernel = kernel_in_place

# In EUR/MWh, each far above the next, and the last above any spread of prices.
_OVERLOAD = 1e9
_WANTED = 1e7
_OFF_BID = 1e6
_OFF_PLAN = 100.0
"""For a part that goes by no price."""
_LATER = 1e-4
"""For each step. Of equal prices the earlier is safer, as nobody knows who else will come."""
_NEAR = 0.25
"""The rising price of a row has a piece of this share of the range on each side of the power."""
_TINY_MW = 1e-9
PIECES_PER_STEP = 8


class Resources(NamedTuple):
    """One row for each resource, and one column for each step."""

    price_eur_per_mwh: Floats
    """NaN for one that keeps near its plan."""
    cap_mw: Floats
    """On flexible power, like the next three."""
    guaranteed_mw: Floats
    """Minus infinity where there is none."""
    flexible_mw: Floats
    """The sum of its parts' powers."""
    obeys_floor: NDArray[np.bool_]
    bid_steps: Ints
    """For so many steps it has bid already, and a change of its plan would be imbalance."""


class Rows(NamedTuple):
    """The bottlenecks. `weights[r] @ (power - present power) <= room[r, k]` in each step k."""

    weights: Floats
    room: Floats
    price: Floats
    """The Lagrange multiplier of each row in each step, in EUR/MWh."""
    stiffness: Floats
    """By how much each MW of overload raises a row's price. 0 makes the row a hard limit."""


class Bounds(NamedTuple):
    """Workspace: what the rows leave to one part, with one value for each step."""

    limit_mw: Floats
    floor_mw: Floats
    limit_row: Ints
    floor_row: Ints
    surcharge: Floats
    mwh: Floats


def make_bounds(steps: int) -> Bounds:
    numbers, rows = np.zeros((4, steps)), np.zeros((2, steps), np.int64)
    return Bounds(numbers[0], numbers[1], rows[0], rows[1], numbers[2], numbers[3])


@kernel
def sweep(
    parts: Parts,
    resources: Resources,
    rows: Rows,
    order: Ints,
    power_mw: Floats,
    step_h: float,
    claims: bool,
    bounds: Bounds,
    pieces: Pieces,
) -> None:
    """Let each part in that order take its best path, and update `power_mw` and the rooms.

    With `claims`, a part whose duty overloads the grid puts a high price on all room that it lacks.
    """
    for part in order:
        resource, power, efficiency = parts.entity[part], power_mw[part], parts.efficiency[part]
        if not _can_move(parts, part):
            continue
        curvature = _find_bounds(resources, rows, resource, power, bounds)
        _cut_into_pieces(parts, resources, part, power, step_h, curvature, bounds, pieces)
        value = parts.value_eur_per_mwh[part]
        cheapest_path(pieces, parts.min_mwh[part], parts.max_mwh[part], value, bounds.mwh)
        for step in range(len(power)):
            stored = bounds.mwh[step] / step_h
            new = stored / efficiency if stored > 0 else stored * efficiency
            change = new - power[step]
            if change != 0:
                power[step] = new
                resources.flexible_mw[resource, step] += change
                for row in range(len(rows.weights)):
                    rows.room[row, step] -= rows.weights[row, resource] * change
        if claims:
            _claim(parts, part, power, bounds, rows)


@kernel
def _can_move(parts: Parts, part: int) -> bool:
    for step in range(parts.min_mw.shape[1]):
        if parts.min_mw[part, step] < parts.max_mw[part, step]:
            return True
    return False


@kernel
def _find_bounds(
    resources: Resources, rows: Rows, resource: int, power: Floats, bounds: Bounds
) -> float:
    """The part's limit and floor and the rows' prices in each step, if all others stay as they are.

    Returns by how much one more MW raises those prices.
    """
    limit, floor, curvature = bounds.limit_mw, bounds.floor_mw, 0.0
    for step in range(len(power)):
        limit[step], floor[step], bounds.surcharge[step] = math.inf, -math.inf, 0.0
    for row in range(len(rows.weights)):
        weight = rows.weights[row, resource]
        if weight == 0 or (weight < 0 and not resources.obeys_floor[resource]):
            continue
        stiffness = rows.stiffness[row]
        curvature = max(curvature, stiffness * weight * weight)
        for step in range(len(power)):
            room = rows.room[row, step]
            if stiffness:
                bounds.surcharge[step] += weight * max(rows.price[row, step] - stiffness * room, 0)
                continue
            change = room / weight
            bounds.surcharge[step] += weight * rows.price[row, step]
            if weight > 0 and change < limit[step]:
                limit[step], bounds.limit_row[step] = change, row
            elif weight < 0 and change > floor[step]:
                floor[step], bounds.floor_row[step] = change, row
    for step in range(len(power)):
        total = resources.flexible_mw[resource, step]
        limit[step] = max(limit[step], resources.guaranteed_mw[resource, step] - total)
        if resources.cap_mw[resource, step] - total < limit[step]:
            limit[step], bounds.limit_row[step] = resources.cap_mw[resource, step] - total, -1
        limit[step] += power[step]
        floor[step] = min(floor[step] + power[step], limit[step])
    return curvature


@kernel
def _cut_into_pieces(
    parts: Parts,
    resources: Resources,
    part: int,
    power: Floats,
    step_h: float,
    curvature: float,
    bounds: Bounds,
    pieces: Pieces,
) -> None:
    """Cut each step's range where its marginal cost changes."""
    efficiency, wear, count = parts.efficiency[part], parts.wear_eur_per_mwh[part], 0
    bid_steps = resources.bid_steps[parts.entity[part]]
    for step in range(len(power)):
        low, high = parts.min_mw[part, step], parts.max_mw[part, step]
        bounds.mwh[step] = step_h * (low * efficiency if low > 0 else low / efficiency)
        price = resources.price_eur_per_mwh[parts.entity[part], step]
        off_plan = _OFF_BID if step < bid_steps else _OFF_PLAN if math.isnan(price) else 0.0
        price = (0.0 if math.isnan(price) else price) + _LATER * step + bounds.surcharge[step]
        planned = parts.planned_mw[part, step] if off_plan else low
        now = power[step] if curvature else low
        near = _NEAR * max(high, -low) if curvature else 0.0
        limit, floor, cost = bounds.limit_mw[step], bounds.floor_mw[step], -math.inf
        for _ in range(PIECES_PER_STEP):
            if low >= high:
                break
            end = high
            for edge in (0.0, planned, floor, limit, now - near, now, now + near):
                if low < edge < end:
                    end = edge
            marginal = price + (wear if low >= 0 else -wear)
            marginal += off_plan if low >= planned else -off_plan
            marginal += curvature * ((low + end) / 2 - now)
            marginal += _OVERLOAD * ((low >= limit) - (low < floor))
            stored = efficiency if low >= 0 else 1 / efficiency
            # Losses must not make charging and discharging at once look like a gain.
            cost = max(cost, marginal / stored)
            pieces.step[count], pieces.cost_eur_per_mwh[count] = step, cost
            pieces.open_mwh[count] = (end - low) * stored * step_h
            low, count = end, count + 1
        pieces.first[step + 1] = count


@kernel
def _claim(parts: Parts, part: int, power: Floats, bounds: Bounds, rows: Rows) -> None:
    """If the part draws or feeds in beyond its bounds, claim all room that it lacks."""
    above = below = False
    for step in range(len(power)):
        above |= power[step] > max(bounds.limit_mw[step], parts.min_mw[part, step], 0) + _TINY_MW
        below |= power[step] < min(bounds.floor_mw[step], parts.max_mw[part, step], 0) - _TINY_MW
    for step in range(len(power)):
        low, high = parts.min_mw[part, step], parts.max_mw[part, step]
        if above and low < high and bounds.limit_mw[step] < high and bounds.limit_row[step] >= 0:
            rows.price[bounds.limit_row[step], step] = _WANTED
        if below and low < high and low < bounds.floor_mw[step] < bounds.limit_mw[step]:
            rows.price[bounds.floor_row[step], step] = _WANTED
