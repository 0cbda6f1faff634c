"""The limits of a portfolio: power, energy and shift time. Positive levels are load advanced."""

import math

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
    """The flexible power after which the portfolio can still balance in time.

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
    furthest = spec.top if side > 0 else spec.bottom
    steps_left = spec.max_shift - 1
    if level * side > 0:
        if shift_time == spec.max_shift - 1:
            up, down = moves_at(spec, series, step)
            furthest = min(furthest, prolonging_reach(level, up, down))
        else:
            steps_left -= shift_time
    way_back = 0.0
    for later in range(step + 1, step + 1 + steps_left):
        up, down = moves_at(spec, series, later)
        way_back += down if side > 0 else up
        if way_back >= furthest:
            break
    return min(furthest, way_back)
