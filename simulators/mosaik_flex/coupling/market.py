"""The connections between flexible entities, a market and an assessor."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from mosaik_flex.base.errors import InputError
from mosaik_flex.coupling.clocks import info_of, require_same_clock

if TYPE_CHECKING:
    from mosaik import World
    from mosaik.async_scenario import Entity
    from mosaik.scenario import ModelFactory

_METERED = ("P[MW]", "baseline[MW]")


class Membership(NamedTuple):
    """A flexible entity, and the entities that stand for it in the market and the assessor."""

    entity: "Entity"
    participant: "Entity"
    client: "Entity | None"


def connect_market(
    world: "World",
    entities: Iterable["Entity"],
    market: "ModelFactory",
    assessor: "ModelFactory | None" = None,
) -> list[Membership]:
    """Have entities trade on a market.

    Each sends its `bid` and its meter readings, and receives `award[MW]` and `forecast`.

    Parameters
    ----------
    world : mosaik.World
        The scenario.
    entities : iterable of Entity
        Flexible entities, or any that have `bid`, `award[MW]` and `forecast`.
    market : ModelFactory
        The started `mosaik_flex.market`. It gets a `Participant` for each entity.
    assessor : ModelFactory, optional
        The started `mosaik_flex.assessor`. It gets a `Client` for each entity, which then needs
        the input `multiplier`, and `max_power_mw` in its `extra_info`.

    Returns
    -------
    list of (entity, participant, client)
        Named tuples in the order of `entities`. `client` is None without an assessor.
    """
    memberships = []
    for entity in entities:
        participant = market.Participant()
        require_same_clock(entity, participant)
        world.connect(participant, entity, "award[MW]", "forecast")
        # mosaik takes None for no initial data, so an empty dict stands for the missing first bid.
        world.connect(entity, participant, "bid", time_shifted=True, initial_data={"bid": {}})
        if all(name in entity.model_mock.output_attrs for name in _METERED):
            unread = dict.fromkeys(_METERED, 0.0)
            world.connect(entity, participant, *_METERED, time_shifted=True, initial_data=unread)
        client = None
        if assessor is not None:
            client = assessor.Client(max_power_mw=_max_power_mw(entity))
            require_same_clock(entity, client)
            world.connect(participant, client, "award[MW]")
            world.connect(client, entity, "multiplier")
        memberships.append(Membership(entity, participant, client))
    return memberships


def _max_power_mw(entity: "Entity") -> float:
    power = info_of(entity).get("max_power_mw")
    if power is None:
        raise InputError(
            f"{entity.full_id} does not tell the assessor its power. "
            "Have its simulator put 'max_power_mw' into the entity's extra_info."
        )
    return float(power)
