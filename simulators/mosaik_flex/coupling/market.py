"""The connections between flexible entities, a market and an assessor."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from mosaik_flex.base.errors import InputError
from mosaik_flex.core.clocks import require_fitting_clocks
from mosaik_flex.core.links import Link, mean_over_time
from mosaik_flex.core.scheduler import Peer, info_of
from mosaik_flex.coupling.connection import link
from mosaik_flex.coupling.worlds import complete, created

if TYPE_CHECKING:
    from mosaik import AsyncWorld, World
    from mosaik.async_scenario import Entity
    from mosaik.scenario import ModelFactory

_METERED = ("P[MW]", "baseline[MW]")


class Membership(NamedTuple):
    """A flexible entity, and the entities that stand for it in the market and the assessor."""

    entity: "Entity"
    participant: "Entity"
    client: "Entity | None"


def connect_market(
    world: "World | AsyncWorld",
    entities: Iterable["Entity"],
    market: "ModelFactory",
    assessor: "ModelFactory | None" = None,
) -> list[Membership]:
    """Have entities trade on a market.

    Each sends its `bid` and its meter readings, and receives `award[MW]` and `forecast`. The steps
    of an entity and the market may be whole multiples of each other. The market settles the mean
    of P - baseline over each of its steps; an entity without `baseline[MW]` has none.

    Parameters
    ----------
    world : mosaik.World or mosaik.AsyncWorld
        The scenario. With an `AsyncWorld`, await the call.
    entities : iterable of Entity
        Flexible entities, or any that have `bid`, `award[MW]` and `forecast`.
    market : ModelFactory
        The started `mosaik_flex.market`. It gets a `Participant` for each entity.
    assessor : ModelFactory, optional
        The started `mosaik_flex.assessor`, with the market's `step_size`. It gets a `Client` for
        each entity, which then needs the input `multiplier`, and `max_power_mw` in its
        `extra_info`.

    Returns
    -------
    list of (entity, participant, client)
        Named tuples in the order of `entities`. `client` is None without an assessor.
    """
    return complete(world, _connect_all(world, entities, market, assessor))


async def _connect_all(
    world: "World | AsyncWorld", entities: Iterable["Entity"], market: Any, assessor: Any
) -> list[Membership]:
    memberships = []
    for entity in entities:
        participant = await created(market.Participant())
        _connect_participant(world, entity, participant)
        client = None
        if assessor is not None:
            client = await created(assessor.Client(max_power_mw=_max_power_mw(entity)))
            _connect_client(world, entity, participant, client)
        memberships.append(Membership(entity, participant, client))
    return memberships


def _connect_participant(
    world: "World | AsyncWorld", entity: "Entity", participant: "Entity"
) -> None:
    trader, market = Peer.of(entity), Peer.of(participant)
    require_fitting_clocks(trader, market)
    for name in ("award[MW]", "forecast"):
        link(world, participant, entity, name, average=False)
    timing = None
    if not (trader.is_ours and trader.step_size == market.step_size):
        if trader.is_cached and trader.kind == "time-based":
            timing = partial(_bid_in_time, trader, market, world.time_resolution)
        elif trader.step_size not in (None, market.step_size):
            raise InputError(
                f"{entity.sid} and {participant.sid} differ in step_size. That needs time-based "
                "simulators, and a world with its cache on. Give both the same step_size."
            )
    # mosaik takes None for no initial data, so an empty dict stands for the missing first bid.
    link(world, entity, participant, "bid", convert=timing, shifted=True, initial={})
    for name in _METERED:
        if name in entity.model_mock.output_attrs:
            link(world, entity, participant, name, shifted=True, initial=0.0)


def _bid_in_time(trader: Peer, market: Peer, tick_s: float, bid: Any) -> Any:
    """A bid is for its entity's next step. If that spans several of the market's, as a block."""
    now = market.now
    if now == 0:
        return bid
    due = trader.next_step(now - 1)
    if due is None:
        return {}
    ticks, step = due - trader.before, now - market.before
    if max(ticks, step) % min(ticks, step):
        raise InputError(
            f"{trader.sid} steps by {ticks} ticks, and {market.sid} by {step}. "
            "Make one step_size a whole multiple of the other."
        )
    if due > now:
        return {}
    if ticks <= step or bid is None or bid == {}:
        return bid
    return {"duration_s": ticks * tick_s} | (bid if isinstance(bid, dict) else {"power_mw": bid})


def _connect_client(
    world: "World | AsyncWorld", entity: "Entity", participant: "Entity", client: "Entity"
) -> None:
    market, assessor = Peer.of(participant), Peer.of(client)
    require_fitting_clocks(market, assessor)
    if market.step_size != assessor.step_size:
        raise InputError(
            f"{assessor.sid} has step_size {assessor.step_size}, but {market.sid} has step_size "
            f"{market.step_size}. Give the assessor the market's, whose awards it weighs."
        )
    link(world, participant, client, "award[MW]")
    link(world, client, entity, "multiplier")


def last_imbalances(world: "World", memberships: Iterable[Membership]) -> dict[str, float]:
    """After a run: each participant's mean imbalance in MW over the market's last step.

    Meter readings reach the market a step late, so its `summary` takes the last ones from here.

    Parameters
    ----------
    world : mosaik.World
        The scenario, which has run.
    memberships : iterable
        What `connect_market` returned. Entities without `imbalance[MW]` are left out.
    """
    name = "imbalance[MW]"
    members = [each for each in memberships if name in each.entity.model_mock.output_attrs]
    last = world.get_data([member.entity for member in members], name)
    means = {}
    for entity, participant, _ in members:
        trader, first = Peer.of(entity), Peer.of(participant).before
        mean = last[entity][name]
        if trader.before > first:
            history = Link(trader, (entity.eid, name), trader).history(mean, first, trader.end)
            mean = mean_over_time(history)
        means[participant.eid] = mean
    return means


def _max_power_mw(entity: "Entity") -> float:
    power = info_of(entity).get("max_power_mw")
    if power is None:
        raise InputError(
            f"{entity.full_id} does not tell the assessor its power. "
            "Have its simulator put 'max_power_mw' into the entity's extra_info."
        )
    return float(power)
