"""The limits that the operator keeps the grid within."""

from typing import Self

from pydantic import Field, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.network.source import NetworkSource


class Rules(Parameters):
    max_loading_percent: float = Field(100.0, gt=0)
    min_voltage_pu: float = Field(0.9, gt=0)
    max_voltage_pu: float = Field(1.1, gt=0)
    loading_margin_percent: float = Field(2.0, ge=0)
    """Points of loading kept free, for what the operator cannot foresee."""
    voltage_margin_pu: float = Field(0.003, ge=0)
    release_time_h: float = Field(0.5, ge=0)
    """The time constant with which room that the background frees is handed out."""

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


class OperatorParameters(Rules, NetworkSource):
    pass


class ResourceParameters(Parameters):
    bus: int = Field(strict=True)
    """Its index in the network."""
    obeys_floor: bool = True
