"""Neural surrogates of a building's devices, which find load profiles that it can run."""

from mosaik_flex.surrogate.model import Profiles, Surrogate, load
from mosaik_flex.surrogate.simulator import Simulator

__all__ = ["Profiles", "Simulator", "Surrogate", "load"]
