"""The parameters of a `Building`."""

from pathlib import Path
from typing import Any

from pydantic import Field

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying
from mosaik_flex.surrogate.description import Description


class BuildingParameters(Parameters):
    model: str | Path
    state: Any = Field(default_factory=dict)
    """A list, or a dict by name. The model knows what fits."""
    heat_demand_kw: Varying | None = None
    """Before scaling."""
    scale: float = Field(default=1.0, gt=0)
    baseline_mw: Varying = 0.0
    price_eur_per_mwh: Varying | None = None
    target_mw: Varying | None = None
    devices: Description | None = None
    horizon_steps: int = Field(default=96, ge=1, le=10_000)
    replan_steps: int = Field(default=24, ge=1)
    beam_width: int | None = Field(default=None, ge=1, le=4096)
