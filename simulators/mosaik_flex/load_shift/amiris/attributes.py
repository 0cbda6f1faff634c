"""Accept a portfolio under the attribute names of AMIRIS's LoadShiftingTrader."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.load_shift.amiris.tariff import as_series, read_tariff

_RENAMED = {
    "PowerInMW": "power_mw",
    "PowerUpAvailability": "up_availability",
    "PowerDownAvailability": "down_availability",
    "EnergyResolutionInMWH": "energy_resolution_mwh",
    "EnergyLimitUpInMWH": "energy_limit_up_mwh",
    "EnergyLimitDownInMWH": "energy_limit_down_mwh",
    "MaximumShiftTimeInHours": "max_shift_time_h",
    "VariableShiftCostsInEURPerMWH": "shift_cost_eur_per_mwh",
    "InitialEnergyLevelInMWH": "initial_energy_mwh",
    "InitialShiftTimeInHours": "initial_shift_time_h",
    "BaselineLoadTimeSeries": "baseline_mw",
    "StrategistType": "objective",
    "ForecastPeriodInHours": "horizon_h",
    "ScheduleDurationInHours": "replan_h",
    "BidToleranceInEURperMWH": "bid_tolerance_eur_per_mwh",
    "PurchaseLeviesAndTaxesInEURperMWH": "levy_eur_per_mwh",
    "EnergySchedule": "dispatch_mw",
}
_SERIES = ("PowerUpAvailability", "PowerDownAvailability", "VariableShiftCostsInEURPerMWH")
_RELATIVE_TO = {"BaselineLoadTimeSeries": "BaselinePeakLoadInMW", "EnergySchedule": "PowerInMW"}
_GROUPS = ("LoadShiftingPortfolio", "Strategy", "SingleAgent", "FixedDispatch")
_TARIFF_GROUPS = ("Policy", "BusinessModel")
_IGNORED = (
    "Efficiency",
    "InterferenceTimeInHours",
    "MaximumActivations",
    "ShiftTimeSchedule",
    "Api",
    "ForecastRequestOffsetInSeconds",
)
_OBJECTIVES = {
    "SINGLE_AGENT_MAX_PROFIT": "profit",
    "SINGLE_AGENT_MAX_PROFIT_EXTERNAL": "profit",
    "SINGLE_AGENT_MAX_PROFIT_TARIFFS": "profit",
    "SINGLE_AGENT_MIN_SYSTEM_COST": "system_cost",
    "SINGLE_AGENT_MIN_CONSUMER_COST_EXTERNAL": "consumer_cost",
    "DISPATCH_FILE": "profit",
}
_OTHER_VERSION = "If it is from another version than AMIRIS 4.1,"
_ON_TARIFF = ("SINGLE_AGENT_MAX_PROFIT_TARIFFS", "SINGLE_AGENT_MIN_CONSUMER_COST_EXTERNAL")

AMIRIS_NAMES = (*_RENAMED, "BaselinePeakLoadInMW", *_GROUPS, *_TARIFF_GROUPS, *_IGNORED)


def translate(given: Mapping[str, Any], clock: Clock, where: str) -> Mapping[str, Any]:
    """`given` with AMIRIS's attributes turned into the portfolio's own parameters."""
    if all(str(name).islower() for name in given):
        return given
    flat = _flatten(given, where)
    for name in (*_SERIES, *_RELATIVE_TO):
        if name in flat:
            flat[name] = as_series(flat[name])
    _add_tariff(flat, clock, where)
    if "StrategistType" in flat:
        flat["StrategistType"] = _objective(flat, where)
    for name, unit in _RELATIVE_TO.items():
        if name in flat:
            flat[name] = _scaled(flat[name], flat.get(unit), f"{where}: {name}", unit)
    flat.pop("BaselinePeakLoadInMW", None)
    for name in _IGNORED:
        if name in flat and (flat.pop(name), name) != (1, "Efficiency"):
            warnings.warn(f"{where}: {name} has no effect in this model.", stacklevel=2)
    for name, own in _RENAMED.items():
        if name in flat:
            if own in flat:
                raise InputError(f"{where}: {name} and {own} mean the same. Give only one.")
            flat[own] = flat.pop(name)
    return flat


def _flatten(group: Mapping[str, Any], where: str) -> dict[str, Any]:
    flat = {}
    for name, value in group.items():
        if name not in AMIRIS_NAMES and not str(name).islower():
            hint = suggest(name, AMIRIS_NAMES)
            raise InputError(f"{where}: {name}: unknown key. {hint} {_OTHER_VERSION} remove it.")
        if name not in _GROUPS:
            flat[name] = value
        elif isinstance(value, Mapping):
            flat |= _flatten(value, where)
        else:
            raise InputError(f"{where}: {name}: is {value!r:.60}. Give a dict of attributes.")
    return flat


def _add_tariff(flat: dict[str, Any], clock: Clock, where: str) -> None:
    groups = {name: flat.pop(name) for name in _TARIFF_GROUPS if name in flat}
    if not groups:
        return
    if "StrategistType" not in flat:
        raise InputError(f"{where}: only some strategists plan on a Policy. Give StrategistType.")
    # Every AMIRIS trader has these groups, even one that plans on the market price.
    if flat["StrategistType"] not in _ON_TARIFF:
        return
    if "tariff" in flat:
        raise InputError(f"{where}: Policy and tariff mean the same. Give only one.")
    flat["tariff"], peak_charge = read_tariff(groups, clock, where)
    if _OBJECTIVES[flat["StrategistType"]] == "consumer_cost":
        flat.setdefault("peak_charge_eur_per_mw", peak_charge)


def _objective(flat: dict[str, Any], where: str) -> str:
    kind = str(flat["StrategistType"])
    if kind not in _OBJECTIVES:
        raise InputError(
            f"{where}: StrategistType: {kind!r} is not known. {suggest(kind, _OBJECTIVES)} "
            f"{_OTHER_VERSION} give the nearest of {', '.join(_OBJECTIVES)}."
        )
    if kind != "DISPATCH_FILE":
        flat.pop("EnergySchedule", None)
    elif "EnergySchedule" not in flat and "dispatch_mw" not in flat:
        raise InputError(f"{where}: DISPATCH_FILE has nothing to follow. Give EnergySchedule.")
    if kind.endswith("TARIFFS") and "tariff" not in flat:
        raise InputError(
            f"{where}: {kind} has no tariff to plan on. Give the parameter tariff, or Policy."
        )
    return _OBJECTIVES[kind]


def _scaled(series: Any, factor: Any, place: str, unit: str) -> Any:
    if not isinstance(factor, int | float):
        raise InputError(f"{place}: is relative to {unit}. Give that as a number.")
    try:
        if isinstance(series, Mapping):
            return {**series, "scale": series.get("scale", 1.0) * factor}
        return (np.asarray(series, dtype=np.float64) * factor).tolist()
    except (TypeError, ValueError):
        raise InputError(f"{place}: give a number, a list of numbers, or a file.") from None
