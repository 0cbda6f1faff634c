"""What each participant owes, and what flexibility did to the whole market."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel
from mosaik_flex.market.supply import Clearing, MeritOrder, PriceSeries

_ACCOUNT = (
    "bought_mwh",
    "sold_mwh",
    "energy_cost_eur",
    "imbalance_mwh",
    "imbalance_cost_eur",
    "total_cost_eur",
)
_BOUGHT, _SOLD, _ENERGY_COST, _IMBALANCE, _IMBALANCE_COST, _TOTAL_COST = range(len(_ACCOUNT))


class Ledger:
    """Running sums over the settled steps. A cost is positive where the participant pays."""

    def __init__(
        self, participants: int, supply: PriceSeries | MeritOrder, step_h: float, penalty: float
    ) -> None:
        self._supply, self._step_h, self._penalty = supply, step_h, penalty
        self._accounts = np.zeros((participants, len(_ACCOUNT)))
        self._steps = 0
        self._price_sum = self._base_price_sum = self._price_change_sum = 0.0
        self._system_cost_eur = self._unserved_mwh = self._surplus_mwh = 0.0

    def settle(self, clearing: Clearing, delivered_mw: Floats) -> None:
        """Book the next step. An award is NaN without a bid, a delivery without a meter."""
        hours = self._step_h
        net_mw = _book(
            self._accounts, clearing.award_mw, delivered_mw, clearing.price, self._penalty, hours
        )
        self._system_cost_eur += hours * self._supply.added_cost_eur_per_h(self._steps, net_mw)
        self._unserved_mwh += hours * clearing.unserved_mw
        self._surplus_mwh += hours * clearing.surplus_mw
        self._price_sum += clearing.price
        self._base_price_sum += clearing.base_price
        self._price_change_sum += abs(clearing.price - clearing.base_price)
        self._steps += 1

    def copy(self) -> "Ledger":
        twin = Ledger(0, self._supply, self._step_h, self._penalty)
        vars(twin).update(vars(self), _accounts=self._accounts.copy())
        return twin

    def accounts(self) -> list[dict[str, float]]:
        return [dict(zip(_ACCOUNT, row, strict=True)) for row in self._accounts.tolist()]

    def totals(self) -> dict[str, float]:
        steps = max(self._steps, 1)
        return {
            "system_cost_change_eur": self._system_cost_eur,
            "participants_cost_eur": float(self._accounts[:, _TOTAL_COST].sum()),
            "mean_price_eur_per_mwh": self._price_sum / steps,
            "mean_base_price_eur_per_mwh": self._base_price_sum / steps,
            "mean_price_effect_eur_per_mwh": self._price_change_sum / steps,
            "unserved_mwh": self._unserved_mwh,
            "surplus_mwh": self._surplus_mwh,
        }


@kernel
def _book(
    accounts: Floats,
    award_mw: Floats,
    delivered_mw: Floats,
    price: float,
    penalty: float,
    step_h: float,
) -> float:
    """Add one step to the accounts, and return the net power that was delivered."""
    net_mw = 0.0
    for index in range(len(accounts)):
        award, delivered = award_mw[index], delivered_mw[index]
        if np.isnan(delivered):
            delivered = 0.0 if np.isnan(award) else award
        if np.isnan(award):
            # Without a bid, as in the first step, an entity follows its own plan and pays for that.
            award = delivered
        traded_mwh, imbalance_mwh = award * step_h, (delivered - award) * step_h
        imbalance_cost = imbalance_mwh * price + abs(imbalance_mwh) * penalty
        accounts[index, _BOUGHT] += max(traded_mwh, 0.0)
        accounts[index, _SOLD] -= min(traded_mwh, 0.0)
        accounts[index, _ENERGY_COST] += traded_mwh * price
        accounts[index, _IMBALANCE] += abs(imbalance_mwh)
        accounts[index, _IMBALANCE_COST] += imbalance_cost
        accounts[index, _TOTAL_COST] += traded_mwh * price + imbalance_cost
        net_mw += delivered
    return net_mw
