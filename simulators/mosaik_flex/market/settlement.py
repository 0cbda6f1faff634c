"""What each participant owes, and what flexibility did to the whole market."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.market.kernels.settlement import ACCOUNT, TOTAL_COST, settle_step
from mosaik_flex.market.model import Clearing, MeritOrder, PriceSeries


class Ledger:
    """Running sums over the settled steps. A cost is positive where the participant pays."""

    def __init__(
        self, participants: int, supply: PriceSeries | MeritOrder, step_h: float, penalty: float
    ) -> None:
        self._supply, self._step_h, self._penalty = supply, step_h, penalty
        self._accounts = np.zeros((participants, len(ACCOUNT)))
        self._steps = 0
        self._price_sum = self._base_price_sum = self._price_change_sum = 0.0
        self._system_cost_eur = self._unserved_mwh = self._surplus_mwh = 0.0

    def settle(self, clearing: Clearing, delivered_mw: Floats) -> None:
        """Settle the next step. An award is NaN without a bid, a delivery without a meter."""
        hours = self._step_h
        net_mw = settle_step(
            self._accounts, clearing.award_mw, delivered_mw, clearing.price, self._penalty, hours
        )
        self._system_cost_eur += hours * self._supply.added_cost_eur_per_h(self._steps, net_mw)
        self._unserved_mwh += hours * clearing.unserved_mw
        self._surplus_mwh += hours * clearing.surplus_mw
        self._price_sum += clearing.price
        self._base_price_sum += clearing.base_price
        self._price_change_sum += abs(clearing.price - clearing.base_price)
        self._steps += 1

    def accounts(self) -> list[dict[str, float]]:
        return [dict(zip(ACCOUNT, row, strict=True)) for row in self._accounts.tolist()]

    def totals(self) -> dict[str, float]:
        steps = max(self._steps, 1)
        return {
            "system_cost_change_eur": self._system_cost_eur,
            "participants_cost_eur": float(self._accounts[:, TOTAL_COST].sum()),
            "mean_price_eur_per_mwh": self._price_sum / steps,
            "mean_base_price_eur_per_mwh": self._base_price_sum / steps,
            "mean_price_effect_eur_per_mwh": self._price_change_sum / steps,
            "unserved_mwh": self._unserved_mwh,
            "surplus_mwh": self._surplus_mwh,
        }
