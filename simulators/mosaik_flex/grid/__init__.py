"""A power flow on power-grid-model, with the entities of mosaik-pandapower-2."""

from mosaik_flex.grid.power_grid_model import Simulator
from mosaik_flex.grid.simulator import ConvergenceError

__all__ = ["ConvergenceError", "Simulator"]
