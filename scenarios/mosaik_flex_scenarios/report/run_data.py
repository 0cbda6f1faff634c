"""What the report shows of one run, read part by part. Curves are kept in single precision."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from mosaik_flex import InputError
from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import find_zone
from mosaik_flex.recorder.reading import Numbers, Results
from mosaik_flex.series.decoding.documents import read_toml
from mosaik_flex_scenarios.external.figures import external_columns, external_curves
from mosaik_flex_scenarios.report.kinds import MOST_KINDS
from mosaik_flex_scenarios.report.labels import plugin_figures
from mosaik_flex_scenarios.report.page import Curve
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.runs.figures import GridStrain, price_source, summarise
from mosaik_flex_scenarios.runs.resources import COMMON
from mosaik_flex_scenarios.study.schema import Table

SPREAD = {"lowest": 0.0, "10 %": 0.1, "median": 0.5, "90 %": 0.9, "highest": 1.0}
_MOST_WORST_PLOTS = 3
_MOST_GRID_CURVES = 5
Key = tuple[str, ...]
Reduced = Iterator[tuple[Key, Floats]]


class RunData:
    """Curves have keys such as `("kind", name, "P")`, and for the worst `("one", name, "P")`."""

    def __init__(self, results: Results, layout: Table, kinds: Mapping[str, list[str]]) -> None:
        self.results, self.layout = results, layout
        if (results.folder / files.SUMMARY).is_file():
            self.summary = files.read(results.folder, files.SUMMARY)
        else:
            # A killed run had no time to write it.
            self.summary = summarise(self.results, self.layout, {})
        self.label: str = self.layout["label"]
        self.start_s = datetime.fromisoformat(self.results.start).timestamp()
        self.step_h = self.results.step_s / 3600
        self.grid: Table = self.layout["grid"] or {}
        self.resources: dict[str, Table] = self.layout["resources"]
        own = {kind: [n for n in names if n in self.resources] for kind, names in kinds.items()}
        self.kinds = {kind: names for kind, names in own.items() if names}
        self.plotted = dict(list(self.kinds.items())[:MOST_KINDS])
        self.is_grouped = len(self.kinds) < len(self.resources)
        self.duties = [key for key in self.summary["key_figures"] if key in plugin_figures()]
        self._recorded: dict[str, list[str]] = defaultdict(list)
        for column in self.results.last_columns():
            simulator, entity, attribute = column.split(".", 2)
            self._recorded[f"{simulator}.{entity}"].append(attribute)
        self._values: dict[Key, Any] = defaultdict(
            lambda: np.full(self.results.steps, np.nan, np.float32)
        )
        if self.grid:
            self.strain = GridStrain(self.grid, self.step_h)
        self._peak_mw = np.full(len(self.resources), np.nan)
        self._curtailed_mwh = np.zeros(len(self.resources))
        self._read(self._recorded, self._reduce)

    def values(self, *key: str) -> Any:
        return self._values[key]

    def curve(self, name: str, *key: str, line: Mapping[str, Any] | None = None) -> Curve:
        return Curve(name, self._values[key], self.start_s, self.results.step_s, line)

    def ids(self, names: Iterable[str], role: str = "entities") -> list[str]:
        """The resources' full ids under a key of the layout, or of the grid's."""
        if role in ("limits", "placements"):
            known = self.grid.get(role) or {}
            return [known[label] for label in self._listed(names, "placements") if label in known]
        return self._listed(names, role)

    def states(self, names: Iterable[str]) -> list[str]:
        """The attributes of the resources that get a small chart of their own."""
        recorded = (name for entity in self.ids(names) for name in self._recorded.get(entity, ()))
        return [name for name in dict.fromkeys(recorded) if name not in COMMON]

    @functools.cached_property
    def zone(self) -> tzinfo:
        with suppress(InputError):
            study = read_toml(self.results.folder / files.STUDY)
            return find_zone(study.get("timezone", "UTC"))
        return UTC

    @functools.cached_property
    def figures(self) -> dict[str, dict[str, float]]:
        """The figures of each resource. It lacks those that do not apply to it."""
        lowest = {}
        if self.grid:
            buses = (bus["id"] for bus in self.grid["buses"])
            lowest = dict(zip(buses, self.strain.lowest_pu, strict=True))
        figures = {}
        for number, name in enumerate(self.resources):
            own = {**self.summary["resources"][name], "peak_mw": self._peak_mw[number]}
            reported = [self.summary["entities"].get(each, {}) for each in self.ids([name])]
            for key in self.duties:
                if values := [each[key] for each in reported if each.get(key) is not None]:
                    own[key] = sum(values)
            if self.ids([name], "limits"):
                own["curtailed_mwh"] = self._curtailed_mwh[number]
            if buses_pu := [lowest[bus] for bus in self.ids([name], "placements")]:
                own["min_voltage_pu"] = min(buses_pu)
            figures[name] = {
                key: value
                for key, value in own.items()
                if isinstance(value, int | float) and np.isfinite(value)
            }
        return figures

    @functools.cached_property
    def rankings(self) -> dict[str, list[str]]:
        """The resources from the worst on, by each figure that sets some apart."""
        rankings = {}
        keys = ("curtailed_mwh", "imbalance_mwh", "min_voltage_pu", "flexible_cost_eur", "peak_mw")
        for key in (*self.duties, *keys):
            sign = 1 if key == "min_voltage_pu" else -1
            known = {name: sign * own[key] for name, own in self.figures.items() if key in own}
            # Rounding errors set nobody apart.
            best = max(known.values(), default=0) - 1e-9
            if worse := [name for name, value in known.items() if value < best]:
                rankings[key] = sorted(worse, key=known.__getitem__)
        return rankings

    @functools.cached_property
    def worst(self) -> dict[str, list[Any]]:
        """The `resources`, `branches` and `buses` that have curves of their own.

        Only the whole run tells which they are, so this reads their columns once more.
        """
        hidden = {name for names in self.kinds.values() if len(names) > 1 for name in names}
        firsts = dict.fromkeys(ranked[0] for ranked in self.rankings.values())
        names = [name for name in firsts if name in hidden][:_MOST_WORST_PLOTS]
        branches, buses = [], []
        if self.grid:
            branches = _first(self.grid["branches"], -self.strain.peak_percent)
            buses = _first(self.grid["buses"], self.strain.lowest_pu)

        def reduce(part: Numbers) -> Reduced:
            for name in names:
                yield from self._reduce_resources(part, ("one", name), [name])
            for elements, attribute in ((branches, "loading[%]"), (buses, "Vm[pu]")):
                for element in elements:
                    yield (element["id"],), part.of([element["id"]], attribute)[0]

        elements = [element["id"] for element in (*branches, *buses)]
        self._read([*self.ids(names), *self.ids(names, "limits"), *elements], reduce)
        return {"resources": names, "branches": branches, "buses": buses}

    def _listed(self, names: Iterable[str], key: str) -> list[str]:
        return [each for name in names for each in self.resources[name][key]]

    def _read(self, entities: Iterable[str], reduce: Callable[[Numbers], Reduced]) -> None:
        grid = {bus["id"] for bus in self.grid.get("buses", ())}
        participants = {*self.ids(self.resources, "participants")}
        columns = [
            f"{entity}.{attribute}"
            for entity in entities
            for attribute in self._recorded.get(entity, ())
            if attribute not in ("Q[MVar]", "imbalance[MW]")
            and not (attribute == "P[MW]" and entity in grid)
            and not (attribute == "award[MW]" and entity in participants)
        ]
        columns += external_columns(self.layout)
        done = 0
        for part in self.results.numbers(columns) if columns else ():
            for key, values in reduce(part):
                self._values[key][done : done + len(part)] = values
            done += len(part)
            # Or it would stay in memory beside the next.
            del part

    def _reduce(self, part: Numbers) -> Reduced:
        for price in ("price[EUR/MWh]", "base_price[EUR/MWh]"):
            yield (price,), _sum(part.of(price_source(self.layout), price))
        everyone = self.ids(self.resources)
        power = _sum(part.of(everyone, "P[MW]"))
        yield ("power",), power
        yield ("flexible",), power - _sum(part.of(everyone, "baseline[MW]"))
        for number, name in enumerate(self.resources):
            peak = part.of(self.ids([name]), "P[MW]").sum(axis=0).max()
            self._peak_mw[number] = np.fmax(self._peak_mw[number], peak)
            if limits := self.ids([name], "limits"):
                curtailed = part.of(limits, "curtailed[MW]")
                self._curtailed_mwh[number] += np.nansum(curtailed) * self.step_h
        for kind, names in self.plotted.items():
            yield from self._reduce_resources(part, ("kind", kind), names)
        for name, label, values in external_curves(part, self.layout):
            yield ("external", name, label), values
        if self.grid:
            self.strain.add(part)
            loading = part.of((branch["id"] for branch in self.grid["branches"]), "loading[%]")
            voltage = part.of((bus["id"] for bus in self.grid["buses"]), "Vm[pu]")
            yield ("highest loading",), np.fmax.reduce(loading, initial=np.nan)
            yield ("lowest voltage",), np.fmin.reduce(voltage)
            yield ("highest voltage",), np.fmax.reduce(voltage)

    def _reduce_resources(self, part: Numbers, key: Key, names: list[str]) -> Reduced:
        entities, limits = self.ids(names), self.ids(names, "limits")
        power, baseline = (part.of(entities, name) for name in ("P[MW]", "baseline[MW]"))
        curves = {
            "P": _sum(power),
            "baseline": _sum(baseline),
            "award": _sum(baseline + part.of(entities, "award[MW]")),
            "multiplier": _mean(part.of(self.ids(names, "clients"), "multiplier")),
        }
        for bound in ("P_limit", "P_floor", "curtailed"):
            curves[bound] = _sum(part.of(limits, f"{bound}[MW]"))
        if len(entities) > 1:
            # Sorting is several times as fast as np.quantile.
            ranks = np.rint(np.multiply([*SPREAD.values()], len(entities) - 1)).astype(int)
            curves |= zip(SPREAD, np.sort(power.T).T[ranks], strict=True)
        curves |= {state: _mean(part.of(entities, state)) for state in self.states(names)}
        return (((*key, name), values) for name, values in curves.items())


def _sum(rows: Floats) -> Floats:
    """NaN, not 0, where there is nothing to add."""
    return np.asarray(rows.sum(axis=0)) if len(rows) else np.full(rows.shape[1], np.nan)


def _mean(rows: Floats) -> Floats:
    """Of those that have a value: a car that is away has no charge."""
    known = np.isfinite(rows)
    count = known.sum(axis=0)
    return np.asarray(rows.sum(axis=0, where=known) / np.where(count, count, np.nan))


def _first(elements: list[Table], rank: Floats) -> list[Table]:
    return [elements[index] for index in np.argsort(rank, kind="stable")[:_MOST_GRID_CURVES]]
