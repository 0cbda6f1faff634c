"""The connections between flexible entities, a grid and its operator."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.coupling.clocks import info_of, require_same_clock
from mosaik_flex.coupling.connection import connect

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

    A grid with a longer step than the entity gets the mean over its previous step.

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
    world: "World",
    placements: Iterable[tuple["Entity", "Entity"]],
    grid: "Entity",
    operator: "ModelFactory",
    guaranteed_mw: "float | Mapping[Entity, float | None] | None" = None,
    **params: Any,
) -> list["Entity"]:
    """Have an operator watch a grid, and limit the entities that `connect_grid` placed on it.

    Parameters
    ----------
    world : mosaik.World
        The scenario.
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
    watcher = operator.Operator(**params)
    require_same_clock(grid, watcher)
    for bus in grid.children:
        if bus.type == "Bus":
            world.connect(bus, watcher, "Vm[pu]", "Va[deg]")
    ahead = info_of(watcher).get("looks_ahead")
    reported = (*_REPORTED, "plan") if ahead else _REPORTED
    limits = _FIRST_LIMITS | (_FIRST_ENVELOPE if ahead else {})
    resources = []
    for entity, bus in placements:
        has = entity.model_mock.output_attrs | entity.model_mock.input_attrs
        if missing := [name for name in _NEEDED if name not in has]:
            raise InputError(
                f"{entity.full_id} has no {' or '.join(missing)}, so the operator cannot limit it. "
                "Leave it out of the placements: the operator then counts it as background."
            )
        if bus.type != "Bus" or bus.sid != grid.sid:
            raise InputError(f"{bus.full_id} is no bus of {grid.full_id}. Give one of its buses.")
        obeyed = {name: value for name, value in limits.items() if name in has}
        own = guaranteed_mw.get(entity) if isinstance(guaranteed_mw, Mapping) else guaranteed_mw
        resource = operator.Resource(
            bus=int(info_of(bus)["index"]), obeys_floor="P_floor[MW]" in obeyed, guaranteed_mw=own
        )
        require_same_clock(entity, resource)
        world.connect(entity, resource, *(name for name in reported if name in has))
        world.connect(resource, entity, *obeyed, time_shifted=True, initial_data=obeyed)
        resources.append(resource)
    return resources
