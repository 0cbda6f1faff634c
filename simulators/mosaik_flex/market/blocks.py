"""Block orders: bids for one constant power over several of the market's steps."""

import math
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.market.model import MeritOrder, PriceSeries


class Blocks:
    """A block clears in its first step, and then takes that award at any price until it ends."""

    def __init__(self, supply: PriceSeries | MeritOrder, step_s: float, sid: str) -> None:
        self._supply, self._step_s, self._sid = supply, step_s, sid
        self._running: dict[int, tuple[int, float | None]] = {}
        """By participant: the step after the last, and the award once it is known."""

    def place(self, step: int, bids: list[Any], power_mw: Floats, limit: Floats) -> None:
        """Turn the blocks that begin or run in this step into its orders, in place."""
        for index, bid in enumerate(bids):
            if type(bid) is dict and "duration_s" in bid and index not in self._running:
                steps = self._count_steps(bid["duration_s"])
                prices = self._supply.forecast(step, np.zeros(steps))["price_eur_per_mwh"]
                # The limit is meant for the mean price over the block.
                limit[index] += prices[0] - math.fsum(prices) / len(prices)
                self._running[index] = step + steps, None
        for index, (_, award_mw) in self._running.items():
            if award_mw is not None:
                power_mw[index], limit[index] = award_mw, math.copysign(math.inf, award_mw)

    def fix(self, step: int, award_mw: Floats) -> None:
        """Keep the awards of the blocks that go on after this step."""
        self._running = {
            index: (end, float(award_mw[index]) if fixed is None else fixed)
            for index, (end, fixed) in self._running.items()
            if end > step + 1
        }

    def _count_steps(self, duration_s: Any) -> int:
        steps = duration_s / self._step_s if isinstance(duration_s, int | float) else math.nan
        if not (1 <= steps <= MAX_STEPS and math.isclose(steps, round(steps))):
            raise InputError(
                f"{self._sid}: a bid lasts {duration_s!r} s, and the market's step "
                f"{self._step_s:g} s. Make one a whole multiple of the other."
            )
        return round(steps)
