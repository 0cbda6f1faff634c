"""Read the `bid` inputs of a step."""

import math
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError

_KEYS = {"power_mw", "limit_price_eur_per_mwh", "period_power_mw", "duration_s"}


def read_bids(bids: list[Any], sid: str, eids: list[str]) -> tuple[Floats, Floats]:
    """Each bid's power, NaN where there is none, and its limit price, which may be infinite."""
    powers, limits = [], []
    for eid, bid in zip(eids, bids, strict=True):
        try:
            power, limit = _read(bid)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{sid}.{eid}: bid received {bid!r:.80}. Send a finite number of MW, None, "
                "or {'power_mw': ..., 'limit_price_eur_per_mwh': ...}."
            ) from None
        powers.append(power)
        limits.append(limit)
    return np.array(powers), np.array(limits)


def _read(bid: Any) -> tuple[float, float]:
    if bid is None or bid == {}:
        return math.nan, math.inf
    if isinstance(bid, dict):
        if not bid.keys() <= _KEYS:
            raise KeyError
        power = float(bid["period_power_mw" if "period_power_mw" in bid else "power_mw"])
        limit = bid.get("limit_price_eur_per_mwh")
    else:
        power, limit = float(bid), None
    if not math.isfinite(power) or (limit is not None and math.isnan(limit)):
        raise ValueError
    return power, math.copysign(math.inf, power) if limit is None else float(limit)
