"""Operating envelopes: limits and floors on P for the steps ahead."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from mosaik_api_v3.types import InputData
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.live import repeats, snapshot
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.simulator import Entities
from mosaik_flex.core.timed import Layout

_REACH_H = 48
"""How far ahead an entity sees an envelope."""
_SIDES = ((attrs.LIMITS_AHEAD, 1.0), (attrs.FLOORS_AHEAD, -1.0))


class Envelopes(NamedTuple):
    """One row for each entity, and one column for each step from this one on."""

    limit_mw: Floats
    """On P, baseline included. Infinite where there is none, as beyond the last column."""
    floor_mw: Floats
    """Likewise from below. Where the two cross, the limit wins."""
    renewed: NDArray[np.bool_]
    """Whether the entity's envelope differs from what it knew a step ago."""

    def window(self, index: int, first: int, count: int) -> tuple[Floats, Floats]:
        """One entity's limits and floors for `count` steps. `first` is 0 for this step."""
        limit, floor = np.full(count, math.inf), np.full(count, -math.inf)
        known = max(min(count, self.limit_mw.shape[1] - first), 0)
        limit[:known] = self.limit_mw[index, first : first + known]
        floor[:known] = self.floor_mw[index, first : first + known]
        return limit, floor


class _Held(NamedTuple):
    message: Any
    first: int
    values: Floats
    """A floor is negated, so that the tightest is the lowest on both sides."""


class EnvelopeReader:
    """Keeps what entities were sent. A timed list holds until its source sends something else."""

    def __init__(self, entities: Entities, clock: Clock) -> None:
        self._entities, self._clock = entities, clock
        self._reach = math.ceil(_REACH_H / clock.step_h) + 1
        self._held: dict[tuple[int, int, str], _Held] = {}
        self._last: Floats | None = None

    def fix(self, index: int, limit: Profile | None, floor: Profile | None) -> None:
        """Give an entity the envelope of its own parameters."""
        for side, profile in enumerate((limit, floor)):
            if profile is not None:
                values = _SIDES[side][1] * profile.values
                self._held[side, index, ""] = _Held(profile.constant or None, 0, values)

    def read(self, step: int, inputs: InputData) -> Envelopes | None:
        """None until some entity has had an envelope."""
        self._receive(step, inputs)
        if not self._held and self._last is None:
            return None
        bounds = np.full((2, len(self._entities), self._reach), math.inf)
        for (side, index, _), (message, first, values) in self._held.items():
            ahead = values if message is True else values[max(step - first, 0) :]
            row = bounds[side, index, max(first - step, 0) :]
            row = row if message is True else row[: len(ahead)]
            np.minimum(row, ahead[: len(row)], out=row)
        before = math.inf if self._last is None else self._last[:, :, 1:]
        renewed = (bounds[:, :, :-1] != before).any(axis=(0, 2))
        self._last = bounds
        return Envelopes(bounds[0], -bounds[1], renewed)

    def _receive(self, step: int, inputs: InputData) -> None:
        if all(self._entities.live.lacks(inputs, attribute.name) for attribute, _ in _SIDES):
            return
        for index, eid in enumerate(self._entities.eids):
            received = inputs.get(eid, {})
            for side, (attribute, sign) in enumerate(_SIDES):
                for source, message in received.get(attribute.name, {}).items():
                    held = self._held.get((side, index, source))
                    if message is None:
                        self._held.pop((side, index, source), None)
                    elif not (held and type(message) is dict and repeats(message, held.message)):
                        place = f"{self._entities.sid}.{eid}: {attribute.name}"
                        new = self._parse(message, step, sign, place)
                        self._held[side, index, source] = _after(held, new, step)

    def _parse(self, message: Any, step: int, sign: float, place: str) -> _Held:
        timed = isinstance(message, Mapping)
        try:
            values = sign * np.array(message["values"] if timed else message, np.float64, ndmin=1)
            usable = values.ndim == 1 and not np.isneginf(values).any()
        except (KeyError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"{place} received {message!r:.60}. Send a list from this step on, with None "
                "where nothing is limited, or {'start': ..., 'values': [...]}."
            )
        values[np.isnan(values)] = math.inf
        if not timed:
            return _Held(None, step, values)
        layout = Layout.of(message, self._clock, place, step)
        return _Held(snapshot(message), layout.first, layout.resample(values, "min"))


def _after(old: _Held | None, new: _Held, step: int) -> _Held:
    """Until a list for later begins, the one before it stays in force."""
    if old is None or new.first <= max(step, old.first):
        return new
    first = max(step, old.first)
    head = np.full(new.first - first, math.inf)
    known = old.values[first - old.first : new.first - old.first]
    head[: len(known)] = known
    return _Held(new.message, first, np.append(head, new.values))
