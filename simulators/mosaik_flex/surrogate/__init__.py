"""Neural surrogates of a building's devices, which find load profiles that it can run."""

from mosaik_flex.surrogate.mappings import Element
from mosaik_flex.surrogate.model import Profiles, Surrogate, load
from mosaik_flex.surrogate.protocol import Device
from mosaik_flex.surrogate.simulator import Simulator
from mosaik_flex.surrogate.training import train

__all__ = ["Device", "Element", "Profiles", "Simulator", "Surrogate", "load", "train"]
