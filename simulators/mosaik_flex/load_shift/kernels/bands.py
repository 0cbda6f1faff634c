"""A portfolio as a store of energy, for an operator that looks ahead.

Bands of energy cannot tell how long a shift has lasted. But any path keeps the shift time if it
restarts that time often enough. So the bands are pinched in a few of the steps in which the plan
restarts it, as far apart as the shift time allows, and are open in between.
"""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel, kernel_in_place
from mosaik_flex.core.offers import Parts
from mosaik_flex.load_shift.kernels.costs import price_paid, priced_steps
from mosaik_flex.load_shift.kernels.layout import (
    TOLERANCE,
    PortfolioArrays,
    Prices,
    Record,
    value_at,
)
from mosaik_flex.load_shift.kernels.rules import moves_at, power_at, power_towards_mw, state_after


class _Course(NamedTuple):
    """Index 0 is the present state, and index k the state after k more steps."""

    level: Floats
    shift_time: Ints
    lowest: Floats
    highest: Floats


@kernel
def fill_offers(
    arrays: PortfolioArrays,
    forecast: Prices,
    portfolios: Ints,
    step: int,
    baseline_mw: Floats,
    price: Floats,
    parts: Parts,
) -> None:
    """Fill in the portfolios' rows of an offer from `step` on. Each portfolio is one part."""
    series, count = arrays.series, price.shape[1]
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        # Look further than the offer, since a later deadline narrows its last steps.
        size = 1 + count + min(spec.max_shift, count)
        course = _Course(np.empty(size), np.empty(size, np.int64), np.empty(size), np.empty(size))
        _follow(spec, state, series, arrays.paths[index], step, course)
        _fill_bands(spec, state, series, step, course)
        priced = step < priced_steps(spec, forecast) and not spec.scheduled
        for k in range(count):
            now = step + k
            up_mw, down_mw = power_at(spec, series, now)
            baseline_mw[index, k] = value_at(series, spec.baseline, now)
            price[index, k] = price_paid(spec, series, forecast, now) if priced else math.nan
            parts.planned_mw[index, k] = (course.level[k + 1] - course.level[k]) * spec.level_mw
            parts.min_mw[index, k], parts.max_mw[index, k] = -down_mw, up_mw
            parts.min_mwh[index, k] = (course.lowest[k + 1] - state.level) * spec.level_mwh
            parts.max_mwh[index, k] = (course.highest[k + 1] - state.level) * spec.level_mwh
        # Every MWh up bears the levy and comes with one down.
        levy = max(value_at(series, spec.levy, step), 0.0)
        parts.wear_eur_per_mwh[index] = value_at(series, spec.shift_cost, step) + levy / 2
        parts.value_eur_per_mwh[index] = price[index, -1] if priced else 0.0


@kernel_in_place
def _follow(
    spec: Record, state: Record, series: Floats, path: Floats, step: int, course: _Course
) -> None:
    """The states that the portfolio passes if nothing changes."""
    level, shift_time = state.level, state.shift_time
    path_end = state.path_end if step < state.plan_end else 0
    for k in range(len(course.level)):
        course.level[k], course.shift_time[k], now = level, shift_time, step + k
        planned = now < path_end
        target = path[now - state.plan_start] if planned else value_at(series, spec.schedule, now)
        power_mw = power_towards_mw(spec, series, now, level, shift_time, target)
        level, shift_time, _ = state_after(spec, series, now, level, shift_time, power_mw)


@kernel_in_place
def _fill_bands(spec: Record, state: Record, series: Floats, step: int, course: _Course) -> None:
    lowest, highest, size = course.lowest, course.highest, len(course.level)
    for k in range(size):
        lowest[k], highest[k] = min(-spec.bottom, state.level), max(spec.top, state.level)
    last = 0
    deadline = max(spec.max_shift - state.shift_time, _steps_to_balance(spec, series, step, course))
    # Keeping the last offer's first restart keeps all its others too.
    kept = state.restart_step - step + 1
    if 0 < kept <= min(deadline, size - 1) and _restarts(course, kept):
        deadline = kept
    for _ in range(size):
        if deadline >= size:
            break
        restart = _pinch(course, last, deadline)
        if last == 0:
            state.restart_step = step + restart - 1
        age = course.shift_time[restart] if _restarts(course, restart) else 0
        last, deadline = restart, restart + spec.max_shift - age
    for k in range(size - 1, 1, -1):
        up, down = moves_at(spec, series, step + k - 1)
        lowest[k - 1] = max(lowest[k - 1], lowest[k] - up)
        highest[k - 1] = min(highest[k - 1], highest[k] + down)


@kernel_in_place
def _steps_to_balance(spec: Record, series: Floats, step: int, course: _Course) -> int:
    """At full power, whatever the envelope. At least 1."""
    rest = abs(course.level[0])
    for k in range(1, len(course.level)):
        up, down = moves_at(spec, series, step + k - 1)
        rest -= down if course.level[0] > 0 else up
        if rest <= TOLERANCE:
            return k
    return len(course.level)


@kernel_in_place
def _restarts(course: _Course, k: int) -> bool:
    """Whether the plan balances in step k, changes sides or prolongs."""
    return course.level[k] == 0 or (course.shift_time[k] == 1 and course.level[k - 1] != 0)


@kernel_in_place
def _pinch(course: _Course, last: int, deadline: int) -> int:
    """Make every path restart where the plan last does by the deadline, and return that step."""
    restart = deadline
    for k in range(deadline, last, -1):
        if _restarts(course, k):
            restart = k
            break
    if course.level[restart] == 0 or not _restarts(course, restart):
        course.lowest[restart] = course.highest[restart] = 0.0
        return restart
    prolongs = course.level[restart - 1] * course.level[restart] > 0
    for k in (restart - 1, restart):
        # A change of sides keeps both sides. Only a shift no larger than planned can be prolonged.
        far = course.level[k] if prolongs else math.copysign(math.inf, course.level[k])
        course.lowest[k] = max(course.lowest[k], min(far, 0.0))
        course.highest[k] = min(course.highest[k], max(far, 0.0))
    return restart
