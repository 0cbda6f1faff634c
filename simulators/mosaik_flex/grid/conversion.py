"""From pandapower's model of a network to power-grid-model's input."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.network.case import Case
from mosaik_flex.network.elements import Net
from mosaik_flex.network.faults import listed

_UNSUPPORTED = (
    *("gen", "xward", "dcline", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar"),
)
_FIXED_OPTIONS = {"ac": True, "mode": "pf", "tdpf": False, "only_v_results": False}
_NODE_V = 1000.0
"""At this voltage, an admittance in siemens is the same number as in MVA."""
_STIFF_SOURCE_VA = 1e20
"""pandapower's power flow gives the external grid no impedance."""
_CURE = 'Use the pandapower back end for this network: in a study, backend = "pandapower".'


def check(net: Net) -> None:
    """Refuse what power-grid-model lacks, or would silently calculate differently."""
    if problems := [*_lacking_elements(net), *_lacking_options(net)]:
        raise InputError("\n".join(f"{problem} {_CURE}" for problem in problems))


def _lacking_elements(net: Net) -> Iterator[str]:
    for name in _UNSUPPORTED:
        if name in net and net[name].in_service.any():
            yield f"{name} {listed(net[name].in_service)}: power-grid-model has no such element."
    if net.ext_grid.slack_weight[net.ext_grid.in_service].nunique() > 1:
        yield f"ext_grid {listed(net.ext_grid.in_service)}: power-grid-model has no slack weights."
    table = net.impedance
    uneven = table.in_service & ((table.rft_pu != table.rtf_pu) | (table.xft_pu != table.xtf_pu))
    if uneven.any():
        yield f"impedance {listed(uneven)}: power-grid-model has none that differs by direction."


def _lacking_options(net: Net) -> Iterator[str]:
    options, sgen = net.user_pf_options, net.sgen[net.sgen.in_service]
    lacking = {name: options.get(name, value) != value for name, value in _FIXED_OPTIONS.items()}
    lacking["distributed_slack"] = net.ext_grid.in_service.sum() > 1
    for name, columns in (("p", "_p_mw$"), ("q", "_q_mvar$|^id_q_capability")):
        lacking[f"enforce_{name}_lims"] = sgen.filter(regex=columns).notna().any(axis=None)
    # pandapower's other algorithms take every load as constant power.
    if options.get("algorithm") not in ("nr", "iwamoto_nr", "bfsw"):
        lacking["algorithm"] = net.load.filter(regex="^const_").any(axis=None)
    for name, matters in lacking.items():
        if matters and name in options and (options[name] or name in _FIXED_OPTIONS):
            yield f"user_pf_options: power-grid-model has no {name}={options[name]}."


def voltage_shares(case: Case) -> Floats:
    """For each power of the voltage from 0 to 2, its share in each node's P and Q."""
    from pandapower.pypower.idx_bus import CID_P, CID_Q, CZD_P, CZD_Q

    current, impedance = case.bus[:, [CID_P, CID_Q]].T, case.bus[:, [CZD_P, CZD_Q]].T
    return np.array([1 - current - impedance, current, impedance])


def convert(case: Case, load_node: Ints, load_exponent: Ints) -> dict[str, Any]:
    """The input data, with loads of no power that follow those powers of the voltage."""
    from pandapower.pypower.idx_brch import BR_R, BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import BUS_TYPE, REF, VA, VM
    from power_grid_model import LoadGenType, initialize_array

    data: dict[str, Any] = {}

    def add(component: str, count: int, **fields: Any) -> None:
        rows = initialize_array("input", component, count)
        rows["id"] = sum(map(len, data.values())) + np.arange(count)
        for name, values in fields.items():
            rows[name] = values
        data[component] = rows

    nodes, ends = len(case.bus), case.end_node.reshape(2, -1)
    add("node", nodes, u_rated=_NODE_V)
    branch, (start, end) = case.branch[ends[0] != ends[1]], ends[:, ends[0] != ends[1]]
    ohm = (branch[:, BR_R] + 1j * branch[:, BR_X]) / case.base_mva
    ratio = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    add(
        "generic_branch",
        len(branch),
        **{"from_node": start, "to_node": end, "from_status": 1, "to_status": 1},
        **{"r1": ohm.real, "x1": ohm.imag, "g1": 0, "b1": 0},
        **{"k": ratio, "theta": np.radians(branch[:, SHIFT])},
    )
    # The rest of the diagonal: shunts, charging and magnetising, which may differ by side.
    rest = case.admittance.diagonal()
    np.subtract.at(rest, start, 1 / (ohm * ratio**2))
    np.subtract.at(rest, end, 1 / ohm)
    add("shunt", nodes, node=np.arange(nodes), status=1, g1=rest.real, b1=rest.imag, g0=0, b0=0)
    slack = np.flatnonzero(case.bus[:, BUS_TYPE] == REF)
    voltage = {"u_ref": case.bus[slack, VM], "u_ref_angle": np.radians(case.bus[slack, VA])}
    add("source", len(slack), node=slack, status=1, sk=_STIFF_SOURCE_VA, **voltage)
    laws = np.array([LoadGenType[f"const_{law}"] for law in ("power", "current", "impedance")])
    powers = {"p_specified": 0, "q_specified": 0}
    add("sym_load", len(load_node), node=load_node, status=1, type=laws[load_exponent], **powers)
    return data
