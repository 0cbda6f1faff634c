"""Connect flexible entities to a market, a grid and its operator in a mosaik scenario."""

from mosaik_flex.coupling.grid import connect_grid, connect_operator
from mosaik_flex.coupling.market import connect_market

__all__ = ["connect_grid", "connect_market", "connect_operator"]
