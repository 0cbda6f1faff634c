"""The grid, calculated by power-grid-model."""

from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.grid import conversion, entities
from mosaik_flex.grid.simulator import GridSimulator, Solver
from mosaik_flex.network.elements import LINES, TRANSFORMERS, TRANSFORMERS_3W, rated_ka
from mosaik_flex.network.source import Net

_BRANCHES = {
    "line": (LINES, "line", ("i_from", "i_to")),
    "trafo": (TRANSFORMERS, "transformer", ("i_from", "i_to")),
    "trafo3w": (TRANSFORMERS_3W, "three_winding_transformer", ("i_1", "i_2", "i_3")),
}
"""For each table, its component and the current on each of its sides."""


class Simulator(GridSimulator):
    """A power flow on power-grid-model, with the entities of mosaik-pandapower-2."""

    def check(self, net: Net) -> None:
        conversion.check(net)

    def make_solver(self, net: Net, parts: dict[str, slice]) -> Solver:
        conversion.check(net)
        return _Solver(net, parts)


class _Solver:
    def __init__(self, net: Net, parts: dict[str, slice]) -> None:
        from power_grid_model import PowerGridModel, errors, initialize_array

        data, self._appliances = conversion.convert(net, parts)
        try:
            self._model = PowerGridModel(data, system_frequency=net.f_hz)
        except errors.PowerGridError as error:
            raise InputError(f"power-grid-model refuses the network: {error}") from None
        self._failures = (errors.IterationDiverge, errors.SparseMatrixError)
        self._parts = parts
        self._shunt_buses = net.bus.index.get_indexer(net.shunt.bus)
        self._update = initialize_array("update", "sym_load", len(self._appliances.ids))
        self._update["id"] = self._appliances.ids
        self._rated_a = {
            table: [rated_ka(net, branches, side) * 1e3 for side in branches.sides]
            for table, (branches, _, _) in _BRANCHES.items()
        }
        self._components = ["node"]
        self._results: dict[Any, Any] = {}

    def solve(self, background: Floats, demand: Floats) -> bool:
        columns = np.concatenate((background, demand), axis=1)
        power = columns.take(self._appliances.element, axis=1) * self._appliances.weight
        self._update["p_specified"], self._update["q_specified"] = power
        self._model.update(update_data={"sym_load": self._update})
        try:
            self._calculate()
        except self._failures:
            return False
        return True

    def result(self, table: str, attribute: str) -> Floats:
        if table in _BRANCHES:
            _, component, sides = _BRANCHES[table]
            rows = self._rows(component)
            rated = self._rated_a[table] if attribute == entities.LOADING.name else None
            worst = np.zeros(len(rows))
            for side, name in enumerate(sides):
                worst = np.maximum(worst, rows[name] * (100 / rated[side] if rated else 1e-3))
            return worst
        if table == "gen":
            # They are all out of service.
            return np.full(self._parts[table].stop - self._parts[table].start, np.nan)
        if attribute == entities.VM.name:
            nodes = self._rows("node")
            return np.where(nodes["energized"], nodes["u_pu"], np.nan)
        if attribute == entities.VA.name:
            nodes = self._rows("node")
            return np.where(nodes["energized"], np.degrees(nodes["u_angle"]), np.nan)
        return self._power_va(table, "p" if attribute == entities.P.name else "q") / 1e6

    def _power_va(self, table: str, field: str) -> Floats:
        if table == "bus":
            power = -self._rows("node")[field]
            if len(self._shunt_buses):
                # pandapower counts shunts as consumers, power-grid-model as part of the grid.
                np.add.at(power, self._shunt_buses, self._rows("shunt")[field])
            return power
        if table == "ext_grid":
            return self._rows("source")[field]
        element = self._appliances.element
        summed: Any = np.bincount(element, self._rows("sym_load")[field][-len(element) :])
        return summed[self._parts[table]] * (1 if table == "load" else -1)

    def _rows(self, component: str) -> Any:
        if component not in self._components:
            # Each component's output costs time, so it is left out until somebody reads it.
            self._components.append(component)
            self._calculate()
        return self._results[component]

    def _calculate(self) -> None:
        self._results = self._model.calculate_power_flow(output_component_types=self._components)
