"""What buildings know of the steps ahead: their baseline, their inputs and their prices."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.core.profile import Profile
from mosaik_flex.surrogate.kernels.networks import Flags

_BLOCK = 128
"""Steps for which profiles are laid side by side at a time."""

LiveInputs = dict[tuple[int, int], Floats]
"""Values from this step on, by building and input."""


@dataclass(frozen=True)
class Building:
    state: Floats
    scale: float
    end_value_eur_per_mwh: float | None
    inputs: tuple[Profile | None, ...]
    profiles: dict[str, Profile | None]
    """Its other parameters that vary in time."""


class Tariff(NamedTuple):
    """In EUR/MWh, with one row for each building. Beyond the `known` steps, prices are `value`."""

    buy: Floats
    sell: Floats
    slope: Floats
    value: Floats
    known: Ints
    """0 for a building without prices."""


class _Column:
    """One profile of each building, or NaN where it has none. A profile's last value holds."""

    def __init__(self, profiles: list[Profile | None]) -> None:
        self.steps = np.array([profile.steps if profile else 0 for profile in profiles], float)
        self.given: Flags = self.steps > 0
        self._varying = [(row, p) for row, p in enumerate(profiles) if p and not p.constant]
        self._constants = np.array([[p.at(0) if p else math.nan] for p in profiles])
        self._first, self._block = 0, np.empty((len(profiles), 0))

    def window(self, first: int, count: int) -> Floats:
        begin = first - self._first if self._varying else 0
        if begin < 0 or begin + count > self._block.shape[1]:
            self._first, begin = first, 0
            self._block = self._constants.repeat(count + _BLOCK, axis=1)
            for row, profile in self._varying:
                self._block[row] = profile.padded(first, count + _BLOCK)
        return self._block[:, begin : begin + count]


class Outlook:
    """Windows begin `lead` steps after the one that was last received."""

    def __init__(self, buildings: list[Building], run_steps: int) -> None:
        self._run_steps, self._count = run_steps, len(buildings)
        self._own = {n: _Column([b.profiles[n] for b in buildings]) for n in buildings[0].profiles}
        each_input = zip(*(building.inputs for building in buildings), strict=True)
        self._inputs = [_Column(list(profiles)) for profiles in each_input]
        self._value = np.array([building.end_value_eur_per_mwh for building in buildings], float)
        self._fee, self._sell = self._own["fee_eur_per_mwh"], self._own["sell_price_eur_per_mwh"]
        self.has_target = self._own["target_mw"].given

    def receive(self, step: int, forecasts: list[Forecast | None], live: LiveInputs) -> None:
        self._step, self.live = step, live
        self._forecasts = _by_forecast(forecasts)
        self.has_forecast = np.zeros(self._count, np.bool_)
        for _, rows in self._forecasts:
            self.has_forecast[rows] = True

    def baseline_mw(self, lead: int, count: int) -> Floats:
        return self._window("baseline_mw", lead, count) - self._window("pv_mw", lead, count)

    def target_mw(self, lead: int, count: int) -> tuple[Floats, Ints]:
        """The targets, and how many of them are known."""
        known = self._left(self._own["target_mw"], lead).clip(max=count)
        return self._window("target_mw", lead, count), known.astype(np.int64)

    def has_input(self, index: int) -> Flags:
        """Whose parameters give that input."""
        return self._inputs[index].given

    def inputs(self, lead: int, count: int) -> Floats:
        """[building, step, input]. Beyond a live input, the parameter or else its end holds."""
        table = np.empty((self._count, count, len(self._inputs)))
        for index, column in enumerate(self._inputs):
            table[:, :, index] = column.window(self._step + lead, count)
        for (row, index), values in self.live.items():
            if not self._inputs[index].given[row]:
                table[row, :, index] = values[-1]
            ahead = values[lead : lead + count]
            table[row, : len(ahead), index] = ahead
        return table

    def prices(self, lead: int, count: int) -> tuple[Floats, Floats]:
        """The forecast or else the own prices, NaN beyond them, and how many there are in all."""
        own = self._own["price_eur_per_mwh"]
        prices, known = own.window(self._step + lead, count).copy(), self._left(own, lead)
        for forecast, rows in self._forecasts:
            ahead = _from(forecast.price_eur_per_mwh, lead)
            prices[rows, : len(ahead)], known[rows] = ahead[:count], len(ahead)
        if known.min() < count:
            prices[np.arange(count) >= known[:, None]] = math.nan
        return prices, known

    def meter_prices(self, prices: Floats, lead: int) -> tuple[Floats, Floats]:
        """For buying and for selling. A missing price or fee is 0."""
        first, count = self._step + lead, prices.shape[1]
        prices, fee = np.where(prices == prices, prices, 0.0), self._fee.window(first, count)
        sell = np.where(self._sell.given[:, None], self._sell.window(first, count), prices)
        return prices + np.where(self._fee.given[:, None], fee, 0.0), sell

    def tariff(self, lead: int, count: int) -> Tariff:
        prices, known = self.prices(lead, count)
        buy, sell = self.meter_prices(prices, lead)
        for column in (self._fee, self._sell):
            known = np.where(known > 0, known, self._left(column, lead))
        slope = np.zeros(prices.shape)
        for forecast, rows in self._forecasts:
            ahead = _from(forecast.slope_eur_per_mwh_per_mw, lead)[:count]
            slope[rows, : len(ahead)] = ahead
        priced = np.arange(count) < known[:, None]
        mean = ((buy + sell) * priced).sum(axis=1) / (2 * known.clip(1, count))
        is_last = (known <= count) & (self._step + lead + known == self._run_steps)
        usual = np.where(is_last | (known == 1), 0.0, np.maximum(mean, 0))
        value = np.where(np.isnan(self._value), usual, self._value)
        buy, sell = (np.where(priced, each, value[:, None]) for each in (buy, sell))
        return Tariff(buy, sell, slope, value, known.clip(max=count).astype(np.int64))

    def _window(self, name: str, lead: int, count: int) -> Floats:
        return self._own[name].window(self._step + lead, count)

    def _left(self, column: _Column, lead: int) -> Floats:
        """The last value also serves the bid that follows the run's end."""
        return np.maximum(column.steps - self._step - lead, column.given)


def _from(values: Floats, lead: int) -> Floats:
    return values[min(lead, len(values) - 1) :]


def _by_forecast(forecasts: list[Forecast | None]) -> list[tuple[Forecast, slice]]:
    """Neighbours with the same forecast. From another process, each has a copy of it."""
    groups: list[tuple[Forecast | None, int]] = [(forecasts[0], 0)]
    for row, forecast in enumerate(forecasts):
        last = groups[-1][0]
        if forecast is not last and not (forecast and last and forecast.message == last.message):
            groups.append((forecast, row))
    stops = [first for _, first in groups[1:]] + [len(forecasts)]
    return [(f, slice(first, stop)) for (f, first), stop in zip(groups, stops, strict=True) if f]
