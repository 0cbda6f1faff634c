"""Lists that carry their start time, so that they mean the same whenever they arrive."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError


def stamp(clock: Clock, step: int) -> dict[str, Any]:
    """The keys of a message whose lists begin in that step."""
    return {"start": clock.label(step), "step_s": clock.step_s}


def first_step(message: Mapping[str, Any], clock: Clock, place: str) -> int:
    """The step in which a message's lists begin."""
    if message.get("step_s", clock.step_s) != clock.step_s:
        raise InputError(
            f"{place} received steps of {message['step_s']!r} s, but its own last "
            f"{clock.step_s:g} s. Start both simulators with the same step_size."
        )
    try:
        step = (_timestamp(message["start"]) - clock.timestamp(0)) / clock.step_s
    except (KeyError, TypeError, ValueError):
        step = 0.5
    if step % 1:
        raise InputError(
            f"{place} received the start {message.get('start')!r}. "
            f"Send the beginning of a step with its offset from UTC, such as {clock.label(0)!r}."
        )
    return int(step)


@functools.lru_cache(maxsize=256)
def _timestamp(text: str) -> float:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(text)
    return moment.timestamp()
