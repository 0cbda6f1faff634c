"""Trading on a market whose step, the trading period, spans several of an entity's steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.core.offers import Offers


class TradingPeriods:
    """Bids a plan's mean over the period, and spreads the award over it in the plan's shape.

    The shares of an award always add up to it. The market names its period in its forecast.
    """

    def __init__(self, clock: Clock, offer: Callable[[int, int], Offers | None]) -> None:
        self._clock, self._offer = clock, offer
        self._steps: Any = None
        """In each entity's period. None while all have just one."""
        self._due: Floats = np.zeros(1)
        """What is left of each award, in MW times steps. NaN without one."""

    def share(self, step: int, award_mw: Floats, forecasts: list[Forecast | None]) -> Floats:
        """The part of each award that falls into this step."""
        if step == 0:
            self._begin(forecasts)
        if self._steps is None:
            return award_mw
        left = self._left(step)
        due = np.where(left == self._steps, award_mw * left, self._due)
        next_mw, planned = self._plan_mw[:, 0], self._planned(left)
        # A plan that was awarded in part is scaled down. Any other difference is spread evenly.
        in_part = (due * planned >= 0) & (np.abs(due) < np.abs(planned))
        scaled = next_mw * due / np.where(in_part, planned, 1.0)
        share = np.where(in_part, scaled, next_mw + (due - planned) / left)
        share = np.where(left == 1, due, share)
        self._due = due - share
        return share

    def extend(self, step: int, bids: list[dict[str, Any]], bid_mw: Floats) -> list[dict[str, Any]]:
        """Add the mean over the next period to the bids of the step before it."""
        if self._steps is None:
            return bids
        plan_mw = self._plan_mw
        offers = self._offer(step, plan_mw.shape[1])
        plan_mw[:] = 0.0 if offers else bid_mw[:, None]
        if offers:
            np.add.at(plan_mw, offers.parts.entity, offers.parts.planned_mw)
            plan_mw[:, 0] = bid_mw
        left = self._left(step + 1)
        means = (self._planned(left) / left).tolist()
        for index in np.flatnonzero((left == self._steps) & (left > 1)).tolist():
            bid = bids[index]
            bid["period_power_mw"] = means[index]
            # The limit price was found for the first step's direction of trade.
            if means[index] * bid["power_mw"] <= 0:
                bid["limit_price_eur_per_mwh"] = None
        return bids

    def steps(self, count: int) -> Ints:
        """In the period of each of the `count` entities."""
        return np.ones(count, np.int64) if self._steps is None else self._steps

    def _begin(self, forecasts: list[Forecast | None]) -> None:
        periods = [each.message.get("trading_period_s", 0) if each else 0 for each in forecasts]
        steps = np.rint(np.array(periods) / self._clock.step_s).astype(np.int64).clip(1)
        if steps.max() > 1:
            self._steps = steps
            self._plan_mw = np.zeros((len(steps), steps.max()))

    def _left(self, step: int) -> Any:
        return self._steps - step % self._steps

    def _planned(self, steps: Any) -> Floats:
        """The sum of each plan over that many steps."""
        return self._plan_mw.cumsum(axis=1)[np.arange(len(steps)), steps - 1]
