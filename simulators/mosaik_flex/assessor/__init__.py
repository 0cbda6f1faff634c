"""The flexibility assessor: how much all flexible entities move when one of them moves."""

from mosaik_flex.assessor.model import Assessor
from mosaik_flex.assessor.simulator import Simulator

__all__ = ["Assessor", "Simulator"]
