"""The grid of a study: its network, the resources on its buses, and its operator."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying
from mosaik_flex.core.scheduler import info_of
from mosaik_flex.coupling import connect_grid, connect_operator
from mosaik_flex.grid_operator.parameters import Rules
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.grid_topology import BRANCH_ENDS, describe_topology

if TYPE_CHECKING:
    from mosaik import World
    from mosaik.async_scenario import Entity
    from mosaik.scenario import ModelFactory

Placement = tuple[str, "Entity", str | int]
"""A label for messages, the entity, and its bus's name or index."""

_BACKENDS = {"pandapower": "mosaik_flex.grid.pandapower", "power-grid-model": "mosaik_flex.grid"}
_FORMATS = {".xlsx": "xlsx", ".xlsm": "xlsx", ".m": "matpower", ".mat": "matpower"}
_SCALES = ("load_scale", "generation_scale")
_KERBER = (
    *("landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1", "landnetz_kabel_2"),
    *("dorfnetz", "vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2"),
)

NETWORKS: dict[str, tuple[str, dict[str, Any]]] = {
    "cigre_mv": ("create_cigre_network_mv", {}),
    "cigre_mv_pv_wind": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "cigre_mv_all_der": ("create_cigre_network_mv", {"with_der": "all"}),
    "cigre_lv": ("create_cigre_network_lv", {}),
    "cigre_hv": ("create_cigre_network_hv", {}),
    "mv_oberrhein": ("mv_oberrhein", {}),
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "mv_open_ring": ("simple_mv_open_ring_net", {}),
    "lv_schutterwald": ("lv_schutterwald", {}),
    "dickert_lv": ("create_dickert_lv_network", {}),
    **{f"kerber_{name}": (f"create_kerber_{name}", {}) for name in _KERBER},
}
"""All that a study may call in `pandapower.networks`, by the name that it uses."""


class _OwnNetwork(Parameters):
    file: Path | None = None
    simbench: str | None = None


def _grid_source(network: Any) -> dict[str, Any]:
    """The `Grid` parameters that load a study's `network`."""
    tables = '{file = "grid.json"} or {simbench = "1-LV-rural1--0-sw"}'
    if isinstance(network, str):
        if network not in NETWORKS:
            raise ValueError(
                f"{network!r} is not known. {suggest(network, NETWORKS)} Or give {tables}."
            )
        function, arguments = NETWORKS[network]
        return {"network_function": function, "params": arguments}
    own = _OwnNetwork.parse(network) if isinstance(network, Mapping) else _OwnNetwork()
    if (own.file is None) == (own.simbench is None):
        raise ValueError(f'give a name such as "cigre_mv", or either {tables}.')
    if own.file is None:
        return {"simbench": own.simbench}
    return {_FORMATS.get(own.file.suffix.lower(), "json"): str(own.file)}


def _checked_network(network: Any) -> Any:
    _grid_source(network)
    return network


class GridSection(Parameters):
    """A study's [grid] table."""

    network: Annotated[str | dict[str, Any], PlainValidator(_checked_network)]
    backend: Literal["pandapower", "power-grid-model"] = "pandapower"
    load_scale: Varying = 1.0
    generation_scale: Varying = 1.0
    step_size: int = Field(900, ge=1)


class OperatorSection(Rules):
    """A study's [operator] table."""

    guaranteed_mw: float | None = Field(None, ge=0)
    """For each entity whose resource gives none."""
    step_size: int | None = Field(None, ge=1)


class BuiltGrid(NamedTuple):
    recorded: list[tuple["Entity", list[str]]]
    topology: dict[str, Any]


def build_grid(
    world: "World",
    start: Callable[..., "ModelFactory"],
    grid: dict[str, Any],
    operator: dict[str, Any] | None,
    placements: Sequence[Placement],
    unplaced: Sequence[tuple[str, str | int]] = (),
    guaranteed_mw: Mapping["Entity", float] | None = None,
    feeders: Sequence["Entity"] = (),
) -> BuiltGrid:
    """Start the grid, put the entities on their buses, and connect the operator if there is one.

    `unplaced` has labels and buses that are only checked. `guaranteed_mw` overrides the operator's.
    `feeders` will be connected to buses later, and their steps count too.
    """
    problems = Problems()
    if operator is not None:
        with problems.at():
            rules = OperatorSection.parse(operator, "operator").model_dump()
    with problems.at():
        source, network = _create_grid(start, grid, [*(each[1] for each in placements), *feeders])
        buses = [child for child in network.children if child.type == "Bus"]
        found = _find_buses([*((label, key) for label, _, key in placements), *unplaced], buses)
    if problems.lines:
        raise problems.error()
    placed = [(entity, found[key]) for _, entity, key in placements]
    for entity, bus in placed:
        connect_grid(world, entity, bus)

    occupied = {bus.eid for _, bus in placed}
    recorded = [(bus, ["Vm[pu]", "P[MW]"] if bus.eid in occupied else ["Vm[pu]"]) for bus in buses]
    recorded += [(child, ["loading[%]"]) for child in network.children if child.type in BRANCH_ENDS]
    labels = [label for label, _, _ in placements]
    limits, info = {}, info_of(network)
    timing = {"delay_s": info["step_size"] * info["delayed"]}
    if operator is not None:
        factory = start("operator", "mosaik_flex.grid_operator", rules.pop("step_size"))
        own, common = guaranteed_mw or {}, rules["guaranteed_mw"]
        rules["guaranteed_mw"] = {entity: own.get(entity, common) for entity, _ in placed}
        rules |= {name: grid[name] for name in _SCALES if name in grid and rules["look_ahead_h"]}
        resources = connect_operator(world, placed, network, factory, **source, **rules)
        recorded += [(r, ["P_limit[MW]", "P_floor[MW]", "curtailed[MW]"]) for r in resources]
        limits = {label: r.full_id for label, r in zip(labels, resources, strict=True)}
        if resources:
            timing["operator_step_s"] = info_of(resources[0])["step_size"]
    places = {label: bus.full_id for label, (_, bus) in zip(labels, placed, strict=True)}
    return BuiltGrid(
        recorded, describe_topology(network) | {"placements": places, "limits": limits} | timing
    )


def load_buses(grid: dict[str, Any]) -> list[int]:
    """The bus of each load that is in service and has supply."""
    from pandapower.topology import unsupplied_buses

    from mosaik_flex.network.source import NetworkSource

    net = NetworkSource.parse(_grid_source(GridSection.parse(grid, "grid").network)).load()
    supplied = net.bus.index[net.bus.in_service].difference(list(unsupplied_buses(net)))
    buses = net.load.bus[net.load.in_service & net.load.bus.isin(supplied)]
    if buses.empty:
        raise InputError("buses: the network has no load in service. Give a list of buses.")
    return list(map(int, buses))


def _create_grid(
    start: Callable[..., "ModelFactory"], grid: dict[str, Any], fed_by: Sequence["Entity"]
) -> tuple[dict[str, Any], "Entity"]:
    section = GridSection.parse(grid, "grid")
    source = _grid_source(section.network)
    scales = {name: grid[name] for name in _SCALES if name in grid}
    simulator = start("grid", _BACKENDS[section.backend], section.step_size)
    steps = (info_of(entity).get("step_size", section.step_size) for entity in fed_by)
    delayed = any(step < section.step_size for step in steps)
    return source, simulator.Grid(**source, **scales, delayed=delayed)


def find_bus(text: str, buses: list["Entity"]) -> "Entity":
    """By its name, or else by its index."""
    by_key = _by_key(buses)
    key = int(text) if text.isdecimal() and text not in by_key else text
    if problem := _problem(key, by_key):
        raise InputError(problem)
    return by_key[key][0]


def _by_key(buses: list["Entity"]) -> dict[str | int, list["Entity"]]:
    by_key: dict[str | int, list[Entity]] = {}
    for bus in buses:
        for key in (bus.extra_info["index"], bus.extra_info["name"]):
            if key is not None:
                by_key.setdefault(key, []).append(bus)
    return by_key


def _find_buses(
    wanted: Sequence[tuple[str, str | int]], buses: list["Entity"]
) -> dict[str | int, "Entity"]:
    by_key = _by_key(buses)
    problems = [
        f"resources.{label}: bus: {problem}"
        for label, key in wanted
        if (problem := _problem(key, by_key)) is not None
    ]
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    return {key: by_key[key][0] for _, key in wanted}


def _problem(key: str | int, by_key: dict[str | int, list["Entity"]]) -> str | None:
    found = by_key.get(key, [])
    if len(found) > 1:
        indices = ", ".join(str(bus.extra_info["index"]) for bus in found[:10])
        return f"{len(found)} buses are named {key!r}. Give an index instead: {indices}."
    if found:
        if found[0].extra_info["supplied"]:
            return None
        return f"bus {key!r} is out of service or cut off from the supply. Choose another."
    names = [name for name in by_key if isinstance(name, str)]
    indices_known = [index for index in by_key if isinstance(index, int)]
    if isinstance(key, int):
        nearest = sorted(sorted(indices_known, key=lambda index: abs(index - key))[:3])
        listed = ", ".join(
            f"{index} ({name!r})" if (name := by_key[index][0].extra_info["name"]) else str(index)
            for index in nearest
        )
        return f"the network has no bus with index {key}. The nearest are {listed}."
    if key.isdecimal() and int(key) in by_key:
        return f"no bus is named {key!r}. For the index, write {key} without quotes."
    if not names:
        span = f"{min(indices_known)} to {max(indices_known)}"
        return f"no bus is named {key!r}: the network's buses have no names. Give an index, {span}."
    return f"no bus is named {key!r}. {suggest(key, names)}"
