"""Slips in a network that would otherwise end in a solver's error, far from their cause."""

import bisect
import copy
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from mosaik_flex.network.case import flat_start
from mosaik_flex.network.elements import Net

_BUSES = {
    **dict.fromkeys(("ext_grid", "load", "sgen", "gen", "storage", "shunt", "switch"), ("bus",)),
    **dict.fromkeys(("motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen"), ("bus",)),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_NUMBERS = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu", "va_degree"),
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", "scaling")),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_NOT_FINITE = "a value is missing, zero or impossible, such as vkr_percent above vk_percent"
_MOST_LISTED = 5


def find_faults(net: Net) -> list[str]:
    try:
        return list(_in_the_tables(net)) or list(_in_the_model(net))
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        return [f"a table or column is missing or damaged ({error}). Save it from pandapower."]


def _in_the_tables(net: Net) -> Iterator[str]:
    import pandas as pd

    for name in ("f_hz", "sn_mva"):
        if not isinstance(net[name], Real) or not 0 < net[name] < np.inf:
            yield f"{name} is {net[name]!r}. Give a positive number."
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        yield "has no external grid in service. Add an ext_grid."
    for name, columns in _BUSES.items():
        for column in columns:
            if (rows := ~net[name][column].isin(net.bus.index)).any():
                yield f"{name} {listed(rows)}: {column} is not in the bus table. Give one that is."
    for kind, name in _SWITCHED.items():
        if (rows := (net.switch.et == kind) & ~net.switch.element.isin(net[name].index)).any():
            yield f"switch {listed(rows)}: element is not in the {name} table. Give one that is."
    if (rows := net.bus.in_service & (pd.to_numeric(net.bus.vn_kv, errors="coerce") <= 0)).any():
        yield f"bus {listed(rows)}: vn_kv is not positive. Give its nominal voltage."
    for name, columns in _NUMBERS.items():
        for column in columns:
            values = pd.to_numeric(net[name][column], errors="coerce").astype(float)
            if (rows := net[name].in_service & ~np.isfinite(values)).any():
                yield f"{name} {listed(rows)}: {column} is no finite number. Give one."
    line = net.line[list(_NUMBERS["line"])].apply(pd.to_numeric, errors="coerce")
    ohm = line.length_km * (line.r_ohm_per_km.abs() + line.x_ohm_per_km.abs())
    if (rows := net.line.in_service & (ohm == 0)).any():
        yield f"line {listed(rows)}: has no impedance. Give it some, or use a switch in its place."


def _in_the_model(net: Net) -> Iterator[str]:
    """Whatever else pandapower fails on. Its errors seldom name the element, so search for it."""
    import pandas as pd

    try:
        flat_start(net)
        return
    except Exception as error:
        unplaced = f"pandapower cannot calculate it ({_reason(error)}). Correct it there."
    tables = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table) and name not in ("bus", "ext_grid", "gen")
        if name == "switch" or "in_service" in table
    }
    bare = copy.copy(net)
    bare.update({name: table.iloc[:0] for name, table in tables.items()})
    found = []
    for name, table in tables.items() if _failure(bare) is None else ():

        def failure(last: int, name: str = name) -> str | None:
            return _failure(bare, **{name: tables[name].iloc[: last + 1]})

        if name != "switch" and failure(len(table)):
            row = bisect.bisect(range(len(table)), False, key=lambda last: bool(failure(last)))
            found.append(
                f"{name} {table.index[row]}: pandapower cannot calculate it ({failure(row)}). "
                "Correct its values, or remove it."
            )
    yield from found or [unplaced]


def _failure(net: Net, **tables: Any) -> str | None:
    from pandapower.pypower.idx_brch import BR_B, BR_G, BR_R, BR_STATUS, BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import BS, PD

    net = copy.copy(net)
    net.update(tables)
    try:
        case = flat_start(net)._ppc
    except Exception as error:
        return _reason(error)
    branch = case["branch"][case["branch"][:, BR_STATUS] != 0]
    values = (branch[:, [BR_R, BR_X, BR_G, BR_B, TAP, SHIFT]], case["bus"][:, PD : BS + 1])
    if not all(np.isfinite(each).all() for each in values):
        return _NOT_FINITE
    return None if branch[:, [BR_R, BR_X]].any(axis=1).all() else "it has no impedance"


def _reason(error: Exception) -> str:
    from pandapower import LoadflowNotConverged

    # Nothing but a NaN keeps a flat start from passing.
    if isinstance(error, FloatingPointError | LoadflowNotConverged):
        return _NOT_FINITE
    return " ".join(f"{type(error).__name__}: {error}".split())


def listed(rows: Any) -> str:
    """The first indices at which a Series is true."""
    indices = [str(index) for index in rows.index[rows.to_numpy(bool)]]
    return ", ".join(indices[:_MOST_LISTED]) + (" and more" if len(indices) > _MOST_LISTED else "")
