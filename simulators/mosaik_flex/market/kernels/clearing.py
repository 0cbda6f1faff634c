"""Uniform-price clearing. An order buys if its power is positive, and sells if it is negative."""

import math

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.core.supply import TOLERANCE_MW


@kernel
def clear_sorted(
    power_mw: Floats, limit: Floats, rising: Ints, base_price: float, slope: float, award_mw: Floats
) -> float:
    """Fill in the awards and return the price. `rising` sorts the orders by their limit."""
    # Below every limit all buyers are in. Each limit passed lowers the net demand.
    demand_mw = 0.0
    for order in range(len(power_mw)):
        award_mw[order] = max(power_mw[order], 0.0)
        demand_mw += award_mw[order]
    last = 0
    while last < len(rising) and limit[rising[last]] < math.inf:
        first, price = last, limit[rising[last]]
        if slope < math.inf and base_price + slope * demand_mw < price:
            break
        buying_mw = selling_mw = 0.0
        while last < len(rising) and limit[rising[last]] == price:
            buying_mw += max(power_mw[rising[last]], 0.0)
            selling_mw -= min(power_mw[rising[last]], 0.0)
            last += 1
        excess_mw = demand_mw - _elastic_supply_mw(price, base_price, slope, demand_mw - selling_mw)
        # At the margin, sellers come in before buyers drop out: that trades the most.
        sold = _share(excess_mw, selling_mw)
        bought = _share(buying_mw - (excess_mw - selling_mw), buying_mw)
        for place in range(first, last):
            order = rising[place]
            award_mw[order] = power_mw[order] * (bought if power_mw[order] > 0 else sold) + 0.0
        if excess_mw <= buying_mw + selling_mw + TOLERANCE_MW:
            return price
        demand_mw -= buying_mw + selling_mw
    if slope < math.inf:
        return base_price + slope * demand_mw
    return limit[rising[-1]]


@kernel
def _elastic_supply_mw(price: float, base_price: float, slope: float, wanted_mw: float) -> float:
    """The price-elastic supply at this price. Where any power would do, `wanted_mw`."""
    if slope == math.inf:
        return 0.0
    if slope == 0:
        return wanted_mw if price == base_price else -math.inf
    return (price - base_price) / slope


@kernel
def _share(part: float, whole: float) -> float:
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else 0.0
