"""A grid operator's section of a SpiceEV price sheet."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AliasPath, BeforeValidator, ConfigDict, Field, model_validator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.series.decoding.documents import read_json

SheetSource = str | PathLike[str] | Mapping[str, Any]
"""A file, its content, or a file for each grid operator."""
DEFAULT_OPERATOR = "default_grid_operator"


def _without_remarks(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {key: value for key, value in table.items() if key not in ("unit", "info")}


Rates = Annotated[dict[str, float], BeforeValidator(_without_remarks)]


def _at(*path: str, **options: Any) -> Any:
    return Field(validation_alias=AliasPath(*path), **options)


class _Section(Parameters):
    model_config = ConfigDict(extra="ignore")


class MeteredRates(_Section):
    """One of the two RLM tariffs, by voltage level."""

    capacity_eur_per_kw: Rates = _at("capacity_charge_EUR/kW*a")
    commodity_ct: Rates = _at("commodity_charge_ct/kWh")


class ScheduleRates(_Section):
    reduction_ct: float = _at("reduction_of_commodity_charge")
    deviation_eur_per_kw: float = _at("deviation_charge")
    tolerance: float = _at("deviation_tolerance", ge=0)


class Sheet(_Section):
    """Net prices. Those that end in `ct` are for a kWh, those in `eur` for a year."""

    slp_basic_eur: float = _at("grid_fee", "SLP", "basic_charge_EUR/a", "net_price")
    slp_commodity_ct: float = _at("grid_fee", "SLP", "commodity_charge_ct/kWh", "net_price")
    peaky: MeteredRates = _at("grid_fee", "RLM", "<2500_h/a")
    steady: MeteredRates = _at("grid_fee", "RLM", ">=2500_h/a")
    metering_eur: float = _at("grid_fee", "RLM", "additional_costs", "costs", default=0.0)
    procurement_ct: float = _at("power_procurement", "charge")
    levies_ct: Rates = _at("levies")
    concession_ct: float = _at("concession_fee", "charge")
    electricity_tax_ct: float = _at("taxes", "tax_on_electricity")
    vat_percent: float = _at("taxes", "value_added_tax", ge=0)
    pv_tiers_kw: list[float] = _at("feed-in_remuneration", "PV", "kWp")
    pv_pay_ct: list[float] = _at("feed-in_remuneration", "PV", "remuneration")
    v2g_pay_ct: float = _at("feed-in_remuneration", "V2G", default=0.0)
    battery_pay_ct: float = _at("feed-in_remuneration", "battery", default=0.0)
    significance_percent: Rates = _at(
        "strategy_related", "peak_load_window", "significance_threshold", default={}
    )
    schedule: ScheduleRates | None = _at("strategy_related", "schedule", default=None)

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        tiers = self.pv_tiers_kw
        if len(tiers) != len(self.pv_pay_ct) or tiers != sorted(tiers):
            raise ValueError(
                "feed-in_remuneration.PV: give kWp in rising order, and one remuneration for each."
            )
        return self


def read_sheet(source: SheetSource, operator: str, voltage_level: str, scheme: str) -> Sheet:
    """An operator's prices, if they are complete for that voltage level and scheme."""
    where, document = "price_sheet", source
    if isinstance(source, str | PathLike):
        where, document = str(source), read_json(Path(source))
    if not isinstance(document, Mapping):
        raise InputError(f"{where}: is no price sheet. Give a JSON object of grid operators.")
    if operator not in document:
        raise InputError(
            f"{where}: has no grid operator {operator!r}. {suggest(operator, document)}"
        )
    if isinstance(document[operator], str | PathLike) and isinstance(source, Mapping):
        return read_sheet(document[operator], operator, voltage_level, scheme)
    where = f"{where}: {operator}"
    sheet = Sheet.parse(document[operator], where)
    tables = {
        "grid_fee.RLM.<2500_h/a.capacity_charge_EUR/kW*a": sheet.peaky.capacity_eur_per_kw,
        "grid_fee.RLM.<2500_h/a.commodity_charge_ct/kWh": sheet.peaky.commodity_ct,
        "grid_fee.RLM.>=2500_h/a.capacity_charge_EUR/kW*a": sheet.steady.capacity_eur_per_kw,
        "grid_fee.RLM.>=2500_h/a.commodity_charge_ct/kWh": sheet.steady.commodity_ct,
    }
    if scheme.endswith("_w_plw"):
        place = "strategy_related.peak_load_window.significance_threshold"
        tables[place] = sheet.significance_percent
    for place, rates in tables.items():
        if voltage_level not in rates:
            cure = suggest(voltage_level, rates) if rates else "Add it to the sheet."
            raise InputError(f"{where}: {place}: has no voltage_level {voltage_level!r}. {cure}")
    if scheme == "schedule" and sheet.schedule is None:
        raise InputError(
            f"{where}: strategy_related.schedule: is missing. Add it, or choose another scheme."
        )
    return sheet
