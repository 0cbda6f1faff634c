"""The parameters of a portfolio."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying

MAX_TARIFF_PARTS = 6


class DynamicPart(Parameters):
    """A part of a tariff that follows the market price, within bounds."""

    factor: Varying = 1.0
    min_eur_per_mwh: float | None = None
    max_eur_per_mwh: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.min_eur_per_mwh, self.max_eur_per_mwh
        if low is not None and high is not None and low > high:
            raise ValueError("min_eur_per_mwh lies above max_eur_per_mwh. Swap them.")
        return self


class Tariff(Parameters):
    """What an end user pays in place of the market price."""

    fixed_eur_per_mwh: Varying = 0.0
    dynamic: tuple[DynamicPart, ...] = Field((DynamicPart(),), max_length=MAX_TARIFF_PARTS)


class PortfolioParameters(Parameters):
    power_mw: float = Field(ge=0)
    energy_limit_up_mwh: float = Field(ge=0)
    energy_limit_down_mwh: float = Field(ge=0)
    max_shift_time_h: float = Field(gt=0, le=1e6)
    energy_resolution_mwh: float | None = Field(None, gt=0)
    up_availability: Varying = 1.0
    down_availability: Varying = 1.0
    baseline_mw: Varying | None = None
    initial_energy_mwh: float = 0.0
    initial_shift_time_h: float = Field(0.0, ge=0, le=1e6)
    objective: Literal["profit", "system_cost", "consumer_cost"] = "profit"
    price_eur_per_mwh: Varying | None = None
    price_slope_eur_per_mwh_per_mw: Varying = 0.0
    shift_cost_eur_per_mwh: Varying = 0.0
    levy_eur_per_mwh: Varying = 0.0
    tariff: Tariff | None = None
    peak_charge_eur_per_mw: float = Field(0.0, ge=0)
    dispatch_mw: Varying | None = None
    horizon_h: float = Field(48.0, gt=0, le=1e6)
    replan_h: float | None = Field(None, gt=0)
    bid_tolerance_eur_per_mwh: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = []
        if not -self.energy_limit_down_mwh <= self.initial_energy_mwh <= self.energy_limit_up_mwh:
            problems.append(
                f"initial_energy_mwh: is {self.initial_energy_mwh:g}. Give a value within the "
                f"energy limits, {-self.energy_limit_down_mwh:g} to {self.energy_limit_up_mwh:g}."
            )
        if self.replan_h is not None and self.replan_h > self.horizon_h:
            problems.append(
                f"replan_h: is {self.replan_h:g}, but a plan only lasts {self.horizon_h:g} h. "
                "Lower it or raise horizon_h."
            )
        if self.objective == "consumer_cost" and self.baseline_mw is None:
            problems.append("baseline_mw: is missing, and 'consumer_cost' bills it. Give it.")
        if self.objective != "consumer_cost" and self.peak_charge_eur_per_mw:
            problems.append("peak_charge_eur_per_mw: needs objective='consumer_cost'. Set that.")
        if self.objective == "system_cost" and self.tariff is not None:
            problems.append("tariff: is no system cost. Leave it out or choose another objective.")
        if problems:
            raise ValueError("\n".join(problems))
        return self
