"""Record any attributes as Parquet, in parts that survive a killed run."""

from mosaik_flex.recorder.reading import read_results
from mosaik_flex.recorder.simulator import Simulator

__all__ = ["Simulator", "read_results"]
