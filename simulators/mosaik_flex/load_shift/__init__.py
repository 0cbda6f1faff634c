"""Load shifting: portfolios that advance and delay demand within energy, power and time limits."""

from mosaik_flex.load_shift.model import Plan, plan, plan_many
from mosaik_flex.load_shift.simulator import Simulator

__all__ = ["Plan", "Simulator", "plan", "plan_many"]
