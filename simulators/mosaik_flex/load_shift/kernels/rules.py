"""The limits of a portfolio: power, energy, shift time and the grid's envelope.

Positive levels are load advanced.
"""

import math

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel_in_place
from mosaik_flex.load_shift.kernels.layout import TOLERANCE, Record, value_at


@kernel_in_place
def whole(levels: float) -> int:
    """Round down, with a tolerance."""
    return math.floor(levels + TOLERANCE)


@kernel_in_place
def power_at(spec: Record, series: Floats, step: int) -> tuple[float, float]:
    """The MW that this step may shift up and down."""
    return (
        min(value_at(series, spec.up, step), spec.most_up_mw),
        min(value_at(series, spec.down, step), spec.most_down_mw),
    )


@kernel_in_place
def moves_at(spec: Record, series: Floats, step: int) -> tuple[float, float]:
    """The levels that this step may move up and down."""
    up_mw, down_mw = power_at(spec, series, step)
    return up_mw / spec.level_mw, down_mw / spec.level_mw


@kernel_in_place
def envelope_mw(spec: Record, series: Floats, step: int) -> tuple[float, float]:
    """The lowest and highest shift within the envelope, or as near to it as the power allows."""
    up_mw, down_mw = power_at(spec, series, step)
    if not spec.has_envelope:
        return -down_mw, up_mw
    baseline_mw, ahead = value_at(series, spec.baseline, step), step - spec.envelope_start
    high = min(max(value_at(series, spec.limit, ahead) - baseline_mw, -down_mw), up_mw)
    return min(max(value_at(series, spec.floor, ahead) - baseline_mw, -down_mw), high), high


@kernel_in_place
def envelope_moves(spec: Record, series: Floats, step: int) -> tuple[float, float]:
    """The same in levels."""
    low_mw, high_mw = envelope_mw(spec, series, step)
    return low_mw / spec.level_mw, high_mw / spec.level_mw


@kernel_in_place
def prolonging_reach(level: float, up: float, down: float) -> float:
    """How far from balance a shift at `level` can be prolonged, or 0.

    Some units balance the old shift, and only the power of the others is left for the new one.
    """
    onward, back = (whole(up), whole(down)) if level > 0 else (whole(down), whole(up))
    return (back - abs(level)) * onward / back if abs(level) < back else 0.0


@kernel_in_place
def shift_time_after(
    level: float, shift_time: int, target: float, max_shift: int, reach: float
) -> tuple[int, float]:
    """The shift time after a move to `target`, and the levels that this prolongs.

    A shift time of `max_shift` or more is a breach.
    """
    if target == 0:
        return 0, 0.0
    if level * target <= 0:
        return 1, 0.0
    if shift_time == max_shift - 1 and abs(target) <= reach + TOLERANCE:
        return 1, min(abs(level), abs(target))
    return shift_time + 1, 0.0


@kernel_in_place
def state_after(
    spec: Record, series: Floats, step: int, level: float, shift_time: int, power_mw: float
) -> tuple[float, int, float]:
    """The level and the shift time after a step at that power, and the levels that it prolongs."""
    target = level + power_mw / spec.level_mw
    if abs(target - np.rint(target)) <= 2 * TOLERANCE:
        target = np.rint(target) + 0.0
    up, down = moves_at(spec, series, step)
    reach = prolonging_reach(level, up, down)
    shift_time, kept = shift_time_after(level, shift_time, target, spec.max_shift, reach)
    return target, shift_time, kept


@kernel_in_place
def power_towards_mw(
    spec: Record, series: Floats, step: int, level: float, shift_time: int, target: float
) -> float:
    """The shift that comes nearest to a level. Duty, the envelope and physics outrank it."""
    low, high = balanceable_range_mw(spec, series, step, level, shift_time)
    power_mw = clip(spec, (target - level) * spec.level_mw, low, high)
    low, high = envelope_mw(spec, series, step)
    return physical_mw(spec, series, step, level, clip(spec, power_mw, low, high))


@kernel_in_place
def clip(spec: Record, power_mw: float, low: float, high: float) -> float:
    """Clip, but leave alone what is outside by rounding only."""
    slack = TOLERANCE * spec.level_mw
    return low if power_mw < low - slack else high if power_mw > high + slack else power_mw


@kernel_in_place
def physical_mw(spec: Record, series: Floats, step: int, level: float, power_mw: float) -> float:
    """The nearest shift that the power and energy limits allow."""
    low, high = physical_range_mw(spec, series, step, level)
    up_mw, down_mw = power_at(spec, series, step)
    # Not even rounding may take the load below zero. Adding 0.0 turns -0.0 into 0.0.
    return min(max(clip(spec, power_mw, low, high), -down_mw), up_mw) + 0.0


@kernel_in_place
def physical_range_mw(spec: Record, series: Floats, step: int, level: float) -> tuple[float, float]:
    """The flexible power that the power and energy limits allow."""
    up_mw, down_mw = power_at(spec, series, step)
    return (
        -min(down_mw, max(spec.bottom + level, 0.0) * spec.level_mw),
        min(up_mw, max(spec.top - level, 0.0) * spec.level_mw),
    )


@kernel_in_place
def balanceable_range_mw(
    spec: Record, series: Floats, step: int, level: float, shift_time: int
) -> tuple[float, float]:
    """The flexible power after which the portfolio can still balance in time, in its envelope.

    Where it is too late for that, the range lies beyond the physical one, towards balance.
    """
    low = -_furthest(spec, series, step, -1.0, level, shift_time)
    high = _furthest(spec, series, step, 1.0, level, shift_time)
    return (low - level) * spec.level_mw, (high - level) * spec.level_mw


@kernel_in_place
def _furthest(
    spec: Record, series: Floats, step: int, side: float, level: float, shift_time: int
) -> float:
    """How far to one side of balance this step may end."""
    furthest = room = spec.top if side > 0 else spec.bottom
    steps_left = spec.max_shift - 1
    if level * side > 0:
        if shift_time == spec.max_shift - 1:
            up, down = moves_at(spec, series, step)
            furthest = min(furthest, prolonging_reach(level, up, down))
        else:
            steps_left -= shift_time
    way_back = longest_way = 0.0
    for later in range(step + 1, step + 1 + steps_left):
        low, high = envelope_moves(spec, series, later)
        back = -low if side > 0 else high
        if spec.has_envelope and later == step + steps_left:
            back = max(back, _prolongable(spec, series, later, side, back))
        way_back += back
        longest_way = max(longest_way, way_back)
        # An envelope that forces the shift further needs room for that.
        furthest = min(furthest, max(room + way_back, 0.0))
        if way_back >= furthest:
            break
    return min(furthest, longest_way)


@kernel_in_place
def _prolongable(spec: Record, series: Floats, step: int, side: float, net_back: float) -> float:
    """The largest shift e that can be prolonged in a step that may return only `net_back` of it.

    It solves e - net_back = `prolonging_reach`(e). An envelope bounds only the net power.
    """
    up, down = moves_at(spec, series, step)
    onward, back = (whole(up), whole(down)) if side > 0 else (whole(down), whole(up))
    return (net_back + onward) * back / (onward + back) if back else net_back
