"""One connection between any two entities, whatever their steps."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.core.clocks import require_fitting_clocks
from mosaik_flex.core.links import Link, carries_energy
from mosaik_flex.core.scheduler import Peer
from mosaik_flex.core.timed import is_list
from mosaik_flex.coupling.worlds import call_all

if TYPE_CHECKING:
    from mosaik import AsyncWorld, World
    from mosaik.async_scenario import Entity


def connect(
    world: "World | AsyncWorld",
    source: "Entity",
    target: "Entity",
    *attributes: str | tuple[str, str],
    factor: float = 1.0,
    average: bool | None = None,
    hold: bool = False,
    time_shifted: bool = False,
    initial_data: Mapping[str, Any] | None = None,
) -> Any:
    """Connect two entities of any simulators, conserving energy between different steps.

    A power from a source that steps within the target's step of length T arrives a step late:

        received(t) = factor * (the source's energy from t - T to t) / T,  received(0) = 0

    Only a recorder gets the mean at once. From a source with the same or a longer step, values
    arrive as with `world.connect`, and a list keeps the time at which it was sent.

    Parameters
    ----------
    world : mosaik.World or mosaik.AsyncWorld
        The scenario. With an `AsyncWorld`, await the call.
    source, target : Entity
        Where the values come from, and where they go.
    *attributes : str or (str, str)
        A name that both have, or the source's output and the target's input.
    factor : float
        Multiplies each number, also in lists: 0.001 from kW to MW, or -1 for the other sign.
    average : bool, optional
        By default, a power is averaged if it needs to be. An attribute counts as one if either
        name ends in a unit such as `[kW]` or `_mw`, or is `P` or `Q`, and neither names a limit.
        True always delivers the mean of the step before, and False the value of the moment.
    hold : bool
        Keep an event's value until the source sends the next. None ends it. The target must be a
        simulator of mosaik-flex.
    time_shifted : bool
        Deliver the values of the step before, to close a loop.
    initial_data : dict, optional
        With `time_shifted`: the first value for each of the source's outputs, in its unit.

    Raises
    ------
    InputError
        If an attribute is no output or no input, or the clocks do not fit. During the run, if a
        power turns out to change within the target's step and is not averaged.
    """
    sender, receiver = Peer.of(source), Peer.of(target)
    require_fitting_clocks(sender, receiver)
    if not isinstance(factor, Real) or not math.isfinite(factor):
        raise InputError(f"factor: is {factor!r}. Give a finite number.")
    if hold and not receiver.is_ours:
        raise InputError(
            f"hold: {target.sid} is no simulator of mosaik-flex, so it decides itself how long "
            "an input lasts. Leave hold out, or use a time-based source."
        )
    pairs = [(each, each) if isinstance(each, str) else each for each in attributes]
    for output, name in pairs:
        require_attribute(source, output, "output")
        require_attribute(target, name, "input")
        place = f"{source.full_id}: {output}"
        with warnings.catch_warnings() if hold else nullcontext():
            if hold:
                warnings.filterwarnings("ignore", "A connection between the non-persistent")
            link(
                world,
                source,
                target,
                (output, name),
                convert=None if factor == 1 else partial(_scaled, float(factor), place),
                average=average,
                shifted=time_shifted,
                initial=(initial_data or {}).get(output),
            )
    calls = [receiver.methods.hold_input(target.eid, n, source.full_id) for _, n in pairs if hold]
    if receiver.records and receiver.local is None and sender.step_size:
        calls.append(receiver.methods.sample_every(sender.step_size))
    return call_all(world, calls)


def link(
    world: "World | AsyncWorld",
    source: "Entity",
    target: "Entity",
    names: str | tuple[str, str],
    *,
    convert: Callable[[Any], Any] | None = None,
    average: bool | None = None,
    shifted: bool = False,
    initial: Any = None,
) -> None:
    """Connect one attribute, through a `Link` unless the two are known to step together."""
    output, name = (names, names) if isinstance(names, str) else names
    sender, receiver = Peer.of(source), Peer.of(target)
    if average is None and not carries_energy(output, name):
        average = False
    elif average is None and receiver.info.get("delayed"):
        average = True
    options: dict[str, Any] = {"transform": convert} if convert else {}
    step, own_step = receiver.step_size, sender.step_size
    together = sender.is_ours and receiver.is_ours and (own_step == step or receiver.records)
    if sender.is_cached and source.is_persistent(output):
        if average or not together:
            port = source.eid, output
            options["transform"] = Link(sender, port, receiver, convert, average, shifted)
    elif average or (average is None and not together and step and (own_step or step) % step):
        raise InputError(
            f"{source.full_id}: {output} cannot be averaged for {target.sid}. That needs a "
            "time-based output, and a world with its cache on. Give both the same step_size, or "
            "pass average=False."
        )
    if initial is not None:
        options["initial_data"] = {output: initial}
    world.connect(source, target, (output, name), time_shifted=shifted, **options)


def require_attribute(entity: "Entity", name: str, way: str) -> None:
    known = getattr(entity.model_mock, f"{way}_attrs")
    if name not in known:
        raise InputError(f"{entity.full_id} has no {way} {name!r}. {suggest(name, sorted(known))}")


def _scaled(factor: float, place: str, value: Any) -> Any:
    if value is None or isinstance(value, Real):
        return None if value is None else factor * float(value)
    if is_list(value):
        return [_scaled(factor, place, each) for each in value]
    if isinstance(value, Mapping) and "values" in value:
        return {**value, "values": _scaled(factor, place, value["values"])}
    raise InputError(f"{place} sent {value!r:.60}, which is no number. Leave the factor out.")
