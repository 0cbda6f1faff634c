"""The entities of a grid: their attributes, and what they tell the scenario about themselves."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.network.elements import LINES, TRANSFORMERS, TRANSFORMERS_3W, Net, rated_mva

P_LOAD = Attribute("P_load[MW]", "in", "MW", "Consumption on top of the network's own", sum)
Q_LOAD = Attribute("Q_load[MVar]", "in", "MVar", "Reactive consumption", sum)
P_GEN = Attribute("P_gen[MW]", "in", "MW", "Generation on top of the network's own", sum)
Q_GEN = Attribute("Q_gen[MVar]", "in", "MVar", "Reactive generation", sum)
P = Attribute("P[MW]", "out", "MW", "Active power. At a bus, the net consumption")
Q = Attribute("Q[MVar]", "out", "MVar", "Reactive power, signed like P")
VM = Attribute("Vm[pu]", "out", "pu", "Voltage magnitude. None without supply")
VA = Attribute("Va[deg]", "out", "deg", "Voltage angle. None without supply")
CURRENT = Attribute("I[kA]", "out", "kA", "The higher of the currents at the two ends")
LOADING = Attribute("loading[%]", "out", "%", "Current over rated current, at the worst end")


class Element(NamedTuple):
    """A model whose entities are the rows of a pandapower table."""

    model: Model
    table: str
    bus_columns: tuple[str, ...]


def _element(name: str, table: str, buses: tuple[str, ...], *attributes: Attribute) -> Element:
    return Element(Model(name, (), attributes, public=False), table, buses)


ELEMENTS = (
    _element("Bus", "bus", (), P_LOAD, Q_LOAD, P_GEN, Q_GEN, P, Q, VM, VA),
    _element("Load", "load", ("bus",), P, Q),
    _element("StaticGen", "sgen", ("bus",), P, Q),
    _element("Gen", "gen", ("bus",), P, Q, VM, VA),
    _element("ExternalGrid", "ext_grid", ("bus",), P, Q),
    _element("Line", "line", ("from_bus", "to_bus"), CURRENT, LOADING),
    _element("Transformer", "trafo", ("hv_bus", "lv_bus"), LOADING),
    _element("Transformer3w", "trafo3w", ("hv_bus", "mv_bus", "lv_bus"), LOADING),
)
_BRANCHES = {branches.table: branches for branches in (LINES, TRANSFORMERS, TRANSFORMERS_3W)}


def describe(net: Net, element: Element) -> Iterator[dict[str, Any]]:
    """The `extra_info` of each row, as plain JSON."""
    table = net[element.table]
    extras = _extras(net, element)
    for position, (index, row) in enumerate(table.to_dict("index").items()):
        info = {"name": _text(row.get("name")), "index": int(index)}
        info |= {column: int(row[column]) for column in element.bus_columns}
        if "profile" in row:
            info["profile"] = _text(row["profile"])
        yield info | {key: values[position] for key, values in extras.items()}


def couplers(net: Net) -> list[list[int]]:
    """The pairs of buses that a closed switch joins."""
    closed = net.switch[(net.switch.et == "b") & net.switch.closed]
    return closed[["bus", "element"]].astype(int).to_numpy().tolist()


def _extras(net: Net, element: Element) -> dict[str, list[Any]]:
    if element.table == "bus":
        from pandapower.topology import unsupplied_buses

        dead = net.bus.index.isin(unsupplied_buses(net)) | ~net.bus.in_service
        return {
            "nominal voltage [kV]": net.bus.vn_kv.astype(float).tolist(),
            "supplied": (~dead).tolist(),
            "position": [_position(geo) for geo in net.bus.get("geo", [None] * len(net.bus))],
        }
    if branches := _BRANCHES.get(element.table):
        ratings = rated_mva(net, branches, branches.sides[0]).tolist()
        return {"rating_mva": [mva if math.isfinite(mva) else None for mva in ratings]}
    return {}


def _text(value: object) -> str | None:
    import pandas as pd

    return None if pd.isna(value) is True else str(value)


def _position(geo: Any) -> list[float] | None:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (TypeError, ValueError, KeyError):
        return None
    return [x, y] if math.isfinite(x + y) else None
