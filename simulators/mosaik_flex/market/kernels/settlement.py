"""The settlement of one step."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel

ACCOUNT = (
    "bought_mwh",
    "sold_mwh",
    "energy_cost_eur",
    "imbalance_mwh",
    "imbalance_cost_eur",
    "total_cost_eur",
)
_BOUGHT, _SOLD, _ENERGY_COST, _IMBALANCE, _IMBALANCE_COST, TOTAL_COST = range(len(ACCOUNT))


@kernel
def settle_step(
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
        accounts[index, TOTAL_COST] += traded_mwh * price + imbalance_cost
        net_mw += delivered
    return net_mw
