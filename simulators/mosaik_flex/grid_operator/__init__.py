"""A grid operator that turns overloads and voltage violations into limits on resources."""

from mosaik_flex.grid_operator.simulator import Simulator

__all__ = ["Simulator"]
