"""The parameters of a portfolio."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying

MAX_TARIFF_PARTS = 6


class DynamicPart(Parameters):
    """A part of a tariff that follows the market price, within bounds."""

    factor: Varying = 1.0
    """The factor on the market price."""
    min_eur_per_mwh: float | None = None
    """The least that this part can be."""
    max_eur_per_mwh: float | None = None
    """The most that it can be."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.min_eur_per_mwh, self.max_eur_per_mwh
        if low is not None and high is not None and low > high:
            raise ValueError("min_eur_per_mwh lies above max_eur_per_mwh. Swap them.")
        return self


class Tariff(Parameters):
    """What an end user pays in place of the market price."""

    fixed_eur_per_mwh: Varying = 0.0
    """The part that does not follow the market."""
    dynamic: tuple[DynamicPart, ...] = Field((DynamicPart(),), max_length=MAX_TARIFF_PARTS)
    """Up to six parts that follow it. The default passes the market price on as it is, and an empty
    list gives a static tariff."""


class PortfolioParameters(Parameters):
    power_mw: float = Field(ge=0)
    """The largest shift either way."""
    energy_limit_up_mwh: float = Field(ge=0)
    """The most load that can be advanced."""
    energy_limit_down_mwh: float = Field(ge=0)
    """The most load that can be delayed, as a positive number."""
    max_shift_time_h: float = Field(gt=0, le=1e6)
    """A shift must be made up for within this time, its first and last step included."""
    energy_resolution_mwh: float | None = Field(None, gt=0)
    """The size of an energy level. By default a tenth of a full step's energy, or of the wider
    energy limit if that is less."""
    up_availability: Varying = 1.0
    """The share of `power_mw` that can be shifted up, 0 to 1."""
    down_availability: Varying = 1.0
    """The share of `power_mw` that can be shifted down, 0 to 1."""
    baseline_mw: Varying | None = None
    """The load before shifting. Without it, P is the shift alone and may be negative."""
    initial_energy_mwh: float = 0.0
    """The load advanced, or if negative delayed, at the start."""
    initial_shift_time_h: float = Field(0.0, ge=0, le=1e6)
    """How long that shift has lasted by then."""
    objective: Literal["profit", "system_cost", "consumer_cost"] = "profit"
    """What a plan minimises: the trader's cost ('profit'), the cost of supply ('system_cost'), or
    the consumer's bill with the baseline and a peak charge ('consumer_cost')."""
    price_eur_per_mwh: Varying | None = None
    """The prices to plan on while no `forecast` comes. With neither, and no tariff or peak charge,
    the portfolio only balances."""
    price_slope_eur_per_mwh_per_mw: Varying = 0.0
    """How those prices rise with the portfolio's own demand."""
    shift_cost_eur_per_mwh: Varying = 0.0
    """The cost of each MWh shifted, up or down."""
    levy_eur_per_mwh: Varying = 0.0
    """The cost of each MWh shifted up."""
    tariff: Tariff | None = None
    """An end user's price in place of the market's: `fixed_eur_per_mwh`, and `dynamic` parts with
    `factor`, `min_eur_per_mwh` and `max_eur_per_mwh`."""
    peak_charge_eur_per_mw: float = Field(0.0, ge=0)
    """The charge on the run's highest P, for 'consumer_cost'."""
    dispatch_mw: Varying | None = None
    """A shift to follow in place of a plan, positive upwards."""
    horizon_h: float = Field(48.0, gt=0, le=1e6)
    """How far a plan looks."""
    replan_h: float | None = Field(None, gt=0)
    """How long a plan is followed; by default half of it. A new multiplier acts from the next plan
    on."""
    replan_tolerance_eur_per_mwh: float | None = Field(None, ge=0)
    """A forecast that moves a price by more than this brings a new plan at once. By default a
    quarter of the standard deviation of the prices that the plan was made on."""
    bid_tolerance_eur_per_mwh: float | None = Field(None, ge=0)
    """Limits each bid to the expected price plus this margin, or minus it when selling. Without it,
    and when the shift time forces a move, the portfolio bids at any price."""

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
