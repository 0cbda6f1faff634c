"""Connect flexible entities to a market and to a grid in a mosaik scenario."""

from mosaik_flex.coupling.grid import connect_grid
from mosaik_flex.coupling.market import connect_market

__all__ = ["connect_grid", "connect_market"]
