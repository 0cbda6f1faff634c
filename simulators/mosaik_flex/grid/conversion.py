"""From a pandapower network to power-grid-model's input, with pandapower's meaning kept."""

import copy
import logging
import warnings
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.network.elements import LINES, TRANSFORMERS, TRANSFORMERS_3W
from mosaik_flex.network.faults import listed
from mosaik_flex.network.source import Net

_UNSUPPORTED = (
    *("gen", "impedance", "xward", "dcline", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar"),
)
_TAP_COLUMNS = [
    *("tap_step_degree", "tap_changer_type", "tap_phase_shifter", "tap_dependency_table"),
    *("tap2_pos", "tap2_neutral"),
]
"""Those that a network may lack."""
_STIFF_SOURCE_VA = 1e20
"""pandapower's power flow gives the external grid no impedance."""
_CURE = "Use the pandapower back end for this network."


class Appliances(NamedTuple):
    """The loads that follow the background or the inputs, last among the `sym_load` input."""

    ids: Ints
    element: Ints
    """Its column in the background, or beyond that its bus's column in the demand."""
    weight: Floats
    """W and var of consumption for each MW and MVar in that column."""


def check(net: Net) -> None:
    """Refuse what power-grid-model lacks, or would silently calculate differently."""
    problems = [
        f"{name} {listed(net[name].in_service)}: power-grid-model has no such element."
        for name in _UNSUPPORTED
        if name in net and net[name].in_service.any()
    ]
    switch = net.switch
    lacking = [("switch", "impedance", (switch.et == "b") & switch.closed & (switch.z_ohm > 0))]
    for name in ("trafo", "trafo3w"):
        table = net[name][net[name].in_service]
        moved = (table.tap_pos - table.tap_neutral).fillna(0).ne(0) & _has_taps(table)
        table = table.reindex(columns=table.columns.union(_TAP_COLUMNS))
        turning = table.tap_changer_type.isin(["Ideal"]) | table.tap_phase_shifter.isin([True])
        turning |= table.tap_step_degree.astype(float).fillna(0).ne(0)
        shifts = table.filter(regex="^shift_.*degree$").fillna(0)
        lacking += [
            (name, "phase-shifting taps", moved & turning),
            (name, "taps between positions", moved & (table.tap_pos % 1).ne(0)),
            (name, "shifts between multiples of 30 degrees", (shifts % 30).ne(0).any(axis=1)),
            (name, "tap tables", table.tap_dependency_table.isin([True])),
            (name, "second tap changers", (table.tap2_pos - table.tap2_neutral).fillna(0).ne(0)),
        ]
    problems += [
        f"{name} {listed(rows)}: power-grid-model has no {name} {what}."
        for name, what, rows in lacking
        if rows.any()
    ]
    if problems:
        raise InputError("\n".join(f"{problem} {_CURE}" for problem in problems))


def convert(net: Net, parts: dict[str, slice]) -> tuple[dict[Any, Any], Appliances]:
    """The input data, in which each component keeps the order of its table."""
    from power_grid_model import initialize_array
    from power_grid_model_io.converters import PandaPowerConverter

    converter = PandaPowerConverter(system_frequency=net.f_hz, log_level=logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data, _ = converter.load_input_data(_fixed_part(net), make_extra_info=False)
    except (RuntimeError, ValueError, KeyError) as error:
        raise InputError(f"power-grid-model cannot take the network: {error}. {_CURE}") from None
    data["source"]["sk"] = _STIFF_SOURCE_VA
    if "line" in data:
        # The converter leaves this uninitialised where a line has no capacitance.
        data["line"]["tan1"][data["line"]["c1"] == 0] = 0.0
        for side in LINES.sides:
            # A line to a bus that is out of service stays charged from its other end.
            at_bus = net.bus.in_service.loc[net.line[f"{side}_bus"]].to_numpy(bool)
            data["line"][f"{side}_status"] &= at_bus

    bus, element, kind, weight = _appliances(net, parts)
    loads = initialize_array("input", "sym_load", len(bus))
    loads["id"] = converter.next_idx + np.arange(len(bus))
    loads["node"] = data["node"]["id"][bus]
    loads["status"], loads["type"] = 1, kind
    loads["p_specified"] = loads["q_specified"] = 0.0
    fixed = data.get("sym_load", loads[:0])
    data["sym_load"] = np.concatenate([fixed, loads], dtype=loads.dtype)
    return data, Appliances(loads["id"], element, weight)


def _fixed_part(net: Net) -> dict[str, Any]:
    """The tables without what varies in time, changed where the converter would misread them."""
    import pandas as pd

    tables = {name: copy.copy(t) for name, t in net.items() if isinstance(t, pd.DataFrame)}
    for name in (*_UNSUPPORTED, "load", "sgen", "storage"):
        if name in tables:
            tables[name] = tables[name].iloc[:0]
    # The converter takes every bus as in service.
    off = net.bus.index[~net.bus.in_service]
    tables["ext_grid"]["in_service"] &= ~net.ext_grid.bus.isin(off)
    switch = tables["switch"]
    switch["closed"] &= ~((switch.et == "b") & (switch.bus.isin(off) | switch.element.isin(off)))
    for name, sides in (TRANSFORMERS, TRANSFORMERS_3W):
        table = tables[name]
        table["in_service"] &= ~table[[f"{side}_bus" for side in sides]].isin(off).any(axis=1)
    for name in ("trafo", "trafo3w"):
        table = tables[name]
        table["tap_pos"] = table.tap_pos.where(_has_taps(table), table.tap_neutral)
        # pandapower does not hold a tap within its range.
        table["tap_min"] = table[["tap_min", "tap_pos", "tap_neutral"]].min(axis=1).fillna(0)
        table["tap_max"] = table[["tap_max", "tap_pos", "tap_neutral"]].max(axis=1).fillna(0)
        # Both libraries raise the no-load current to the iron losses, the converter with a warning.
        kva = 1e3 * table["sn_mva" if name == "trafo" else "sn_hv_mva"]
        table["i0_percent"] = np.maximum(table.i0_percent, (100 + 1e-9) * table.pfe_kw / kva)
    for name in ("ext_grid", "trafo", "trafo3w"):
        # A balanced power flow needs no zero sequence, about which the converter would warn.
        unused = tables[name].filter(regex="^(vector_group|vkr?0_|mag0_|si0_|[rx]0x)").columns
        tables[name] = tables[name].drop(columns=unused)
    return tables


def _appliances(net: Net, parts: dict[str, slice]) -> tuple[Ints, Ints, Ints, Floats]:
    from power_grid_model import LoadGenType

    groups = []
    for name, sign in (("load", 1e6), ("storage", 1e6), ("sgen", -1e6)):
        table = net[name]
        bus = net.bus.index.get_indexer(table.bus)
        element = np.arange(parts[name].start, parts[name].stop)
        weight = sign * (table.scaling * table.in_service).to_numpy(np.float64)
        rest = np.ones((2, len(table)))
        if name == "load":
            for letter, law in (("z", "const_impedance"), ("i", "const_current")):
                columns = [f"const_{letter}_p_percent", f"const_{letter}_q_percent"]
                share = table[columns].fillna(0).to_numpy(np.float64).T / 100
                rest -= share
                if share.any():
                    groups.append(
                        (bus, element, np.full(len(bus), LoadGenType[law]), weight * share)
                    )
        groups.append((bus, element, np.full(len(bus), LoadGenType.const_power), weight * rest))
    bus = np.arange(len(net.bus))
    first = max(part.stop for part in parts.values())
    kind = np.full(len(bus), LoadGenType.const_power)
    groups.append((bus, first + bus, kind, np.full((2, len(bus)), 1e6)))
    bus, element, kind, weight = (np.hstack(column) for column in zip(*groups, strict=True))
    return bus, element, kind, weight


def _has_taps(table: Any) -> Any:
    """pandapower ignores the tap position where the `tap_changer_type` is empty."""
    if "tap_changer_type" not in table:
        return table.tap_pos.notna()
    return table.tap_changer_type.isin(["Ratio", "Symmetrical", "Ideal", "Tabular"])
