"""Live inputs: numbers and lists that other simulators send, and how long each lasts.

A number lasts as long as mosaik delivers it, unless it is held. A list lasts for the steps that it
lists, unless its source sends something else.
"""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from mosaik_api_v3.types import InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.bundles import attribute_names
from mosaik_flex.core.timed import Layout, Timeline, is_list

Port = tuple[str, str]
"""An entity id and an attribute."""
_NO_VALUES = Timeline(("values",))


class LiveInputs:
    """Remembers a simulator's inputs beyond the step in which they came."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._step = clock, 0
        self._inputs: InputData = {}
        self._names: set[str] = set()
        self._held: dict[Port, dict[str, Any]] = {}
        self._lists: dict[Port, dict[str, tuple[Any, Timeline]]] = {}
        """By source: its last message if that had a start, and all that it has said."""

    def hold(self, port: Port, source: str) -> None:
        """Keep that source's value until it sends the next."""
        self._held.setdefault(port, {})[source] = None

    def complete(self, step: int, inputs: InputData) -> InputData:
        """A step's inputs with the held values, and with an entry wherever a list still lasts."""
        self._step = step
        self._inputs = self._with_kept(inputs) if self._held or self._lists else inputs
        self._names = attribute_names(self._inputs)
        return self._inputs

    def lacks(self, inputs: InputData, name: str) -> bool:
        """Whether it is known, without a search, that no entity has that input."""
        return inputs is self._inputs and name not in self._names

    def _with_kept(self, inputs: InputData) -> InputData:
        # mosaik may use its own dicts again.
        inputs = dict(inputs)
        for eid, name in self._lists:
            if name not in inputs.get(eid, ()):
                inputs[eid] = inputs.get(eid, {}) | {name: {}}
        for (eid, name), held in self._held.items():
            sources = inputs.get(eid, {}).get(name, {})
            for source in held.keys() & sources.keys():
                held[source] = None if _has_steps(sources[source]) else sources[source]
            kept = {source: value for source, value in held.items() if value is not None}
            if kept:
                inputs[eid] = inputs.get(eid, {}) | {name: kept | sources}
        return inputs

    def values(self, port: Port, sources: Mapping[str, Any], place: str) -> Floats | None:
        """The sum of all sources from this step on, or None if none has a value for this step."""
        lists, parts = self._lists.pop(port, {}), {}
        for source, received in sources.items():
            known, timeline = lists.pop(source, (None, _NO_VALUES))
            if _has_steps(received):
                lists[source] = self._read(received, known, timeline, place)
            elif received is not None and received == received:
                parts[source] = _read_values(received, received, place)
        for source, (_, timeline) in lists.items():
            if message := timeline.since(self._step):
                parts[source] = np.asarray(message["values"])
        if lists:
            self._lists[port] = lists
        # Sorted, so that a sum does not depend on which process answered first.
        return _add([parts[source] for source in sorted(parts)])

    def _read(self, message: Any, known: Any, old: Timeline, place: str) -> tuple[Any, Timeline]:
        step = self._step
        if is_list(message):
            return None, old.add(step, {"values": _read_values(message, message, place)}, step)
        if repeats(message, known):
            return known, old
        layout = Layout.of(message, self._clock, place, step)
        values = layout.resample(_read_values(message.get("values"), message, place))
        return snapshot(message), old.add(layout.first, {"values": values}, step)


def snapshot(message: Mapping[str, Any]) -> dict[str, Any] | None:
    """What `repeats` needs. In one process, a source may change the message that it sent."""
    return {key: copy(value) for key, value in message.items()} if "start" in message else None


def repeats(message: Mapping[str, Any], known: dict[str, Any] | None) -> bool:
    """Whether a message with a start is the one that came before."""
    try:
        return message == known
    except ValueError:  # Arrays do not compare.
        return False


def _has_steps(received: Any) -> bool:
    return not isinstance(received, float) and (is_list(received) or isinstance(received, Mapping))


def _read_values(given: Any, message: Any, place: str) -> Floats:
    try:
        values = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([math.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(
            f"{place} received {message!r:.60}. Send a finite number, a list with one for each "
            "step from this one on, or {'start': ..., 'values': [...]}."
        )
    return values


def _add(parts: list[Floats]) -> Floats | None:
    """The sum step by step. A shorter part holds its last value."""
    if len(parts) <= 1:
        return parts[0] if parts else None
    steps = max(map(len, parts))
    return np.sum([np.pad(part, (0, steps - len(part)), "edge") for part in parts], axis=0)
