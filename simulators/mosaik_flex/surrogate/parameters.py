"""The parameters of a `Building`."""

from pathlib import Path
from typing import Any

from pydantic import Field

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying
from mosaik_flex.surrogate.description import Description


class BuildingParameters(Parameters):
    model: str | Path
    """A bundled name or a model file. Its step must equal the simulator's."""
    state: Any = Field(default_factory=dict)
    """The initial state, as a list or a dict by name. Missing elements take the model's
    defaults."""
    heat_demand_kw: Varying | None = None
    """Before scaling: divide the real demand by `scale`. Plans know it in advance. By default a
    fifth of the trained maximum, or the first value of a log."""
    scale: float = Field(default=1.0, gt=0)
    """Multiplies all powers and stores: `bess` at 300 is 300 kWh and 300 kW."""
    baseline_mw: Varying = 0.0
    """Load that is not flexible. It is not scaled."""
    price_eur_per_mwh: Varying | None = None
    """Prices for use without a forecast."""
    target_mw: Varying | None = None
    """Flexible power to follow, on top of the baseline."""
    devices: Description | None = None
    """A description of true devices that differ from those learned, such as an aged battery."""
    horizon_steps: int = Field(default=96, ge=1, le=10_000)
    """The length of a plan."""
    replan_steps: int = Field(default=24, ge=1)
    """The longest time for which a plan is followed."""
    beam_width: int | None = Field(default=None, ge=1, le=4096)
    """Wider is better and slower. By default 32, or 64 if several elements of the state change."""
