"""Read a MATPOWER case as data, and convert it with pandapower.

A `.m` file is a program. Many distribution cases give ohms and kW, and convert them in their last
lines. A reader that skipped those would be wrong by orders of magnitude, so a file with anything
but plain assignments is refused.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import BR_B, BR_STATUS, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BUS_I
from pandapower.pypower.idx_gen import GEN_BUS

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.network.elements import Net
from mosaik_flex.network.faults import listed
from mosaik_flex.network.files import refusing_damage
from mosaik_flex.series.decoding.files import decode, read_bytes

_CURE = "In MATLAB or Octave, write it anew with savecase('plain.m', loadcase('CASE'))."
_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
"""Those that a power flow needs."""
_TEXT = r"'(?:[^'\n]|'')*+'"
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.M | re.S)
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_STATEMENT = re.compile(
    rf"""[\s;,]*+(?:function\b.*|(?:end|endfunction|return)\b|\Z
    |(?:\w++\.)?(?P<name>[\w.]++)[ \t]*+=[ \t]*+
    (?P<value>\[[^\[\]]*+\]|\{{(?:{_TEXT}|[^'{{}}])*+\}}|{_TEXT}|[-+]?[\d.]++(?:[eE][-+]?\d++)?)
    [ \t]*+(?=[;,\n]|\Z))""",
    re.X,
)


def read_case(path: Path) -> Net:
    data = read_bytes(path)
    with refusing_damage(path, _CURE):
        binary = path.suffix.lower() == ".mat"
        fields = _from_mat(data) if binary else _from_text(path, decode(path, data)[0])
        if missing := [name for name in ("baseMVA", *_COLUMNS) if name not in fields]:
            raise InputError(f"{path}: is no MATPOWER case, as it has no {missing[0]}. {_CURE}")
        return _convert(path, fields)


def _from_mat(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    cases = (value for value in variables.values() if isinstance(value, dict) and "bus" in value)
    return dict(variables.get("mpc") or next(cases, variables))


def _from_text(path: Path, text: str) -> dict[str, Any]:
    # Line ends stay, so that a message can count them.
    text = _BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = _COMMENT.sub(lambda found: found[1] or found[2] or "", text)
    fields: dict[str, Any] = {}
    at = 0
    while at < len(text):
        found = _STATEMENT.match(text, at)
        try:
            if found is None:
                raise ValueError
            if found["name"] in ("baseMVA", *_COLUMNS):
                fields[found["name"]] = _matrix(found["value"])
            elif found["name"] == "bus_name":
                names = re.findall(_TEXT, found["value"])
                fields["bus_name"] = [name[1:-1].replace("''", "'") for name in names]
        except ValueError:
            rest = text[at:].lstrip(" \t\n;,")
            line = text.count("\n") - rest.count("\n") + 1
            raise InputError(
                f"{path}, line {line}: {rest.splitlines()[0][:40]!r} is no plain table of numbers, "
                f"and a case's code is not run. {_CURE}"
            ) from None
        at = found.end()
    return fields


def _matrix(text: str) -> Floats:
    rows = re.split(r"[;\n]", text.strip("[]").replace("...\n", " ").replace(",", " "))
    return np.array([row.split() for row in rows if row.strip()], dtype=np.float64)


def _convert(path: Path, fields: dict[str, Any]) -> Net:
    case: dict[str, Any] = {"baseMVA": float(np.asarray(fields["baseMVA"]).item())}
    for name, count in _COLUMNS.items():
        case[name] = np.array(fields[name], dtype=np.float64, ndmin=2)
        if case[name].shape[1] < count:
            raise InputError(f"{path}: {name} has fewer than {count} columns. {_CURE}")
    bus, branch = case["bus"], case["branch"]
    names = fields.get("bus_name", [f"{number:.0f}" for number in bus[:, BUS_I]])
    case["bus_name"] = [str(name).strip() for name in names]
    # A case in pu alone has no base voltage, and its results in pu do not depend on one.
    bus[bus[:, BASE_KV] == 0, BASE_KV] = 1.0
    for name, columns in (("branch", [F_BUS, T_BUS]), ("gen", [GEN_BUS]), ("bus", [BUS_I])):
        if (unknown := ~np.isin(case[name][:, columns], bus[:, BUS_I]).all(axis=1)).any():
            raise InputError(
                f"{path}: {name} {_rows(unknown)}: names a bus that the case lacks. Correct it."
            )
        # The indices that pandapower's own reader gives.
        case[name][:, columns] -= 1
    branch[branch[:, TAP] == 0, TAP] = 1.0

    kv = pd.Series(bus[:, BASE_KV], bus[:, BUS_I])
    upward = kv.loc[branch[:, F_BUS]].to_numpy() < kv.loc[branch[:, T_BUS]].to_numpy()
    tapped = (branch[:, TAP] != 1) | (branch[:, SHIFT] != 0)
    if (changed := tapped & (upward | (branch[:, BR_B] != 0))).any():
        warnings.warn(
            f"{path}: branch {_rows(changed)}: pandapower puts a tap on the side of the higher "
            "voltage, and makes a transformer's charging inductive. "
            "The results differ from MATPOWER's.",
            stacklevel=1,
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = from_ppc(case)
    # The converter puts every impedance in service.
    made = net._from_ppc_lookups["branch"].element_type.to_numpy()
    net.impedance["in_service"] = branch[made == "impedance", BR_STATUS] != 0
    return net


def _rows(chosen: Any) -> str:
    return listed(pd.Series(chosen, 1 + np.arange(len(chosen))))
