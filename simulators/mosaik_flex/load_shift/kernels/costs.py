"""What a move costs under each objective, for a whole row of moves one level apart."""

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel_in_place
from mosaik_flex.core.supply import block_at, cost_between
from mosaik_flex.load_shift.kernels.layout import Prices, Record, value_at


@kernel_in_place
def priced_steps(spec: Record, forecast: Prices) -> int:
    """The step at which the known prices end."""
    return forecast.first_step + len(forecast.price) if len(forecast.price) else spec.own_steps


@kernel_in_place
def fill_prices(
    spec: Record,
    series: Floats,
    forecast: Prices,
    step: int,
    multiplier: float,
    first_move: float,
    system_cost: bool,
    prices: Floats,
) -> float:
    """Fill in the market price after each move, and return the price without any.

    With `system_cost` it is the mean cost of the supply that the move calls on or displaces.
    """
    ahead = step - forecast.first_step
    level_mw = multiplier * spec.level_mw
    if len(forecast.load_mw):
        curve, load_mw = forecast.curve, forecast.load_mw[ahead]
        for index in range(len(prices)):
            extra_mw = (first_move + index) * level_mw
            block = block_at(curve.edges_mw, load_mw + extra_mw)
            if not system_cost:
                prices[index] = curve.price_eur_per_mwh[block]
            elif extra_mw == 0:
                prices[index] = curve.cost_eur_per_mwh[block]
            else:
                prices[index] = cost_between(curve, load_mw, extra_mw) / extra_mw
        return forecast.price[ahead]
    price, slope = _linear_price(spec, series, forecast, step)
    rise = slope * level_mw * (0.5 if system_cost else 1.0)
    for index in range(len(prices)):
        prices[index] = price + rise * (first_move + index)
    return price


@kernel_in_place
def price_at_full_power(spec: Record, series: Floats, forecast: Prices, step: int) -> float:
    """One number that moves with the price and with its slope, to tell when a forecast changes."""
    price, slope = _linear_price(spec, series, forecast, step)
    return price + slope * spec.most_move * spec.level_mw


@kernel_in_place
def price_paid(spec: Record, series: Floats, forecast: Prices, step: int) -> float:
    """The price of a small shift, by the tariff if there is one. The last known price holds."""
    step = min(step, priced_steps(spec, forecast) - 1)
    price, _ = _linear_price(spec, series, forecast, step)
    return _retail_price(spec, series, step, price) if spec.has_tariff else price


@kernel_in_place
def _linear_price(spec: Record, series: Floats, forecast: Prices, step: int) -> tuple[float, float]:
    """The price and its slope, from the forecast or else the portfolio's own."""
    if len(forecast.price):
        ahead = step - forecast.first_step
        return forecast.price[ahead], forecast.slope[ahead] if len(forecast.slope) else 0.0
    return value_at(series, spec.price, step), value_at(series, spec.slope, step)


@kernel_in_place
def fill_costs(
    spec: Record,
    series: Floats,
    forecast: Prices,
    step: int,
    multiplier: float,
    first_move: float,
    costs: Floats,
) -> None:
    """Fill in the EUR that each move costs, from `first_move` levels upwards."""
    price = fill_prices(
        spec, series, forecast, step, multiplier, first_move, spec.system_cost, costs
    )
    if spec.has_tariff:
        price = _retail_price(spec, series, step, price)
        for index in range(len(costs)):
            costs[index] = _retail_price(spec, series, step, costs[index])
    # A consumer also pays the changed price on the load that it does not shift.
    billed_mwh = value_at(series, spec.baseline, step) * spec.step_h if spec.consumer_cost else 0.0
    # Only its own share of that change counts, or a large multiplier would pay for any move.
    billed_mwh /= max(multiplier, 1.0)
    shift_cost, levy = value_at(series, spec.shift_cost, step), value_at(series, spec.levy, step)
    level_mwh = spec.level_mwh
    for index in range(len(costs)):
        energy_mwh = (first_move + index) * level_mwh
        costs[index] = (
            energy_mwh * costs[index]
            + billed_mwh * (costs[index] - price)
            + abs(energy_mwh) * shift_cost
            + max(energy_mwh, 0.0) * levy
        )


@kernel_in_place
def prolonging_cost(spec: Record, series: Floats, step: int) -> float:
    """EUR a level: balancing the old shift and making the new one both bear the shift cost."""
    return 2 * spec.level_mwh * value_at(series, spec.shift_cost, step)


@kernel_in_place
def _retail_price(spec: Record, series: Floats, step: int, market_price: float) -> float:
    price = value_at(series, spec.fixed, step)
    for part in range(spec.parts):
        dynamic = market_price * value_at(series, spec.part_factor[part], step)
        price += min(max(dynamic, spec.part_min[part]), spec.part_max[part])
    return price
