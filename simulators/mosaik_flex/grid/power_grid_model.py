"""The grid, calculated by power-grid-model."""

import math
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.grid import conversion, entities
from mosaik_flex.grid.powers import Powers
from mosaik_flex.grid.simulator import GridSimulator, Solver
from mosaik_flex.network.case import Case
from mosaik_flex.network.elements import LINES, TRANSFORMERS, TRANSFORMERS_3W, Net, rated_by_power

_BRANCHES = (LINES, TRANSFORMERS, TRANSFORMERS_3W)


class Simulator(GridSimulator):
    """A power flow on power-grid-model, with the entities of mosaik-pandapower-2."""

    def check(self, net: Net) -> None:
        conversion.check(net)

    def make_solver(self, net: Net, parts: dict[str, slice]) -> Solver:
        conversion.check(net)
        return _Solver(net, parts)


class _Solver:
    """power-grid-model finds the voltages, and all other results follow from them."""

    def __init__(self, net: Net, parts: dict[str, slice]) -> None:
        from power_grid_model import PowerGridModel, errors, initialize_array

        self._case = case = Case(net)
        self._powers = Powers(case, parts)
        shares = conversion.voltage_shares(case)
        exponent, self._load_node = np.nonzero(shares.any(axis=1))
        self._watt_per_mw = 1e6 * shares[exponent, :, self._load_node].T
        data: Any = conversion.convert(case, self._load_node, exponent)
        try:
            self._model = PowerGridModel(data)
        except errors.PowerGridError as error:
            raise InputError(f"power-grid-model refuses the network: {error}") from None
        self._failures = (errors.IterationDiverge, errors.SparseMatrixError)
        self._update = initialize_array("update", "sym_load", len(exponent))
        self._update["id"] = data["sym_load"]["id"]
        self._sides = {branches.table: case.sides(branches) for branches in _BRANCHES}
        self._by_power = {b.table for b in _BRANCHES if rated_by_power(net, b)}
        self._line_kv = net.bus.vn_kv.loc[[*net.line.from_bus, *net.line.to_bus]].to_numpy(float)

    def solve(self, background: Floats, demand: Floats) -> bool:
        power = self._powers.at_nodes(background, demand)[:, self._load_node] * self._watt_per_mw
        self._update["p_specified"], self._update["q_specified"] = power
        self._model.update(update_data={"sym_load": self._update})
        try:
            nodes = self._model.calculate_power_flow(output_component_types=["node"])["node"]
        except self._failures:
            return False
        self._magnitude, self._angle = nodes["u_pu"], nodes["u_angle"]
        self._voltage = self._magnitude * np.exp(1j * self._angle)
        return True

    def result(self, table: str, attribute: str) -> Floats:
        case = self._case
        if table in self._sides:
            return self._flow(table, attribute)
        if table == "gen":
            # They are all out of service.
            return np.full(len(case.net.gen), np.nan)
        if attribute in (entities.VM.name, entities.VA.name):
            values = self._magnitude if attribute == entities.VM.name else np.degrees(self._angle)
            return np.where(case.node >= 0, values[case.node], np.nan)
        return self._powers.of(table, self._voltage)[0 if attribute == entities.P.name else 1]

    def _flow(self, table: str, attribute: str) -> Floats:
        if not (sides := self._sides[table]):
            return np.zeros(0)
        flow = np.abs(self._case.currents @ self._voltage)
        if table in self._by_power:
            flow *= self._magnitude[self._case.end_node]
        # An end that is off has the index -1.
        flow = np.append(flow, 0.0)
        if attribute == entities.CURRENT.name:
            kv = self._line_kv.reshape(2, -1)
            return (flow[[side.end for side in sides]] / kv).max(axis=0) / math.sqrt(3)
        return 100 * np.maximum.reduce([flow[end] / rating for end, rating in sides])
