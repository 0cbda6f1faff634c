"""Deliver a step and offer the next. The one place where a portfolio's state changes."""

import math

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel, kernel_in_place
from mosaik_flex.load_shift.kernels.costs import (
    fill_costs,
    fill_prices,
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
from mosaik_flex.load_shift.kernels.rules import (
    balanceable_range_mw,
    moves_at,
    physical_range_mw,
    power_at,
    prolonging_reach,
    shift_time_after,
)


@kernel
def find_due(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> Ints:
    """Those of the portfolios that need a new plan for this step, and have prices to make one."""
    due, count = np.empty(len(portfolios), np.int64), 0
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        if len(forecast.price) and not state.heard_forecast:
            state.heard_forecast, state.plan_end = True, 0
        if state.plan_end <= step < priced_steps(spec, forecast) and not spec.scheduled:
            due[count] = index
            count += 1
    return due[:count]


@kernel
def deliver(
    arrays: PortfolioArrays,
    forecast: Prices,
    portfolios: Ints,
    step: int,
    award_mw: Floats,
    floor_mw: Floats,
    limit_mw: Floats,
) -> None:
    """Follow the award, or without one the plan. Duty, the grid and physics outrank it, in turn."""
    series, scratch = arrays.series, np.empty(1)
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        state.planned_mw = _planned_mw(spec, state, series, arrays.paths[index], step)
        power_mw = state.planned_mw
        if not np.isnan(award_mw[index]):
            low, high = balanceable_range_mw(spec, series, step, state.level, state.shift_time)
            power_mw = _clip(spec, award_mw[index], low, high)
        baseline_mw = value_at(series, spec.baseline, step)
        power_mw = min(max(power_mw, floor_mw[index] - baseline_mw), limit_mw[index] - baseline_mw)
        low, high = physical_range_mw(spec, series, step, state.level)
        power_mw = _within_power(spec, series, step, _clip(spec, power_mw, low, high))
        if abs(power_mw - state.planned_mw) > TOLERANCE * spec.level_mw:
            state.plan_end = 0
        _move(spec, state, series, forecast, step, power_mw, scratch)


@kernel
def offer(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> None:
    """Set the bid for this step, and the range of power that is possible in it."""
    series, price = arrays.series, np.empty(1)
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        state.bid_mw = _planned_mw(spec, state, series, arrays.paths[index], step)
        baseline_mw = value_at(series, spec.baseline, step)
        low, high = physical_range_mw(spec, series, step, state.level)
        state.min_mw, state.max_mw = baseline_mw + low, baseline_mw + high
        state.limit_price = math.nan
        if spec.bid_tolerance < math.inf and step < priced_steps(spec, forecast):
            low, high = balanceable_range_mw(spec, series, step, state.level, state.shift_time)
            # A move that the shift time forces is bid at any price.
            if _clip(spec, 0.0, low, high) == 0:
                move = state.bid_mw / spec.level_mw
                fill_prices(spec, series, forecast, step, state.multiplier, move, False, price)
                state.limit_price = price[0] + math.copysign(spec.bid_tolerance, move)


@kernel
def follow_plan(
    arrays: PortfolioArrays, forecast: Prices, step: int, history: NDArray[np.void]
) -> int:
    """Step the first portfolio alone until it needs a new plan, and return that step."""
    spec, state, scratch = arrays.specs[0], arrays.states[0], np.empty(1)
    end = len(history) if spec.scheduled else min(max(state.plan_end, step + 1), len(history))
    for now in range(step, end):
        power_mw = _planned_mw(spec, state, arrays.series, arrays.paths[0], now)
        _move(spec, state, arrays.series, forecast, now, power_mw, scratch)
        history[now] = state
    return end


@kernel_in_place
def _planned_mw(spec: Record, state: Record, series: Floats, path: Floats, step: int) -> float:
    """The power of the plan. Without one, the fastest way to the schedule's level or to balance."""
    if step < state.plan_end:
        power_mw = (path[step - state.plan_start] - state.level) * spec.level_mw
    else:
        power_mw = (value_at(series, spec.schedule, step) - state.level) * spec.level_mw
        low, high = balanceable_range_mw(spec, series, step, state.level, state.shift_time)
        power_mw = _clip(spec, power_mw, low, high)
        low, high = physical_range_mw(spec, series, step, state.level)
        power_mw = _clip(spec, power_mw, low, high)
    return _within_power(spec, series, step, power_mw)


@kernel_in_place
def _clip(spec: Record, power_mw: float, low: float, high: float) -> float:
    """Clip, but leave alone what is outside by rounding only."""
    slack = TOLERANCE * spec.level_mw
    return low if power_mw < low - slack else high if power_mw > high + slack else power_mw


@kernel_in_place
def _within_power(spec: Record, series: Floats, step: int, power_mw: float) -> float:
    """Not even rounding may take the load below zero. Adding 0.0 turns -0.0 into 0.0."""
    up_mw, down_mw = power_at(spec, series, step)
    return min(max(power_mw, -down_mw), up_mw) + 0.0


@kernel_in_place
def _move(
    spec: Record,
    state: Record,
    series: Floats,
    forecast: Prices,
    step: int,
    power_mw: float,
    scratch: Floats,
) -> None:
    move = power_mw / spec.level_mw
    target = state.level + move
    if abs(target - np.rint(target)) <= 2 * TOLERANCE:
        target = np.rint(target) + 0.0
    up, down = moves_at(spec, series, step)
    reach = prolonging_reach(state.level, up, down)
    state.shift_time, kept = shift_time_after(
        state.level, state.shift_time, target, spec.max_shift, reach
    )
    state.level = target
    state.shift_mw, state.baseline_mw = power_mw, value_at(series, spec.baseline, step)

    fill_costs(spec, series, forecast, step, state.multiplier, move, scratch)
    prolonging_eur = kept * prolonging_cost(spec, series, step)
    energy_mwh = power_mw * spec.step_h
    state.cost_eur += scratch[0] + prolonging_eur
    state.shift_cost_eur += (
        abs(energy_mwh) * value_at(series, spec.shift_cost, step) + prolonging_eur
    )
    state.up_mwh += max(energy_mwh, 0.0)
    state.down_mwh -= min(energy_mwh, 0.0)
    state.peak_mw = max(state.peak_mw, state.baseline_mw + power_mw)
    state.baseline_peak_mw = max(state.baseline_peak_mw, state.baseline_mw)
    state.breach_steps += state.shift_time >= spec.max_shift
