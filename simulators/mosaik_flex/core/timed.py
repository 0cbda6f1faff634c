"""Lists that carry their start time, so that they mean the same whenever they arrive."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS

PRICES = "price_eur_per_mwh"
Message = Mapping[str, Any]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def stamp(clock: Clock, step: int) -> dict[str, Any]:
    """The keys of a message whose lists begin in that step."""
    return {"start": step * clock.step_size, "step_s": clock.step_s}


class Layout(NamedTuple):
    """How a message's lists lie on a clock's steps, counted in the shorter of the two steps."""

    first: int
    """The clock's step in which they begin."""
    lead: int = 0
    """How far into that step."""
    per_value: int = 1
    per_step: int = 1

    @classmethod
    def of(cls, message: Message, clock: Clock, place: str, step: int | None = None) -> "Layout":
        """Without a `start`, the lists begin in `step`."""
        step_s = message.get("step_s", clock.step_s)
        is_positive = isinstance(step_s, int | float | np.number) and step_s > 0
        unit_s = min(step_s, clock.step_s) if is_positive else np.nan
        per_value, per_step = _whole(step_s, unit_s), _whole(clock.step_s, unit_s)
        if per_value is None or per_step is None:
            raise InputError(
                f"{place} received steps of {step_s!r} s, but its own last {clock.step_s:g} s. "
                "Make one a whole multiple of the other."
            )
        start = message.get("start", None if step is None else step * clock.step_size)
        if isinstance(start, str) and not clock.dated:
            raise InputError(
                f"{place} received a list from {start}, but has no date. "
                "Give its simulator a start_date."
            )
        units = _whole(_seconds(start, clock), unit_s)
        if units is None:
            raise InputError(
                f"{place} received the start {start!r}. Send the beginning of a step, as a mosaik "
                f"time or with its offset from UTC, such as {clock.label(0)!r}."
            )
        return cls(*divmod(units, per_step), per_value, per_step)

    def resample(self, values: Floats, how: str = "mean") -> Floats:
        """One value for each of the clock's steps: the `mean`, `min` or `last` of those in it."""
        if self.per_step == 1 or not values.size:
            return values if self.per_value == 1 else values.repeat(self.per_value, axis=-1)
        count = values.shape[-1]
        edges = np.arange(-self.lead, count, self.per_step).clip(0)
        ends = np.append(edges[1:], count)
        if how == "mean":
            return np.add.reduceat(values, edges, axis=-1) / (ends - edges)
        return np.minimum.reduceat(values, edges, -1) if how == "min" else values[..., ends - 1]


class Timeline(NamedTuple):
    """What one source has said of the steps ahead. A later message counts from its start on.

    A message is a dict whose lists under `keys` have one value for each of the receiver's steps.
    The first key is the one that every message has.
    """

    keys: tuple[str, ...]
    messages: tuple[tuple[int, Message], ...] = ()
    """Each with its first step, in rising order."""

    def add(self, first: int, message: Message, step: int) -> "Timeline":
        if first <= step:
            return Timeline(self.keys, ((first, message),))
        earlier = [each for each in self.messages if each[0] < first]
        begun = sum(start <= step for start, _ in earlier)
        return Timeline(self.keys, (*earlier[max(begun - 1, 0) :], (first, message)))

    def since(self, step: int) -> Message | None:
        """The values from that step up to the first gap, or None if it has none."""
        joined: Message | None = None
        for first, message in self.messages:
            if first <= step:
                joined = self._slice(message, step - first, None) if first < step else message
            elif joined is not None and len(joined[self.keys[0]]) >= first - step:
                joined = self._join(self._slice(joined, 0, first - step), message)
        return joined if joined is not None and len(joined[self.keys[0]]) else None

    def _slice(self, message: Message, start: int, end: int | None) -> Message:
        lists = {key: message[key][start:end] for key in self.keys if is_list(message.get(key))}
        return {**message, **lists}

    def _join(self, *pair: Message) -> Message:
        def column(message: Message, key: str) -> Any:
            values = message.get(key, 0.0)
            return values if is_list(values) else [values] * len(message[self.keys[0]])

        keys = [key for key in self.keys if key in pair[0] or key in pair[1]]
        return {**pair[1], **{key: [*column(pair[0], key), *column(pair[1], key)] for key in keys}}


def _whole(seconds: Any, unit_s: float) -> int | None:
    """How many units that is, unless it is no whole number of them or absurdly many."""
    count = seconds / unit_s if unit_s > 0 else np.nan
    return round(count) if abs(count) <= MAX_STEPS and abs(count - round(count)) < 1e-6 else None


def _seconds(start: Any, clock: Clock) -> float:
    """Since the start of the run. NaN if that is no time."""
    try:
        if isinstance(start, str):
            return _timestamp(start) - clock.timestamp(0)
        return float(start) * clock.time_resolution
    except (TypeError, ValueError):
        return np.nan


@functools.lru_cache(maxsize=256)
def _timestamp(text: str) -> float:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(text)
    return moment.timestamp()
