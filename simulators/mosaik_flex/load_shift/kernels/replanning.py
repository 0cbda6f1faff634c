"""When a portfolio needs a new plan."""

import math

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel, kernel_in_place
from mosaik_flex.load_shift.kernels.costs import price_at_full_power, priced_steps
from mosaik_flex.load_shift.kernels.layout import TOLERANCE, PortfolioArrays, Prices, Record
from mosaik_flex.load_shift.kernels.rules import envelope_moves, whole

_PRICE_SHARE = 0.25
"""Of the prices' standard deviation: the default tolerance for a change in the forecast."""
_ROUNDING_EUR_PER_MWH = 1e-6
_POWER_SHARE = 0.05
"""Of the full power: a bound that moves by less is not worth a new plan."""


@kernel
def find_due(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> Ints:
    """Those of the portfolios that need a new plan for this step, and have prices to make one."""
    due, count = np.empty(len(portfolios), np.int64), 0
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        if len(forecast.price) and not state.had_forecast:
            state.had_forecast, state.plan_end = True, 0
        if state.plan_end <= step < priced_steps(spec, forecast) and not spec.scheduled:
            due[count] = index
            count += 1
    return due[:count]


@kernel
def drop_outdated(arrays: PortfolioArrays, forecast: Prices, portfolios: Ints, step: int) -> Ints:
    """Drop the plans whose forecast or envelope has changed materially, and tell whose they are."""
    dropped, count = np.empty(len(portfolios), np.int64), 0
    for index in portfolios:
        spec, state = arrays.specs[index], arrays.states[index]
        if step >= state.plan_end:
            continue
        ahead = slice(step - state.plan_start, state.path_end - state.plan_start)
        path, assumed = arrays.paths[index, ahead], arrays.assumed[index, ahead]
        if (state.had_forecast and _prices_moved(spec, arrays.series, forecast, step, assumed)) or (
            spec.has_envelope
            and _envelope_moved(spec, arrays.series, step, state.level, path, assumed)
        ):
            state.plan_end, dropped[count] = 0, index
            count += 1
    return dropped[:count]


@kernel_in_place
def _prices_moved(
    spec: Record, series: Floats, forecast: Prices, step: int, assumed: Record
) -> bool:
    """Only steps that both know count, so a forecast that merely rolls on changes nothing."""
    change = 0.0
    for ahead in range(min(len(assumed), len(forecast.price))):
        price = price_at_full_power(spec, series, forecast, step + ahead)
        change = max(change, abs(price - assumed[ahead].price))
    if change <= _ROUNDING_EUR_PER_MWH:
        return False
    if not math.isnan(spec.replan_tolerance):
        return change > spec.replan_tolerance
    mean = squares = 0.0
    for row in assumed:
        mean += row.price / len(assumed)
        squares += row.price**2 / len(assumed)
    return change > _PRICE_SHARE * math.sqrt(max(squares - mean**2, 0.0))


@kernel_in_place
def _envelope_moved(
    spec: Record, series: Floats, step: int, level: float, path: Floats, assumed: Record
) -> bool:
    material = _POWER_SHARE * spec.most_move
    for ahead in range(len(path)):
        move, level, row = path[ahead] - level, path[ahead], assumed[ahead]
        lowest, highest = envelope_moves(spec, series, step + ahead)
        if _matters(row.highest - move, highest - move, material) or _matters(
            move - row.lowest, move - lowest, material
        ):
            return True
    return False


@kernel_in_place
def _matters(old_room: float, new_room: float, material: float) -> bool:
    """Whether a bound now cuts the plan, or held it back and has moved. Room is in levels."""
    if new_room < -TOLERANCE <= old_room:
        return True
    held_back, other_levels = whole(old_room) < 1, whole(new_room) != whole(old_room)
    return held_back and other_levels and abs(new_room - old_room) > material
