"""What entities tell a grid operator that looks ahead: their plans, and what else they could do."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.simulator import Entities
from mosaik_flex.core.timed import stamp

HORIZON_H = 24
"""How far plans reach."""


class Parts(NamedTuple):
    """Devices as stores of energy: one row each, and one column for each step from the next on.

    The bands tell what is physically possible and owed, whatever limits were received. A part's
    energy is 0 at the start of the next step, and grows in each step of h hours by

        h * (efficiency * max(P, 0) + min(P, 0) / efficiency).
    """

    entity: Ints
    """The index of the entity that the part belongs to, in rising order."""
    planned_mw: Floats
    """Its flexible power in the present plan."""
    min_mw: Floats
    max_mw: Floats
    min_mwh: Floats
    """The least energy at the end of each step that keeps all its duties."""
    max_mwh: Floats
    """The most that it can hold then."""
    efficiency: Floats
    """One value for each part, as for the next two."""
    wear_eur_per_mwh: Floats
    """The cost of each MWh that it moves, either way."""
    value_eur_per_mwh: Floats
    """The worth of the energy that it holds after the last step."""


class Offers(NamedTuple):
    """One row for each entity, and one column for each step from the next on."""

    baseline_mw: Floats
    price_eur_per_mwh: Floats
    """What it pays for energy. A row of NaN if it does not go by price: it keeps near its plan."""
    cap_mw: Floats
    """The highest P that its own connection allows. Infinite where the parts alone decide."""
    parts: Parts
    """An entity may have any number of them."""


class OfferWriter:
    """Publishes `plan` for the entities of one model, and only if somebody asks for it."""

    def __init__(
        self, entities: Entities, clock: Clock, offer: Callable[[int, int], Offers | None]
    ) -> None:
        self._entities, self._clock, self._offer = entities, clock, offer

    def publish(self, step: int, period_steps: Ints) -> None:
        self._entities.defer(attrs.PLAN, lambda: self._messages(step, period_steps))

    def _messages(self, step: int, period_steps: Ints) -> list[Any]:
        offers = self._offer(step, horizon_steps(self._clock))
        if offers is None:
            return [None] * len(self._entities)
        start = stamp(self._clock, step + 1)
        own = zip(*map(_rows, offers[:-1]), strict=True)
        messages: list[dict[str, Any]] = [
            dict(zip(Offers._fields, (*row, []), strict=True), **start) for row in own
        ]
        for index in np.flatnonzero(period_steps > 1).tolist():
            messages[index]["trading_period_s"] = float(period_steps[index] * self._clock.step_s)
        owners, *fields = offers.parts
        for owner, *row in zip(owners.tolist(), *map(_rows, fields), strict=True):
            messages[owner]["parts"].append(dict(zip(Parts._fields[1:], row, strict=True)))
        return messages


def horizon_steps(clock: Clock) -> int:
    return max(round(HORIZON_H / clock.step_h), 1)


def as_json(values: Floats) -> list[Any]:
    """With None for what is not finite."""
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values, np.array(None))).tolist()


def _rows(values: Floats) -> list[Any]:
    """Plain JSON for each row: a list, or one value if all steps have the same."""
    if values.ndim == 1:
        return as_json(values)
    values = np.where(np.isnan(values), np.inf, values)
    rows = as_json(values[:, 0])
    varies = (values != values[:, :1]).any(axis=1)
    # Neighbours often share a row, such as the prices.
    fresh = varies.copy()
    fresh[1:] &= (values[1:] != values[:-1]).any(axis=1)
    lists, places = as_json(values[fresh]), fresh.cumsum()[varies] - 1
    for row, place in zip(np.flatnonzero(varies).tolist(), places.tolist(), strict=True):
        rows[row] = lists[place]
    return rows
