"""The mosaik adapter that the two power flow back ends share."""

import math
import warnings
from functools import partial
from typing import Any, Protocol

import numpy as np
from mosaik_api_v3.types import CreateResult, CreateResultChild, InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.core.attributes import Model
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.simulator import BaseSimulator
from mosaik_flex.grid import entities
from mosaik_flex.grid.entities import ELEMENTS
from mosaik_flex.grid.parameters import GridParameters
from mosaik_flex.network.background import TABLES, Background
from mosaik_flex.network.comparison import fingerprint
from mosaik_flex.network.elements import Net
from mosaik_flex.network.simbench import Shapes

_INPUTS = {
    attribute.name: row
    for row, attribute in enumerate(
        (entities.P_LOAD, entities.Q_LOAD, entities.P_GEN, entities.Q_GEN)
    )
}
_SWITCHABLE = ("load", "sgen", "gen")
_INJECTIONS_NAMED = 5
_ABSURD_LOADING_PERCENT = 500
_UNITS = "Powers are in MW: check that none was given in kW."


class ConvergenceError(InputError):
    """The power flow of a step has no solution."""


class Solver(Protocol):
    def solve(self, background: Floats, demand: Floats) -> bool:
        """Whether the power flow converges. `demand` has MW and MVar in rows, buses in columns."""

    def result(self, table: str, attribute: str) -> Floats:
        """An output for each row of a table, with NaN for the voltage of a dead bus."""


class GridSimulator(BaseSimulator):
    """A subclass gives `make_solver`."""

    MODELS = (Model("Grid", GridParameters.names(), ()), *(e.model for e in ELEMENTS))
    EXTRA_METHODS = ("get_net", "get_extra_info", "disable_elements", "enable_elements")

    def __init__(self) -> None:
        super().__init__()
        self._net: Net = None
        self._infos: dict[str, Any] = {}
        self._held: dict[tuple[str, str], dict[str, Any]] = {}

    def check(self, net: Net) -> None:
        """Refuse a network that the back end cannot calculate."""

    def make_solver(self, net: Net, parts: dict[str, slice]) -> Solver:
        """`parts` says where each table lies in the background."""
        raise NotImplementedError

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        if num != 1 or self._net is not None:
            raise InputError(f"{self.sid}: holds one Grid. Start another simulator for a second.")
        given = GridParameters.parse(params, model)
        self._scales = [
            Profile.of(getattr(given, name), self.clock, name, low=0.0)
            for name in ("load_scale", "generation_scale")
        ]
        self.cover(*self._scales)
        net = given.load()
        self.check(net)
        self._net, self._delayed = net, given.delayed
        self._shapes = Shapes(net, TABLES, self.clock) if given.simbench else None
        info = {"couplers": entities.couplers(net), "fingerprint": fingerprint(net)}
        grid = self.register(model, "Grid", delayed=given.delayed, **info)
        grid["children"] = [child for element in ELEMENTS for child in self._children(element)]
        return [grid]

    def begin(self) -> None:
        if self._net is not None:
            self._fed = np.zeros((len(_INPUTS), len(self.entities["Bus"])))
            self._background = Background(self._net, self._shapes, *self._scales)
            self._solver = self.make_solver(self._net, self._background.parts)

    def advance(self, step: int, inputs: InputData) -> None:
        if self._net is None:
            return
        background, demand = self._background.at(max(step - self._delayed, 0)), self._demand(inputs)
        for group in self.entities.values():
            group.outputs.clear()
        if not self._solver.solve(background, demand):
            raise ConvergenceError(
                f"{self.sid}: the power flow does not converge at {self.clock.label(step)} "
                f"(step {step}). The largest injections, with consumption positive: "
                f"{self._largest(background, demand)}. "
                f"{_UNITS} Or make the resources or the background smaller, or move them to "
                "stronger buses."
            )
        if step == 0:
            self._warn_if_absurd()

    def get_net(self) -> Net:
        """The network. Changes to its values count until the run begins."""
        return self._net

    def get_extra_info(self) -> dict[str, Any]:
        return self._infos

    def disable_elements(self, elements: list[str]) -> None:
        self._switch(elements, False)

    def enable_elements(self, elements: list[str]) -> None:
        self._switch(elements, True)

    def _warn_if_absurd(self) -> None:
        loadings = [
            (loading, eid)
            for group in self.entities.values()
            if entities.LOADING in group.model.attributes
            for eid, loading in zip(group.eids, group.outputs[entities.LOADING.name], strict=True)
        ]
        loading, eid = max(loadings, default=(0, ""))
        if loading > _ABSURD_LOADING_PERCENT:
            warnings.warn(
                f"{self.sid}: {eid} is loaded to {loading:.0f} % in step 0. {_UNITS}", stacklevel=1
            )

    def _switch(self, eids: list[str], on: bool) -> None:
        tables = {
            eid: element.table
            for element in ELEMENTS
            if element.table in _SWITCHABLE
            for eid in self.entities[element.model.name].eids
        }
        for eid in eids:
            if eid not in tables:
                raise InputError(f"{eid!r} is no load or generator. {suggest(eid, tables)}")
            self._net[tables[eid]].loc[self._infos[eid]["index"], "in_service"] = on

    def _children(self, element: entities.Element) -> list[CreateResultChild]:
        name = element.model.name
        for attribute in self.entities[name].model.attributes:
            self.entities[name].defer(attribute, partial(self._column, element, attribute.name))
        children: list[Any] = []
        for info in entities.describe(self._net, element):
            child = self.register(name, f"{name}-{info['index']}", **info)
            if self._delayed:
                child["extra_info"]["delayed"] = True
            child["rel"] = [f"Bus-{info[column]}" for column in element.bus_columns]
            self._infos[child["eid"]] = child["extra_info"]
            children.append(child)
        return children

    def _column(self, element: entities.Element, name: str) -> list[Any]:
        if name in _INPUTS:
            raise InputError(f"{self.sid}: {name} is an input. Read a bus's P[MW] or Q[MVar].")
        values = self._solver.result(element.table, name).tolist()
        if math.isfinite(sum(values)):
            return values
        dead = None if name in (entities.VM.name, entities.VA.name) else 0.0
        return [value if math.isfinite(value) else dead for value in values]

    def _demand(self, inputs: InputData) -> Floats:
        for eid, attributes in inputs.items():
            for name, sources in attributes.items():
                # Each source's value holds until its next one comes.
                held = self._held.setdefault((eid, name), {})
                held |= sources
                self._fed[_INPUTS[name], self._places[eid][1]] = self._total(eid, name, held)
        return self._fed[:2] - self._fed[2:]

    def _total(self, eid: str, name: str, sources: dict[str, Any]) -> float:
        try:
            # Exact, so that the order in which processes answer does not matter.
            total = math.fsum(sources.values())
            if math.isfinite(total):
                return total
        except (TypeError, ValueError):
            pass
        given = {source: value for source, value in sources.items() if value is not None}
        for source, value in given.items():
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise InputError(
                    f"{self.sid}.{eid}: {name} received {value!r:.60} from {source}. "
                    "Connect it to a finite number."
                )
        return math.fsum(given.values())

    def _largest(self, background: Floats, demand: Floats) -> str:
        net, total = self._net, demand.copy()
        for name, part in self._background.parts.items():
            table = net[name].iloc[: part.stop - part.start]
            factor = (table.scaling * table.in_service).to_numpy(np.float64)
            power = background[:, part] * factor * (-1 if name in ("sgen", "gen") else 1)
            np.add.at(total.T, net.bus.index.get_indexer(table.bus), power.T)
        size = np.hypot(*total)
        named = []
        for bus in np.argsort(-size, kind="stable")[: min(_INJECTIONS_NAMED, (size > 0).sum())]:
            eid = self.entities["Bus"].eids[bus]
            name = self._infos[eid]["name"]
            named.append(
                f"{eid}{f' ({name})' if name else ''} {total[0, bus]:.4g} MW and "
                f"{total[1, bus]:.4g} MVar, of which {demand[0, bus]:.4g} MW are inputs"
            )
        return "; ".join(named) or "none"
