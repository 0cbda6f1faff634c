"""From the groups `Policy` and `BusinessModel` of an AMIRIS trader to a portfolio's tariff."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Profile, Varying


def as_series(value: Any) -> Any:
    """AMIRIS names a series by its bare path, and a value there holds until the next row."""
    if isinstance(value, str | PathLike):
        value = {"file": value}
    return {"fill": "previous", **value} if isinstance(value, Mapping) else value


_Series = Annotated[Varying, BeforeValidator(as_series)]

_FIXED_PARTS = {
    "AverageMarketPriceInEURPerMWH": "POWER_PRICE",
    "EEGSurchargeInEURPerMWH": "EEG_SURCHARGE",
    "VolumetricNetworkChargeInEURPerMWH": "VOLUMETRIC_NETWORK_CHARGE",
    "ElectricityTaxInEURPerMWH": "OTHER_COMPONENTS",
    "OtherSurchargesInEURPerMWH": "OTHER_COMPONENTS",
    "ProfitMarginInEURPerMWH": None,
}
"""Each fixed part, and the dynamic component that takes its place."""


class _Component(Parameters):
    ComponentName: Literal[
        "POWER_PRICE", "EEG_SURCHARGE", "VOLUMETRIC_NETWORK_CHARGE", "OTHER_COMPONENTS"
    ]
    Multiplier: _Series
    LowerBound: float = 0.0
    UpperBound: float = 200.0


class _Policy(Parameters):
    EEGSurchargeInEURPerMWH: _Series = 0.0
    VolumetricNetworkChargeInEURPerMWH: _Series = 0.0
    ElectricityTaxInEURPerMWH: _Series = 0.0
    OtherSurchargesInEURPerMWH: _Series = 0.0
    DynamicTariffComponents: tuple[_Component, ...] = ()
    VAT: float = Field(default=1.0, ge=1)
    """A factor, such as 1.19."""
    CapacityBasedNetworkChargesInEURPerMW: _Series = 0.0
    # No shift changes these.
    FixedNetworkChargesInEURPerYear: Any = None
    FitInEURPerMWH: Any = None
    TimeVaryingFiTMultiplier: Any = None
    FeedInTariffScheme: Any = None


class _BusinessModel(Parameters):
    ProfitMarginInEURPerMWH: float = 0.0
    AverageMarketPriceInEURPerMWH: _Series = 0.0


class _Groups(Parameters):
    Policy: _Policy = _Policy()
    BusinessModel: _BusinessModel = _BusinessModel()


def read_tariff(given: Mapping[str, Any], clock: Clock, where: str) -> tuple[dict[str, Any], float]:
    """The parameter `tariff`, and the charge on the peak at the start of the run."""
    groups = _Groups.parse(given, where)
    policy, sources = groups.Policy, {**dict(groups.Policy), **dict(groups.BusinessModel)}
    components = {part.ComponentName: part for part in policy.DynamicTariffComponents}
    if len(components) < len(policy.DynamicTariffComponents):
        raise InputError(f"{where}: DynamicTariffComponents: a name stands twice. Remove one.")

    def taxed(*profiles: Profile) -> float | Floats:
        steps = min((len(p.values) for p in profiles if not p.constant), default=0)
        return policy.VAT * sum(p.padded(0, steps) if steps else p.at(0) for p in profiles)

    fixed = [
        Profile.of(sources[name], clock, f"{where}: {name}", "EUR/MWh")
        for name, component in _FIXED_PARTS.items()
        if component not in components
    ]
    dynamic = [
        {
            "factor": taxed(Profile.of(part.Multiplier, clock, f"{where}: {name}: Multiplier")),
            "min_eur_per_mwh": policy.VAT * part.LowerBound,
            "max_eur_per_mwh": policy.VAT * part.UpperBound,
        }
        for name, part in components.items()
    ]
    name = "CapacityBasedNetworkChargesInEURPerMW"
    peak_charge = Profile.of(sources[name], clock, f"{where}: {name}", low=0).at(0)
    return {"fixed_eur_per_mwh": taxed(*fixed), "dynamic": dynamic}, peak_charge
