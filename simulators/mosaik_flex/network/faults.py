"""Slips in a network that would otherwise end in a solver's error, far from their cause."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

_BUSES = {
    **dict.fromkeys(("ext_grid", "load", "sgen", "gen", "storage", "shunt", "switch"), ("bus",)),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_NUMBERS = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu", "va_degree"),
    **dict.fromkeys(("load", "sgen", "gen", "storage"), ("p_mw", "scaling")),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}
_MOST_LISTED = 5


def find_faults(net: Any) -> Iterator[str]:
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
    for name, columns in _NUMBERS.items():
        for column in columns:
            values = pd.to_numeric(net[name][column], errors="coerce").astype(float)
            if (rows := net[name].in_service & ~np.isfinite(values)).any():
                yield f"{name} {listed(rows)}: {column} is no finite number. Give one."
    line = net.line[list(_NUMBERS["line"])].apply(pd.to_numeric, errors="coerce")
    ohm = line.length_km * (line.r_ohm_per_km.abs() + line.x_ohm_per_km.abs())
    if (rows := net.line.in_service & (ohm == 0)).any():
        yield f"line {listed(rows)}: has no impedance. Give it some, or use a switch in its place."


def listed(rows: Any) -> str:
    """The first indices at which a Series is true."""
    indices = [str(index) for index in rows.index[rows.to_numpy(bool)]]
    return ", ".join(indices[:_MOST_LISTED]) + (" and more" if len(indices) > _MOST_LISTED else "")
