"""Direct load control: switch groups of loads off to cut a supplier's overload."""

from mosaik_flex.dlc.model import Control, Plan, plan
from mosaik_flex.dlc.simulator import Simulator

__all__ = ["Control", "Plan", "Simulator", "plan"]
