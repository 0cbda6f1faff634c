"""The `forecast` attribute, and the multiplier that scales its price response."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.supply import SupplyCurve, supply_curve

MAX_MULTIPLIER = 1e6


class Forecast:
    """A received forecast. Index 0 is the step in which it arrived.

    Its lists become arrays only when asked for, since most steps do not replan.
    """

    def __init__(self, message: Any, clock: Clock, receiver: str) -> None:
        if not isinstance(message, Mapping) or "price_eur_per_mwh" not in message:
            raise InputError(
                f"{receiver}: forecast received {message!r:.60}. "
                "Send a dict whose 'price_eur_per_mwh' lists the prices from this step on."
            )
        step_s = message.get("step_s", clock.step_s)
        if not math.isclose(step_s, clock.step_s):
            raise InputError(
                f"{receiver}: its steps last {clock.step_s:g} s, those of its forecast "
                f"{step_s:g} s. Start both simulators with the same step_size."
            )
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


def guard_multiplier(multiplier: Floats) -> Floats:
    """The multiplier that a plan may use: finite, and never rewarding its own price effect."""
    return np.minimum(np.maximum(multiplier, 0.0), MAX_MULTIPLIER)
