"""Clearing and forecasts for the two kinds of supply: a price series, and a merit order."""

import math
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.supply import TOLERANCE_MW, block_at, cost_between
from mosaik_flex.market.kernels.clearing import clear_sorted
from mosaik_flex.market.merit_order import build_curve
from mosaik_flex.market.parameters import MarketParameters

_DEFAULT_HORIZON_H, _DEFAULT_MOST_STEPS, _MOST_STEPS = 168, 2016, 100_000
_SLOPE_SPAN = 0.025
"""The slope of a merit order is taken over this share of its capacity, either side of the load."""


class Clearing(NamedTuple):
    price: float
    base_price: float
    award_mw: Floats
    unserved_mw: float = 0.0
    """Residual load that found no supply."""
    surplus_mw: float = 0.0
    """Negative residual load that found no demand."""


def clear(
    power_mw: Floats, limit: Floats, base_price: float = 0.0, slope: float = math.inf
) -> tuple[float, Floats]:
    """The price, and each order's award.

    Beside the orders, a price-elastic supply gives any power P, of either sign, at `base_price` +
    `slope` x P. With an infinite slope there is none, and the orders must balance each other.
    """
    award_mw = np.empty(len(power_mw))
    rising = limit.argsort(kind="stable")
    return clear_sorted(power_mw, limit, rising, base_price, slope, award_mw), award_mw


class PriceSeries:
    """A price that rises in proportion to the net flexible demand."""

    def __init__(self, params: MarketParameters, clock: Clock) -> None:
        assert params.price_eur_per_mwh is not None
        self._price = Profile.of(params.price_eur_per_mwh, clock, "price_eur_per_mwh", "EUR/MWh")
        self._slope = Profile.of(
            params.price_slope_eur_per_mwh_per_mw, clock, "price_slope_eur_per_mwh_per_mw", low=0
        )
        self.profiles: tuple[Profile, ...] = (self._price, self._slope)
        self.error_size = params.forecast_error_eur_per_mwh

    def clear(self, step: int, power_mw: Floats, limit: Floats) -> Clearing:
        base_price = self._price.at(step)
        price, award_mw = clear(power_mw, limit, base_price, self._slope.at(step))
        return Clearing(price, base_price, award_mw)

    def added_cost_eur_per_h(self, step: int, extra_mw: float) -> float:
        return extra_mw * (self._price.at(step) + self._slope.at(step) * extra_mw / 2)

    def forecast(self, step: int, error: Floats) -> dict[str, Any]:
        price = self._price.window(step, len(error))
        slope = self._slope
        return {
            "price_eur_per_mwh": (price + error[: len(price)]).tolist(),
            "price_slope_eur_per_mwh_per_mw": (
                slope.at(step) if slope.constant else slope.padded(step, len(price)).tolist()
            ),
        }


class MeritOrder:
    """Offers and a residual load, which clear in one auction with the flexible bids."""

    def __init__(self, params: MarketParameters, clock: Clock) -> None:
        assert params.merit_order is not None
        assert params.residual_load_mw is not None
        self._floor, self._cap = params.price_floor_eur_per_mwh, params.price_cap_eur_per_mwh
        self._curve = curve = build_curve(params.merit_order, self._floor, self._cap)
        self._load = Profile.of(params.residual_load_mw, clock, "residual_load_mw", "MW")
        self.profiles: tuple[Profile, ...] = (self._load,)
        self.error_size = params.forecast_error_mw
        self._offered_mw = -np.diff(curve.edges_mw)
        self._offered_at = curve.price_eur_per_mwh[1:-1]
        self._middles_mw = curve.edges_mw[1:] + self._offered_mw / 2
        self._curve_message = {
            "edges_mw": curve.edges_mw.tolist(),
            "price_eur_per_mwh": curve.price_eur_per_mwh.tolist(),
            "cost_eur_per_mwh": curve.cost_eur_per_mwh.tolist(),
        }

    def clear(self, step: int, power_mw: Floats, limit: Floats) -> Clearing:
        load_mw = self._load.at(step)
        # The load buys at any price up to the cap; a surplus sells at any price down to the floor.
        powers = np.concatenate((power_mw, self._offered_mw, [max(load_mw, 0), min(load_mw, 0)]))
        limits = np.concatenate((limit, self._offered_at, [self._cap, self._floor]))
        # A limit that no allowed price meets withdraws its bid.
        powers[np.where(powers > 0, limits < self._floor, limits > self._cap)] = 0.0
        price, award_mw = clear(powers, limits.clip(self._floor, self._cap))
        base_price = float(self._curve.price_eur_per_mwh[block_at(self._curve.edges_mw, load_mw)])
        unserved_mw, surplus_mw = np.abs(powers[-2:] - award_mw[-2:]).tolist()
        return Clearing(price, base_price, award_mw[: len(power_mw)], unserved_mw, surplus_mw)

    def added_cost_eur_per_h(self, step: int, extra_mw: float) -> float:
        return cost_between(self._curve, self._load.at(step), extra_mw)

    def forecast(self, step: int, error: Floats) -> dict[str, Any]:
        load_mw = self._load.window(step, len(error))
        load_mw = load_mw + error[: len(load_mw)]
        blocks = self._curve.edges_mw.searchsorted(load_mw - TOLERANCE_MW)
        span_mw = _SLOPE_SPAN * self._curve.edges_mw[-1]
        rise = self._smooth_price(load_mw + span_mw) - self._smooth_price(load_mw - span_mw)
        return {
            "price_eur_per_mwh": self._curve.price_eur_per_mwh[blocks].tolist(),
            "price_slope_eur_per_mwh_per_mw": (np.maximum(rise, 0) / (2 * span_mw)).tolist(),
            "residual_load_mw": load_mw.tolist(),
            "supply_curve": self._curve_message,
        }

    def _smooth_price(self, load_mw: Floats) -> Floats:
        # The steps' own slope is zero or infinite, so a line joins the middles of the blocks.
        return np.interp(load_mw, self._middles_mw, self._offered_at)


class ForecastError:
    """A Gaussian AR(1) process. Each step's error is drawn once."""

    def __init__(self, size: float, params: MarketParameters, step_h: float) -> None:
        self._size = size
        self._random = np.random.default_rng(params.seed)
        hours = params.forecast_error_correlation_h
        self._correlation = math.exp(-step_h / hours) if hours else 0.0
        self._ahead = np.zeros(_forecast_steps(params.forecast_horizon_h, step_h))
        if size:
            self._ahead[0] = size * self._random.standard_normal()
            for step in range(1, len(self._ahead)):
                self._ahead[step] = self._after(self._ahead[step - 1])

    def advance(self) -> Floats:
        """The errors from this step on. The next call gives those from the next step on."""
        errors = self._ahead
        if self._size:
            self._ahead = np.append(errors[1:], self._after(errors[-1]))
        return errors

    def _after(self, error: float) -> float:
        spread = self._size * math.sqrt(1 - self._correlation**2)
        return self._correlation * error + spread * self._random.standard_normal()


def _forecast_steps(horizon_h: float | None, step_h: float) -> int:
    steps = max(math.ceil((horizon_h or _DEFAULT_HORIZON_H) / step_h - 1e-9), 1)
    if horizon_h is None:
        return min(steps, _DEFAULT_MOST_STEPS)
    if steps > _MOST_STEPS:
        raise InputError(
            f"forecast_horizon_h: {horizon_h:g} h are more than {_MOST_STEPS:,} steps. "
            f"Give at most {_MOST_STEPS * step_h:g}."
        )
    return steps
