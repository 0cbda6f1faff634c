"""The market's start parameters."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.base.sources import TableFile
from mosaik_flex.core.profile import Varying


class Offer(Parameters):
    """One block of a merit order."""

    capacity_mw: float = Field(ge=0)
    """The power on offer."""
    price_eur_per_mwh: float
    """The lowest price at which it is sold."""
    cost_eur_per_mwh: float | None = None
    """The true marginal cost, where the price has a markup."""


class OfferFile(TableFile):
    """A table with one offer a row. A column is named by any unambiguous part of its header."""

    capacity_column: str = "capacity"
    """The column of the capacities."""
    price_column: str = "price"
    """The column of the prices."""
    cost_column: str | None = None
    """The column of the true costs. Without it, cost is price."""


def _parse_offers(value: Any) -> list[Offer] | OfferFile:
    if isinstance(value, Mapping):
        return OfferFile.parse(value)
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(
            "give a list of {'capacity_mw': ..., 'price_eur_per_mwh': ...}, or {'file': ...}."
        )
    return [Offer.parse(offer, f"offer {index}") for index, offer in enumerate(value)]


_SERIES_ONLY = ("price_eur_per_mwh", "price_slope_eur_per_mwh_per_mw", "forecast_error_eur_per_mwh")
_MERIT_ORDER_ONLY = (
    "residual_load_mw",
    "price_cap_eur_per_mwh",
    "price_floor_eur_per_mwh",
    "forecast_error_mw",
)


class MarketParameters(Parameters):
    price_eur_per_mwh: Varying | None = None
    """Price series, required: the price without flexible demand."""
    price_slope_eur_per_mwh_per_mw: Varying = 0.0
    """Price series: the rise of the price with each MW of net flexible demand."""
    forecast_error_eur_per_mwh: float = Field(0.0, ge=0)
    """Price series: the standard deviation of the forecast price."""
    merit_order: Annotated[list[Offer] | OfferFile, PlainValidator(_parse_offers)] | None = None
    """Merit order, required: a list of offers, or a table of them."""
    residual_load_mw: Varying | None = None
    """Merit order, required: load less renewables, without the flexible power. May be negative."""
    price_cap_eur_per_mwh: float = 4000.0
    """Merit order: the price in a shortage."""
    price_floor_eur_per_mwh: float = -500.0
    """Merit order: the price in a surplus."""
    forecast_error_mw: float = Field(0.0, ge=0)
    """Merit order: the standard deviation of the forecast load."""
    forecast_error_correlation_h: float = Field(6.0, ge=0)
    """Forecast errors this far apart correlate by 1/e."""
    seed: int = Field(0, ge=0)
    """Seeds the forecast error. Each step's is drawn once, and is the same for all participants."""
    forecast_horizon_h: float | None = Field(None, gt=0)
    """How far the forecast reaches, if the series do. By default 168 h, at most 2,016 steps."""
    imbalance_penalty_eur_per_mwh: float = Field(0.0, ge=0)
    """Charged on each MWh of imbalance, either way."""

    @model_validator(mode="after")
    def _one_kind_of_supply(self) -> Self:
        stepwise = self.merit_order is not None
        if (self.residual_load_mw if stepwise else self.price_eur_per_mwh) is None:
            raise ValueError("give price_eur_per_mwh, or both merit_order and residual_load_mw.")
        for name in _SERIES_ONLY if stepwise else _MERIT_ORDER_ONLY:
            value, default = getattr(self, name), type(self).model_fields[name].default
            if value is not default and not (isinstance(value, float) and value == default):
                raise ValueError(
                    f"{name}: has no meaning {'with' if stepwise else 'without'} a merit_order. "
                    "Leave it out."
                )
        if self.price_floor_eur_per_mwh >= self.price_cap_eur_per_mwh:
            raise ValueError("price_floor_eur_per_mwh: give a value below price_cap_eur_per_mwh.")
        return self
