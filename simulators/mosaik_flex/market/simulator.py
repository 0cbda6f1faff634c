"""The market as a mosaik simulator."""

import math
from copy import deepcopy
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.simulator import BaseSimulator
from mosaik_flex.core.timed import stamp
from mosaik_flex.market.bids import read_bids
from mosaik_flex.market.blocks import Blocks
from mosaik_flex.market.model import Clearing, ForecastError, MeritOrder, PriceSeries
from mosaik_flex.market.parameters import MarketParameters
from mosaik_flex.market.settlement import Ledger

BID = Attribute("bid", "in", "", "Flexible power wanted in this step, and its limit price")
METERED = Attribute("P[MW]", "in", "MW", "The entity's mean power over the step before")
BASELINE = Attribute("baseline[MW]", "in", "MW", "Its mean baseline over the step before")
AWARD = Attribute("award[MW]", "out", "MW", "Flexible power granted. None where no bid came")
FORECAST = Attribute("forecast", "out", "", "Prices ahead, and how they respond to extra demand")
PRICE = Attribute("price[EUR/MWh]", "out", "EUR/MWh", "The clearing price")
BASE_PRICE = Attribute("base_price[EUR/MWh]", "out", "EUR/MWh", "The price without flexibility")
PARTICIPANT = Model("Participant", (), (BID, METERED, BASELINE, AWARD, FORECAST, PRICE, BASE_PRICE))


class Simulator(BaseSimulator):
    """Clears the bids of flexible entities at one price, forecasts prices, and settles."""

    MODELS = (PARTICIPANT,)

    def start(self, settings: dict[str, Any]) -> None:
        params = MarketParameters.parse(settings, self.sid)
        kind = PriceSeries if params.merit_order is None else MeritOrder
        try:
            self._supply = kind(params, self.clock)
            self._error = ForecastError(self._supply.error_size, params, self.clock.step_h)
        except InputError as error:
            raise InputError(f"{self.sid}: {error}") from None
        self.cover(*self._supply.profiles)
        self._penalty = params.imbalance_penalty_eur_per_mwh
        self._blocks = Blocks(self._supply, self.clock.step_s, self.sid)
        self._participants = self.entities[PARTICIPANT.name]
        self._unsettled: Clearing | None = None

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        Parameters.parse(params, model)
        return [self.register(model) for _ in range(num)]

    def begin(self) -> None:
        count = len(self._participants)
        self._ledger = Ledger(count, self._supply, self.clock.step_h, self._penalty)

    def advance(self, step: int, inputs: InputData) -> None:
        participants, count = self._participants, len(self._participants)
        if self._unsettled is not None:
            metered_mw = participants.numbers(inputs, METERED)
            baseline_mw = participants.numbers(inputs, BASELINE, 0.0)
            self._ledger.settle(self._unsettled, metered_mw - baseline_mw)
        bids = participants.gather(inputs, BID)
        power_mw, limit = read_bids(bids, self.sid, participants.eids)
        self._blocks.place(step, bids, power_mw, limit)
        absent = np.isnan(power_mw).nonzero()[0]
        power_mw[absent] = 0.0
        clearing = self._supply.clear(step, power_mw, limit)
        self._blocks.fix(step, clearing.award_mw)
        clearing.award_mw[absent] = math.nan
        awards = clearing.award_mw.tolist()
        for index in absent.tolist():
            awards[index] = None
        self._unsettled = clearing
        forecast = self._supply.forecast(step, self._error.advance())
        forecast |= stamp(self.clock, step) | {"trading_period_s": self.clock.step_s}
        participants.publish(AWARD, awards)
        participants.publish(FORECAST, [forecast] * count)
        participants.publish(PRICE, [clearing.price] * count)
        participants.publish(BASE_PRICE, [clearing.base_price] * count)

    def summary(
        self, last_imbalance_mw: dict[str, float] | None = None
    ) -> dict[str, dict[str, Any]]:
        """Each participant's settlement by entity id, and the whole market's under "market".

        Meter readings come a step late, so the last step counts as delivered as awarded, apart
        from what `last_imbalance_mw` gives by participant.
        """
        if self._unsettled is None:
            return {}
        eids = self._participants.eids
        places = {eid: index for index, eid in enumerate(eids)}
        delivered_mw = np.nan_to_num(self._unsettled.award_mw)
        for eid, imbalance in (last_imbalance_mw or {}).items():
            if eid not in places:
                raise InputError(f"last_imbalance_mw: no participant {eid!r}. {suggest(eid, eids)}")
            if not (isinstance(imbalance, int | float) and math.isfinite(imbalance)):
                raise InputError(f"last_imbalance_mw: {eid} has {imbalance!r}. Give a number.")
            delivered_mw[places[eid]] += imbalance
        ledger = deepcopy(self._ledger)
        ledger.settle(self._unsettled, delivered_mw)
        return {**dict(zip(eids, ledger.accounts(), strict=True)), "market": ledger.totals()}
