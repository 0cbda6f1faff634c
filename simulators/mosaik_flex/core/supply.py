"""A stepwise supply curve: the price and the system cost at any load."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel

TOLERANCE_MW = 1e-7
"""A load this far beyond a block's edge is rounding, and does not call the next block."""


class SupplyCurve(NamedTuple):
    """Block i serves loads up to edge i. One more block serves all beyond the last edge."""

    edges_mw: Floats
    price_eur_per_mwh: Floats
    cost_eur_per_mwh: Floats
    cost_at_edge_eur_per_h: Floats


def supply_curve(edges_mw: ArrayLike, price: ArrayLike, cost: ArrayLike) -> SupplyCurve:
    edges, prices, costs = (np.array(x, dtype=np.float64) for x in (edges_mw, price, cost))
    totals = np.cumsum(np.diff(edges, prepend=edges[:1]) * costs[:-1])
    return SupplyCurve(edges, prices, costs, totals)


@kernel
def block_at(edges_mw: Floats, load_mw: float) -> int:
    low, high = 0, len(edges_mw)
    while low < high:
        middle = (low + high) // 2
        if edges_mw[middle] < load_mw - TOLERANCE_MW:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def cost_between(curve: SupplyCurve, load_mw: float, extra_mw: float) -> float:
    """The EUR an hour that `extra_mw` on top of `load_mw` adds to the system's cost."""
    first = block_at(curve.edges_mw, load_mw)
    last = block_at(curve.edges_mw, load_mw + extra_mw)
    if first == last:
        return extra_mw * curve.cost_eur_per_mwh[first]
    return _total_cost(curve, last, load_mw + extra_mw) - _total_cost(curve, first, load_mw)


@kernel
def _total_cost(curve: SupplyCurve, block: int, load_mw: float) -> float:
    edge = max(block - 1, 0)
    beyond_mw = load_mw - curve.edges_mw[edge]
    return curve.cost_at_edge_eur_per_h[edge] + beyond_mw * curve.cost_eur_per_mwh[block]
