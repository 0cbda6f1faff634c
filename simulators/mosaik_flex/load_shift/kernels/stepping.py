"""Deliver a step and bid for the next. The one place where a portfolio's state changes."""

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
    PortfolioArrays,
    Prices,
    Record,
    value_at,
)
from mosaik_flex.load_shift.kernels.rules import (
    balanceable_range_mw,
    clip,
    physical_mw,
    physical_range_mw,
    power_towards_mw,
    state_after,
)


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
        spec, state, path = arrays.specs[index], arrays.states[index], arrays.paths[index]
        state.planned_mw = _planned_mw(spec, state, series, path, step)
        power_mw = state.planned_mw
        if not np.isnan(award_mw[index]):
            low, high = balanceable_range_mw(spec, series, step, state.level, state.shift_time)
            power_mw = clip(spec, award_mw[index], low, high)
        baseline_mw = value_at(series, spec.baseline, step)
        power_mw = min(max(power_mw, floor_mw[index] - baseline_mw), limit_mw[index] - baseline_mw)
        power_mw = physical_mw(spec, series, step, state.level, power_mw)
        _move(spec, state, series, forecast, step, power_mw, scratch)
        if step < state.plan_end and state.level != path[step - state.plan_start]:
            state.plan_end = 0


@kernel
def bid(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> None:
    """Set the bid for this step, and the range of power that is possible in it."""
    series, price = arrays.series, np.empty(1)
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        state.bid_mw = _planned_mw(spec, state, series, arrays.paths[index], step)
        baseline_mw = value_at(series, spec.baseline, step)
        low, high = physical_range_mw(spec, series, step, state.level)
        state.min_mw, state.max_mw = baseline_mw + low, baseline_mw + high
        lowest_mw = power_towards_mw(spec, series, step, state.level, state.shift_time, -math.inf)
        state.needed_mw = baseline_mw + lowest_mw
        state.limit_price = math.nan
        if spec.bid_tolerance < math.inf and step < priced_steps(spec, forecast):
            # A move that the shift time or the envelope forces is bid at any price.
            idle_mw = power_towards_mw(
                spec, series, step, state.level, state.shift_time, state.level
            )
            if idle_mw == 0:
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
    planned = step < state.plan_end
    target = path[step - state.plan_start] if planned else value_at(series, spec.schedule, step)
    return power_towards_mw(spec, series, step, state.level, state.shift_time, target)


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
    state.level, state.shift_time, kept = state_after(
        spec, series, step, state.level, state.shift_time, power_mw
    )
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
