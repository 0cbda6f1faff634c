"""The parameters of a `Building`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying
from mosaik_flex.surrogate.description import Description


class StartParameters(Parameters):
    inputs: tuple[str, ...] = ()
    """Names of further inputs of its models. Each becomes an attribute of `Building`."""


class BuildingParameters(Parameters):
    model: str | Path
    """A bundled name or a model file. Its step must equal the simulator's."""
    state: Any = Field(default_factory=dict)
    """The initial state, as a list or a dict by name. Missing elements take the model's
    defaults."""
    heat_demand_kw: Varying | None = None
    """Before scaling: divide the real demand by `scale`. Plans know it in advance. By default a
    fifth of the trained maximum, or the first value of a log."""
    inputs: dict[str, Varying] = Field(default_factory=dict)
    """The model's outside inputs by name, such as `outdoor_temperature_c`. Each may vary in time,
    and plans know it in advance."""
    scale: float = Field(default=1.0, gt=0)
    """Multiplies all powers and stores: `bess` at 300 is 300 kWh and 300 kW."""
    baseline_mw: Varying = 0.0
    """Load that is not flexible. It is not scaled."""
    pv_mw: Varying = 0.0
    """Generation behind the same meter. It lowers the baseline, and is not scaled."""
    price_eur_per_mwh: Varying | None = None
    """Prices for use without a forecast."""
    fee_eur_per_mwh: Varying | None = None
    """Added to the price of what the meter draws: grid fees, levies and taxes."""
    sell_price_eur_per_mwh: Varying | None = None
    """Paid for what the meter feeds in. By default the price, without the fee."""
    end_value_eur_per_mwh: float | None = None
    """The worth of what is stored when a plan ends. By default the mean of its prices for buying
    and selling, but at least 0. It is 0 where the prices end with the run, or only one is known."""
    target_mw: Varying | None = None
    """Flexible power to follow, on top of the baseline."""
    devices: Description | None = None
    """True devices other than those learned: a description, as of an aged battery, or a `Device`
    object."""
    horizon_steps: int | None = Field(default=None, ge=1, le=10_000)
    """The length of a plan. By default 96, or 192 for a model with `bounds`, since heating a house
    ahead of a cold spell can take more than a day."""
    replan_steps: int = Field(default=24, ge=1)
    """The longest time for which a plan is followed."""
    beam_width: int | None = Field(default=None, ge=1, le=4096)
    """Asks for a beam search of this width. Without it, a model that does not fit on a grid of
    states gets 32, or 64 if several elements of its state change."""

    @field_validator("devices", mode="wrap")
    @classmethod
    def _may_be_an_object(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        is_data = isinstance(given, Description | Mapping | str | None)
        return validate(given) if is_data else given
