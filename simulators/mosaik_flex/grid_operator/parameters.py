"""The limits that the operator keeps the grid within, and how far it looks ahead."""

from typing import Self

from pydantic import Field, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.offers import HORIZON_H
from mosaik_flex.core.profile import Varying
from mosaik_flex.grid_operator.kernels.bottlenecks import Bounds
from mosaik_flex.network.source import NetworkSource


class Rules(Parameters):
    max_loading_percent: float = Field(100.0, gt=0)
    """The limit for lines and transformers."""
    min_voltage_pu: float = Field(0.9, gt=0)
    """The lowest voltage of any bus."""
    max_voltage_pu: float = Field(1.1, gt=0)
    """The highest voltage of any bus."""
    loading_margin_percent: float = Field(2.0, ge=0)
    """Points of loading kept free, for what the operator cannot foresee."""
    voltage_margin_pu: float = Field(0.003, ge=0)
    """The same at both ends of the voltage band."""
    release_time_h: float = Field(0.5, ge=0)
    """The time constant with which room that the background frees unforeseen is handed out."""
    look_ahead_h: float = Field(0.0, ge=0)
    """How far ahead it sends limits. 0 makes it reactive. More than 24 counts as 24."""
    forecast_error_percent: float = Field(0.0, ge=0, le=100)
    """The standard deviation of its forecast of the background, many hours ahead."""
    seed: int = Field(0, ge=0)
    """Of that error. In a study it follows from the study's seed."""

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.loading_margin_percent >= self.max_loading_percent:
            raise ValueError("loading_margin_percent: must be below max_loading_percent.")
        if self.max_voltage_pu - self.min_voltage_pu <= 2 * self.voltage_margin_pu:
            raise ValueError(
                f"the voltage band from {self.min_voltage_pu:g} to {self.max_voltage_pu:g} pu is "
                "empty. Set max_voltage_pu above min_voltage_pu by more than two voltage_margin_pu."
            )
        return self

    def bounds(self, margins: float = 1.0) -> Bounds:
        """The limits less that share of the margins."""
        return Bounds(
            (self.max_loading_percent - margins * self.loading_margin_percent) / 100,
            self.min_voltage_pu + margins * self.voltage_margin_pu,
            self.max_voltage_pu - margins * self.voltage_margin_pu,
        )

    def steps_ahead(self, step_h: float) -> int:
        hours = min(self.look_ahead_h, HORIZON_H)
        return max(round(hours / step_h), 1) if hours else 0


class OperatorParameters(Rules, NetworkSource):
    load_scale: Varying = 1.0
    """The grid's factor on its own loads, from which the operator foresees them."""
    generation_scale: Varying = 1.0
    """Likewise for its own generators."""
    grid_step_size: int | None = Field(None, ge=1)
    """The grid's `step_size`, on which the two factors lie. By default the operator's."""
    grid_delayed: bool = False
    """Whether the grid is `delayed`."""
    resource_step_size: int | None = Field(None, ge=1)
    """The shortest `step_size` of its resources. It steps at least that often."""


class ResourceParameters(Parameters):
    bus: int = Field(strict=True)
    """The index of its bus in the network."""
    step_size: int | None = Field(None, ge=1)
    """The entity's, in mosaik ticks. By default the operator's."""
    obeys_floor: bool = True
    """Whether the entity takes `P_floor[MW]`."""
    guaranteed_mw: float | None = Field(None, ge=0)
    """Flexible power on top of the entity's own consumption that the operator never cuts."""
