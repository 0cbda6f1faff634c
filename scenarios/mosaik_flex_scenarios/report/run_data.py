"""What the report plots of one run, read part by part and kept in single precision."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mosaik_flex.base.arrays import Floats
from mosaik_flex.recorder.reading import Results
from mosaik_flex_scenarios.report.page import Curve
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.runs.figures import GridStrain, matrix, price_source, summarise
from mosaik_flex_scenarios.runs.resources import COMMON
from mosaik_flex_scenarios.study.schema import Table

MOST_RESOURCES = 24
_MOST_GRID_CURVES = 5
Key = tuple[str, ...]


class RunData:
    def __init__(self, folder: Path) -> None:
        self.results = Results(folder)
        self.layout = files.read(folder, files.LAYOUT)
        if (folder / files.SUMMARY).is_file():
            self.summary = files.read(folder, files.SUMMARY)
        else:
            # A killed run had no time to write it.
            self.summary = summarise(self.results, self.layout, {})
        self.label: str = self.layout["label"]
        self.grid: Table | None = self.layout["grid"]
        self.plotted = dict(list(self.layout["resources"].items())[:MOST_RESOURCES])
        self.states = {name: self._states(each) for name, each in self.plotted.items()}
        self.branches: list[Table] = []
        self.buses: list[Table] = []
        if self.grid:
            self.strain = GridStrain(self.grid, self.results.step_s / 3600)
            for part in self.results.parts():
                self.strain.add(part)
            self.branches = _first(self.grid["branches"], -self.strain.peak_percent)
            self.buses = _first(self.grid["buses"], self.strain.lowest_pu)
        self._values: dict[Key, Any] = defaultdict(
            lambda: np.full(self.results.steps, np.nan, np.float32)
        )
        done = 0
        for part in self.results.parts():
            for key, values in self._reduce(part):
                self._values[key][done : done + len(part)] = values
            done += len(part)

    def values(self, *key: str) -> Any:
        return self._values[key]

    def curve(self, name: str, *key: str, line: Mapping[str, Any] | None = None) -> Curve:
        start_s = np.datetime64(self.results.start.removesuffix("Z"), "s").astype(float)
        return Curve(name, self._values[key], float(start_s), self.results.step_s, line)

    def _states(self, resource: Table) -> list[str]:
        """The numeric attributes of a resource that get a small chart of their own."""
        prefix = f"{resource['entities'][0]}."
        numeric = [f.name for f in self.results.schema() if pa.types.is_floating(f.type)]
        recorded = [name.removeprefix(prefix) for name in numeric if name.startswith(prefix)]
        return [name for name in recorded if name not in COMMON]

    def _reduce(self, part: pa.Table) -> Iterator[tuple[Key, Floats]]:
        for price in ("price[EUR/MWh]", "base_price[EUR/MWh]"):
            yield (price,), _sum(matrix(part, price_source(self.layout), price))
        everyone = [e for r in self.layout["resources"].values() for e in r["entities"]]
        flexible = matrix(part, everyone, "P[MW]") - matrix(part, everyone, "baseline[MW]")
        yield ("flexible",), _sum(flexible)
        for name, resource in self.plotted.items():
            for key, values in self._reduce_resource(part, resource, self.states[name]):
                yield ("resource", name, key), values
        if self.grid:
            yield from self._reduce_grid(part, self.grid)

    def _reduce_resource(
        self, part: pa.Table, resource: Table, states: list[str]
    ) -> Iterator[tuple[str, Floats]]:
        entities = resource["entities"]
        baseline = matrix(part, entities, "baseline[MW]")
        yield "P", _sum(matrix(part, entities, "P[MW]"))
        yield "baseline", _sum(baseline)
        yield "award", _sum(baseline + matrix(part, entities, "award[MW]"))
        clients = resource["clients"]
        yield "multiplier", _sum(matrix(part, clients, "multiplier")) / max(len(clients), 1)
        limits = (self.grid or {}).get("limits") or {}
        limited = [limits[label] for label in resource["placements"] if label in limits]
        for bound in ("P_limit", "P_floor"):
            yield bound, _sum(matrix(part, limited, f"{bound}[MW]"))
        for state in states:
            yield state, _sum(matrix(part, entities, state)) / len(entities)

    def _reduce_grid(self, part: pa.Table, grid: Table) -> Iterator[tuple[Key, Floats]]:
        loading = matrix(part, [branch["id"] for branch in grid["branches"]], "loading[%]")
        voltage = matrix(part, [bus["id"] for bus in grid["buses"]], "Vm[pu]")
        yield ("highest loading",), np.fmax.reduce(loading, initial=np.nan)
        yield ("lowest voltage",), np.fmin.reduce(voltage)
        yield ("highest voltage",), np.fmax.reduce(voltage)
        for elements, attribute in ((self.branches, "loading[%]"), (self.buses, "Vm[pu]")):
            for element in elements:
                yield (element["id"],), matrix(part, [element["id"]], attribute)[0]


def _sum(rows: Floats) -> Floats:
    """NaN, not 0, where there is nothing to add."""
    return np.asarray(rows.sum(axis=0)) if len(rows) else np.full(rows.shape[1], np.nan)


def _first(elements: list[Table], rank: Floats) -> list[Table]:
    return [elements[index] for index in np.argsort(rank, kind="stable")[:_MOST_GRID_CURVES]]
