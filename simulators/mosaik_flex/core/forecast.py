"""The `forecast` attribute, and the multiplier that scales its price response."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mosaik_flex.core.clock import Clock
from mosaik_flex.core.errors import InputError
from mosaik_flex.core.profile import Floats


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

    @cached_property
    def price_eur_per_mwh(self) -> Floats:
        """The price in each step ahead, without any flexible demand."""
        return np.array(self.message["price_eur_per_mwh"], dtype=np.float64)

    @cached_property
    def slope_eur_per_mwh_per_mw(self) -> Floats:
        """How much each step's price rises with one more MW of demand."""
        slopes = np.empty_like(self.price_eur_per_mwh)
        slopes[:] = self.message.get("price_slope_eur_per_mwh_per_mw", 0.0)
        return slopes


def guard_multiplier(multiplier: Floats) -> Floats:
    """The multiplier that a plan may use: never one that rewards its own price effect."""
    return np.maximum(multiplier, 0.0)
