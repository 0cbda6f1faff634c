"""A uniform-price market on a price series with a slope, or on a merit order."""

from mosaik_flex.market.simulator import Simulator

__all__ = ["Simulator"]
