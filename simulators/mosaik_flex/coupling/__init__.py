"""Connect entities to a market, a grid, its operator and each other in a mosaik scenario."""

from mosaik_flex.coupling.connection import connect
from mosaik_flex.coupling.grid import connect_grid, connect_operator
from mosaik_flex.coupling.market import connect_market, last_imbalances

__all__ = ["connect", "connect_grid", "connect_market", "connect_operator", "last_imbalances"]
