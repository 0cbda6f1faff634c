"""The connections between flexible entities and a grid."""

from typing import TYPE_CHECKING

from mosaik_flex.coupling.clocks import require_same_clock

if TYPE_CHECKING:
    from mosaik import World
    from mosaik.async_scenario import Entity


def connect_grid(world: "World", entity: "Entity", bus: "Entity") -> None:
    """Feed an entity's power into a bus of mosaik-pandapower-2 or `mosaik_flex.grid`."""
    require_same_clock(entity, bus)
    world.connect(entity, bus, ("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
