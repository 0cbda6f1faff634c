"""The connections between flexible entities, a grid and its operator."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.core.clocks import require_fitting_clocks, require_multiples
from mosaik_flex.core.scheduler import Peer, info_of
from mosaik_flex.coupling.connection import connect, link
from mosaik_flex.coupling.worlds import complete, created

if TYPE_CHECKING:
    from mosaik import AsyncWorld, World
    from mosaik.async_scenario import Entity
    from mosaik.scenario import ModelFactory

_NEEDED = ("P[MW]", "P_min[MW]", "P_max[MW]", "P_limit[MW]")
_REPORTED = (
    *("P[MW]", "Q[MVar]", "baseline[MW]", "imbalance[MW]"),
    *("P_min[MW]", "P_max[MW]", "P_needed[MW]", "bid"),
)
_FIRST_LIMITS = {"P_limit[MW]": 1e6, "P_floor[MW]": -1e6}
"""For step 0. mosaik warns of None as initial data, and JSON has no infinity."""
_FIRST_ENVELOPE: dict[str, Any] = {"P_limit_ahead[MW]": [], "P_floor_ahead[MW]": []}


def connect_grid(
    world: "World | AsyncWorld", entity: "Entity", bus: "Entity", *, average: bool | None = None
) -> Any:
    """Feed an entity's active and reactive power into a bus. Consumption is positive.

    A grid with a longer step than the entity, or a `delayed` one, gets the mean over its previous
    step.

    Parameters
    ----------
    world : mosaik.World or mosaik.AsyncWorld
        The scenario. With an `AsyncWorld`, the call may be awaited.
    entity : Entity
        Any that has the output `P[MW]`. `Q[MVar]` is connected if it has that.
    bus : Entity
        A `Bus` child of a `Grid` of `mosaik_flex.grid` or mosaik-pandapower-2.
    average : bool, optional
        As for `connect`. Pass True for a slower mosaik-pandapower-2 in another process, which does
        not tell its step.
    """
    reactive = [("Q[MVar]", "Q_load[MVar]")] if "Q[MVar]" in entity.model_mock.output_attrs else []
    return connect(world, entity, bus, ("P[MW]", "P_load[MW]"), *reactive, average=average)


def connect_operator(
    world: "World | AsyncWorld",
    placements: Iterable[tuple["Entity", "Entity"]],
    grid: "Entity",
    operator: "ModelFactory",
    guaranteed_mw: "float | Mapping[Entity, float | None] | None" = None,
    **params: Any,
) -> list["Entity"]:
    """Have an operator watch a grid, and limit the entities that `connect_grid` placed on it.

    The steps of entities, grid and operator may be whole multiples of each other. The operator
    steps at least as often as its fastest entity. It warns if its network is not the grid's.

    Parameters
    ----------
    world : mosaik.World or mosaik.AsyncWorld
        The scenario. With an `AsyncWorld`, await the call.
    placements : iterable of (entity, bus)
        Each entity to limit, and its bus. It needs `P[MW]`, `P_min[MW]`, `P_max[MW]` and
        `P_limit[MW]`; whatever else it has of a flexible entity is connected too.
    grid : Entity
        The `Grid` that the buses belong to.
    operator : ModelFactory
        The started simulator `mosaik_flex.grid_operator`.
    guaranteed_mw : MW, optional
        Flexible power on top of an entity's own consumption that is never cut: one number for
        each entity, or a dict by entity.
    **params
        Those of the `Operator`: the same network as the grid's, and the limits. To look ahead,
        `look_ahead_h` and the grid's `load_scale` and `generation_scale`.

    Returns
    -------
    list of Entity
        The operator's `Resource` for each placement.
    """
    work = _connect_operator(world, list(placements), grid, operator, guaranteed_mw, params)
    return complete(world, work)


async def _connect_operator(
    world: "World | AsyncWorld",
    placements: list[tuple["Entity", "Entity"]],
    grid: "Entity",
    operator: Any,
    guaranteed_mw: Any,
    params: dict[str, Any],
) -> list["Entity"]:
    sizes = [Peer.of(entity).step_size for entity, _ in placements]
    timing = {
        "grid_step_size": Peer.of(grid).step_size,
        "grid_delayed": info_of(grid).get("delayed", False),
        "resource_step_size": math.gcd(*filter(None, sizes)) or None,
    }
    own_net = _drawn_network(grid, operator, params)
    if own_net is not None:
        params = {k: v for k, v in params.items() if k not in ("network_function", "params")}
        params["net"] = own_net
    watcher = await created(operator.Operator(**timing | params))
    _watch_grid(world, grid, watcher, compare=own_net is None)
    ahead = info_of(watcher)["looks_ahead"]
    reported = (*_REPORTED, "plan") if ahead else _REPORTED
    limits = _FIRST_LIMITS | (_FIRST_ENVELOPE if ahead else {})
    resources = []
    for entity, bus in placements:
        outputs, inputs = entity.model_mock.output_attrs, entity.model_mock.input_attrs
        if missing := [name for name in _NEEDED if name not in outputs and name not in inputs]:
            raise InputError(
                f"{entity.full_id} has no {' or '.join(missing)}, so the operator cannot limit it. "
                "Leave it out of the placements: the operator then counts it as background."
            )
        if bus.type != "Bus" or bus.sid != grid.sid:
            raise InputError(f"{bus.full_id} is no bus of {grid.full_id}. Give one of its buses.")
        own = guaranteed_mw.get(entity) if isinstance(guaranteed_mw, Mapping) else guaranteed_mw
        step = _paired_step(entity, watcher)
        given = {"bus": int(info_of(bus)["index"]), "step_size": step, "guaranteed_mw": own}
        resource = await created(operator.Resource(obeys_floor="P_floor[MW]" in inputs, **given))
        for name in filter(outputs.__contains__, reported):
            check = _step_check(entity, step) if name == "P[MW]" else None
            link(world, entity, resource, name, convert=check, average=False)
        for name in filter(inputs.__contains__, limits):
            link(world, resource, entity, name, average=False, shifted=True, initial=limits[name])
        resources.append(resource)
    return resources


def _drawn_network(grid: "Entity", operator: Any, params: Mapping[str, Any]) -> Any:
    """The network that another package's grid got from a function, which may draw at random."""
    peer = Peer.of(grid)
    if "network_function" in params and not peer.is_ours and Peer.started(operator).local:
        return getattr(peer.local, "get_net", lambda: None)()
    return None


def _watch_grid(
    world: "World | AsyncWorld", grid: "Entity", watcher: "Entity", *, compare: bool
) -> None:
    step = _paired_step(grid, watcher)
    for number, bus in enumerate(child for child in grid.children if child.type == "Bus"):
        link(world, bus, watcher, "Vm[pu]", convert=None if number else _step_check(grid, step))
        link(world, bus, watcher, "Va[deg]")
    fingerprint = info_of(grid).get("fingerprint")
    if fingerprint is None and compare:
        for line in (child for child in grid.children if child.type == "Line"):
            link(world, line, watcher, "loading[%]")
    elif fingerprint not in (None, info_of(watcher)["fingerprint"]):
        warnings.warn(
            f"{watcher.sid}: its network is not that of {grid.sid}, so its limits will be wrong. "
            "Give both the same network.",
            stacklevel=1,
        )


def _paired_step(entity: "Entity", watcher: "Entity") -> int:
    """The entity's step, which must fit the operator's. Unless it tells one, the operator's."""
    peer, info = Peer.of(entity), info_of(watcher)
    require_fitting_clocks(peer, Peer.of(watcher))
    require_multiples(peer.sid, peer.step_size, watcher.sid, info["own_step_size"])
    return int(peer.step_size or info["own_step_size"])


def _step_check(entity: "Entity", step: int) -> Callable[[Any], Any] | None:
    """A transform that stops the run if another package's simulator does not keep that step."""
    peer = Peer.of(entity)
    if peer.is_ours or peer.kind != "time-based" or not peer.is_cached:
        return None

    def check(value: Any) -> Any:
        last = peer.before
        if (due := peer.next_step(last)) not in (None, last + step):
            raise InputError(
                f"{peer.sid} steps from time {last} to {due}, but the operator expects steps of "
                f"{step}. It needs a regular step. Before connecting {entity.full_id}, set its "
                "extra_info = {'step_size': ...}."
            )
        return value

    return check
