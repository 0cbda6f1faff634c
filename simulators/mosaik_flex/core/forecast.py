"""The `forecast` attribute, and the multiplier that scales its price response."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from mosaik_api_v3.types import InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.attributes import FORECAST
from mosaik_flex.core.live import repeats, snapshot
from mosaik_flex.core.simulator import Entities
from mosaik_flex.core.supply import SupplyCurve, supply_curve
from mosaik_flex.core.timed import PRICES, Layout, Message, Timeline, is_list

MAX_MULTIPLIER = 1e6
_LISTS = (PRICES, "price_slope_eur_per_mwh_per_mw", "residual_load_mw")


class Forecast:
    """A forecast on the receiver's steps. Index 0 is the present step.

    Its lists become arrays only when asked for, since most steps do not replan.
    """

    def __init__(self, message: Message, receiver: str) -> None:
        self.message = message
        self._receiver = receiver

    @cached_property
    def price_eur_per_mwh(self) -> Floats:
        """The price in each step ahead, without any flexible demand."""
        return self._numbers(self.message, "price_eur_per_mwh")

    @cached_property
    def slope_eur_per_mwh_per_mw(self) -> Floats:
        """How much each step's price rises with one more MW. A merit order is smoothed for it."""
        key, count = "price_slope_eur_per_mwh_per_mw", len(self.price_eur_per_mwh)
        given = self.message.get(key, 0.0)
        if isinstance(given, int | float) and 0 <= given < math.inf:
            return np.full(count, float(given))
        slopes = self._numbers(self.message, key, count)
        if slopes.min() < 0:
            raise self._refusal(key, slopes.min(), "slopes of 0 or more")
        return slopes

    @cached_property
    def residual_load_mw(self) -> Floats:
        """Where on the `supply_curve` each step lies without any flexible demand."""
        return self._numbers(self.message, "residual_load_mw", len(self.price_eur_per_mwh))

    @cached_property
    def supply_curve(self) -> SupplyCurve | None:
        """The stepwise response of price and system cost, if the market has a merit order."""
        curve = self.message.get("supply_curve")
        if curve is None:
            return None
        if not isinstance(curve, Mapping):
            raise self._refusal("supply_curve", curve, "a dict of edges, prices and costs")
        edges = self._numbers(curve, "edges_mw")
        if (edges[1:] < edges[:-1]).any():
            raise self._refusal("edges_mw", curve["edges_mw"], "rising numbers")
        price = self._numbers(curve, "price_eur_per_mwh", len(edges) + 1)
        return supply_curve(edges, price, self._numbers(curve, "cost_eur_per_mwh", len(price)))

    def _numbers(self, source: Mapping[str, Any], key: str, count: int | None = None) -> Floats:
        given = source.get(key)
        try:
            values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        fits = values.ndim == 1 and values.size > 0 and count in (None, values.size)
        if not (fits and np.isfinite(values).all()):
            raise self._refusal(key, given, f"a list of {count or 'one or more'} finite numbers")
        return values

    def _refusal(self, key: str, given: object, wanted: str) -> InputError:
        return InputError(
            f"{self._receiver}: the forecast's {key!r} is {given!s:.60}. Send {wanted}."
        )


class _Known(NamedTuple):
    """What an entity has been forecast."""

    timeline: Timeline
    last: dict[str, Any] | None = None


_NOTHING = _Known(Timeline(_LISTS))
_ABSENT = object()


class ForecastReader:
    """Keeps each entity's forecast for the steps that it lists."""

    def __init__(self, entities: Entities, clock: Clock) -> None:
        self._entities, self._clock = entities, clock
        self._known: list[_Known] = []

    def read(self, step: int, inputs: InputData) -> list[Forecast | None]:
        entities = self._entities
        before = self._known or [_NOTHING] * len(entities)
        messages = entities.gather(inputs, FORECAST, _ABSENT)
        # In one process all entities receive the same object, so it is read once.
        read: dict[tuple[int, int], tuple[_Known, Forecast | None]] = {}
        self._known, forecasts = [], []
        for eid, message, old in zip(entities.eids, messages, before, strict=True):
            if (key := (id(message), id(old))) not in read:
                receiver = f"{entities.sid}.{eid}"
                known = old if message is _ABSENT else self._receive(message, old, step, receiver)
                ahead = known.timeline.since(step)
                read[key] = known, None if ahead is None else Forecast(ahead, receiver)
            known, forecast = read[key]
            self._known.append(known)
            forecasts.append(forecast)
        return forecasts

    def _receive(self, message: Any, old: _Known, step: int, receiver: str) -> _Known:
        if message is None:
            return _NOTHING
        prices: Any = message.get(PRICES) if isinstance(message, Mapping) else None
        if not (is_list(prices) and len(prices)):
            raise InputError(
                f"{receiver}: forecast received {message!r:.60}. "
                f"Send a dict whose {PRICES!r} lists one price or more."
            )
        now, step_s = step * self._clock.step_size, self._clock.step_s
        if message.get("start", now) == now and message.get("step_s", step_s) == step_s:
            return _Known(old.timeline.add(step, message, step))
        if repeats(message, old.last):
            return old
        layout = Layout.of(message, self._clock, f"{receiver}: forecast", step)
        given = Forecast(message, receiver)
        lists = {
            key: layout.resample(given._numbers(message, key, len(prices))).tolist()
            for key in _LISTS
            if is_list(message.get(key))
        }
        return _Known(old.timeline.add(layout.first, {**message, **lists}, step), snapshot(message))


def guard_multiplier(multiplier: Floats) -> Floats:
    """The multiplier that a plan may use: finite, and never rewarding its own price effect."""
    return np.minimum(np.maximum(multiplier, 0.0), MAX_MULTIPLIER)
