"""A run's key figures, summed part by part so that a long run needs no more memory."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from mosaik_flex.core.descriptor import find_plugin
from mosaik_flex.recorder.reading import Numbers, Results
from mosaik_flex_scenarios.external.figures import ExternalFigures, external_columns
from mosaik_flex_scenarios.study.schema import Table

_ADDITIVE = ("_eur", "_mwh", "_kwh", "_per_year", "total", "_cost", "_charge", "_pay")
_RATES = ("_per_mwh", "_per_kwh")
_SUMMED = (".P[MW]", ".baseline[MW]", ".imbalance[MW]", ".price[EUR/MWh]", ".loading[%]", ".Vm[pu]")
_HEADLINES = {"market": ("system_cost_change_eur",), "operator": ("curtailed_mwh",)}


def price_source(layout: Table) -> list[str]:
    """The one participant whose prices were recorded, if any."""
    return [p for resource in layout["resources"].values() for p in resource["participants"]][:1]


class GridStrain:
    """How far a grid went beyond its limits."""

    def __init__(self, grid: Table, step_h: float) -> None:
        self._grid = grid
        self._step_h = step_h
        self._branches = [branch["id"] for branch in grid["branches"]]
        self._buses = [bus["id"] for bus in grid["buses"]]
        self._ratings_mva = np.array([branch["rating_mva"] for branch in grid["branches"]])
        self.peak_percent = np.full(len(self._branches), np.nan)
        self.peak_step = np.zeros(len(self._branches), int)
        self.overload_h = np.zeros(len(self._branches))
        self.lowest_pu = np.full(len(self._buses), np.nan)
        self.highest_pu = np.full(len(self._buses), np.nan)
        self.outside_h = np.zeros(len(self._buses))
        self._sums: dict[str, float] = defaultdict(float)
        self._steps = 0

    def add(self, part: Numbers) -> None:
        loading = part.of(self._branches, "loading[%]")
        voltage = part.of(self._buses, "Vm[pu]")
        known = np.nan_to_num(loading)
        higher = known.max(axis=1) > np.nan_to_num(self.peak_percent)
        self.peak_step[higher] = self._steps + known[higher].argmax(axis=1)
        self._steps += len(part)
        self.peak_percent = np.fmax(self.peak_percent, np.fmax.reduce(loading, axis=1))
        self.lowest_pu = np.fmin(self.lowest_pu, np.fmin.reduce(voltage, axis=1))
        self.highest_pu = np.fmax(self.highest_pu, np.fmax.reduce(voltage, axis=1))
        excess = np.fmax(loading - self._grid["max_loading_percent"], 0)
        outside = (voltage < self._grid["min_voltage_pu"]) | (
            voltage > self._grid["max_voltage_pu"]
        )
        self.overload_h += (excess > 0).sum(axis=1) * self._step_h
        self.outside_h += outside.sum(axis=1) * self._step_h
        self._sums["overload_h"] += (excess > 0).any(axis=0).sum() * self._step_h
        self._sums["overload_mvah"] += self._ratings_mva @ excess.sum(axis=1) / 100 * self._step_h
        self._sums["voltage_violation_h"] += outside.any(axis=0).sum() * self._step_h

    def figures(self) -> dict[str, float]:
        return {
            "max_loading_percent": np.fmax.reduce(self.peak_percent, initial=np.nan),
            "min_voltage_pu": np.fmin.reduce(self.lowest_pu),
            "max_voltage_pu": np.fmax.reduce(self.highest_pu),
            **self._sums,
        }


@np.errstate(over="ignore", invalid="ignore")
def summarise(results: Results, layout: Table, reported: Table) -> Table:
    """`reported` holds the simulators' own figures by full entity id."""
    step_h = results.step_s / 3600
    resources: dict[str, dict[str, float]] = {n: defaultdict(float) for n in layout["resources"]}
    strain = GridStrain(layout["grid"], step_h) if layout["grid"] else None
    traded, external = price_source(layout), ExternalFigures(layout, step_h)
    price_sum, peak_mw = 0.0, np.nan
    columns = [name for name in results.last_columns() if name.endswith(_SUMMED)]
    for part in results.numbers([*columns, *external_columns(layout)]):
        price = np.nansum(part.of(traded, "price[EUR/MWh]"), axis=0)
        price_sum += price.sum()
        total_mw = np.zeros(len(part))
        for name, sums in resources.items():
            entities = layout["resources"][name]["entities"]
            power = part.of(entities, "P[MW]")
            flexible = power - part.of(entities, "baseline[MW]")
            total_mw += power.sum(axis=0)
            sums["energy_mwh"] += power.sum() * step_h
            sums["flexible_mwh"] += np.abs(flexible).sum() * step_h
            sums["imbalance_mwh"] += np.abs(part.of(entities, "imbalance[MW]")).sum() * step_h
            if traded:
                sums["flexible_cost_eur"] += flexible.sum(axis=0) @ price * step_h
        peak_mw = np.fmax(peak_mw, total_mw.max())
        external.add(part)
        if strain:
            strain.add(part)

    key_figures: dict[str, float] = defaultdict(float)
    for sums in resources.values():
        for key, value in sums.items():
            key_figures[key] += value
    key_figures["peak_mw"] = peak_mw
    if traded and results.steps:
        key_figures["mean_price_eur_per_mwh"] = price_sum / results.steps
    key_figures |= _headlines(layout, reported)
    if strain:
        key_figures |= strain.figures()
    key_figures |= external.figures()
    return {
        "title": layout["title"],
        "label": layout["label"],
        "complete": results.complete,
        "start": results.start,
        "step_s": results.step_s,
        "steps": results.steps,
        "seed": layout["seed"],
        "synthetic": layout["synthetic"],
        "warnings": layout.get("warnings", []),
        "inputs": layout.get("inputs", []),
        "key_figures": _plain(key_figures),
        "resources": {
            name: _plain(sums) | _own_figures(layout["resources"][name], reported)
            for name, sums in resources.items()
        },
        "entities": reported,
    }


def _headlines(layout: Table, reported: Table) -> dict[str, float]:
    """The simulators' own figures that say something about the whole run."""
    plugins = {e: r["plugin"] for r in layout["resources"].values() for e in r["entities"]}
    headlines: dict[str, float] = defaultdict(float)
    for full_id, figures in reported.items():
        keys: Iterable[str] = _HEADLINES.get(full_id.partition(".")[0], ())
        if full_id in plugins:
            keys = find_plugin(plugins[full_id]).key_figures
        for key in keys:
            if figures.get(key) is not None:
                headlines[key] += figures[key]
    return headlines


def _own_figures(resource: Table, reported: Table) -> Table:
    tables = {"plugin": resource["entities"], "settlement": resource["participants"]}
    combined = {key: total([reported.get(i, {}) for i in ids]) for key, ids in tables.items()}
    if len(entities := resource["entities"]) > 1:
        listed = ((i, x) for i in entities for x in reported.get(i, {}).get("incidents", ()))
        if incidents := [{"entity": full_id} | incident for full_id, incident in listed]:
            combined["plugin"]["incidents"] = incidents
    combined["bills"] = _bills([reported.get(child, {}) for child in resource["children"]])
    return {key: figures for key, figures in combined.items() if figures}


def _bills(connectors: list[Table]) -> Table:
    """The bills of EV sites by the connector's name. Those of equal sites are added up."""
    bills: dict[str, list[Table]] = defaultdict(list)
    for figures in connectors:
        for key, ending in (("bill", ""), ("tariff_bill", " under its tariff")):
            if key in figures:
                bills[figures["name"] + ending].append(figures[key])
    return {name: total(each) for name, each in bills.items()}


def total(entities: list[Table]) -> Table:
    """One entity's figures, or those of several that can be added up."""
    if len(entities) <= 1:
        return entities[0] if entities else {}
    return {
        key: sum(figures[key] for figures in entities)
        for key, value in entities[0].items()
        if type(value) is int or (key.endswith(_ADDITIVE) and not key.endswith(_RATES))
        if all(isinstance(figures.get(key), int | float) for figures in entities)
    }


def _plain(figures: dict[str, Any]) -> Table:
    return {key: float(value) if np.isfinite(value) else None for key, value in figures.items()}
