"""What a network's elements draw, reckoned as pandapower does. Arrays have MW and MVar in rows."""

from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.network.case import Case

_POWER = ["p_mw", "q_mvar"]
_FIXED = {"shunt": 1, "ward": 1, "motor": 1, "asymmetric_load": 1, "asymmetric_sgen": -1}


class Powers:
    def __init__(self, case: Case, parts: dict[str, slice]) -> None:
        from pandapower.pypower.idx_bus import PD, QD, VM

        self._case, self._parts, net = case, parts, case.net
        self._live = case.node >= 0
        self._rows = {
            name: net.bus.index.get_indexer(net[name].bus) for name in (*parts, "ext_grid", *_FIXED)
        }
        self._bus = np.concatenate([self._rows[name] for name in parts])
        self._factor = np.concatenate(
            [
                np.where(self._active(name), net[name].scaling.to_numpy(float), 0.0)
                * (-1 if name == "sgen" else 1)
                for name in parts
            ]
        )
        self._fixed_at_nodes = case.bus[:, [PD, QD]].T

        self._shares = np.zeros((2, 2, len(self._bus)))
        """Of constant current and of constant impedance."""
        for row, law in enumerate("iz" if net._options["voltage_depend_loads"] else ""):
            columns = [f"const_{law}_p_percent", f"const_{law}_q_percent"]
            self._shares[row, :, parts["load"]] = _values(net.load, columns) / 100

        # The flat start's results give the elements that do not vary in time.
        fixed = {name: self._at_buses(name, _values(net[f"res_{name}"], _POWER)) for name in _FIXED}
        squared = case.bus[case.node, VM] ** 2
        wards = _values(net.ward, ["pz_mw", "qz_mvar"]) * self._active("ward")
        self._impedances = fixed["shunt"] / squared + self._at_buses("ward", wards)
        self._fixed = sum(sign * fixed[name] for name, sign in _FIXED.items())
        self._fixed -= self._impedances * squared

        self._slack = case.node[self._rows["ext_grid"]]
        active = self._active("ext_grid").astype(float)
        self._slack_share = active / np.maximum(active @ (self._slack[:, None] == self._slack), 1)
        """External grids at one node share its power equally."""

    def at_nodes(self, background: Floats, demand: Floats) -> Floats:
        """Take a step's powers, and return each node's consumption at 1 pu."""
        self._elements, self._demand = background * self._factor, demand
        buses = (_add_up(self._bus, self._elements, len(self._live)) + demand) * self._live
        self._nodes = _add_up(self._case.node * self._live, buses, len(self._case.bus))
        self._nodes += self._fixed_at_nodes
        return self._nodes

    def of(self, table: str, voltage: Any) -> Floats:
        """The results for a table at these node voltages."""
        if table == "ext_grid":
            out = voltage * (self._case.admittance @ voltage).conj()
            return np.add(self._nodes, [out.real, out.imag])[:, self._slack] * self._slack_share
        magnitude = np.abs(voltage)[self._case.node]
        own = magnitude[self._bus]
        drawn = self._elements * (1 + self._shares[0] * (own - 1) + self._shares[1] * (own**2 - 1))
        if table != "bus":
            return drawn[:, self._parts[table]] * (1 if table == "load" else -1)
        total = _add_up(self._bus, drawn, len(magnitude)) + self._demand
        total += self._fixed + self._impedances * magnitude**2
        return (total - self._at_buses("ext_grid", self.of("ext_grid", voltage))) * self._live

    def _active(self, table: str) -> Any:
        return self._case.net[table].in_service.to_numpy(bool) & self._live[self._rows[table]]

    def _at_buses(self, table: str, power: Floats) -> Floats:
        return _add_up(self._rows[table], power, len(self._live))


def _values(table: Any, columns: list[str]) -> Floats:
    return np.nan_to_num(table[columns].to_numpy(np.float64)).T


def _add_up(place: Ints, power: Floats, count: int) -> Floats:
    return np.array([np.bincount(place, row, count) for row in power], dtype=np.float64)
