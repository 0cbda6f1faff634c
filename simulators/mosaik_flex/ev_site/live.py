"""Inputs from other simulators, written over the scenario's own values."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.timeline import KNOWN_FROM

_KWH_PER_MWH = 1000
_COMPANIONS = {"load_kw": "expected_load_kw", **KNOWN_FROM}


class Overrides:
    """An input stands for the horizon ahead. When it stops, the scenario's values return."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._timeline = timeline = site.state.timeline
        self._columns = {name: timeline[name] for name in timeline.dtype.names or ()}
        # One more step, as the bid for the next looks a whole horizon ahead.
        self._reach = site.state.plan.shape[1] + 1
        self._day = site.scenario.steps.within(24)
        self._originals: dict[str, Floats] = {}
        self._since: dict[tuple[str, int], int] = {}
        self._renewed: set[tuple[str, int]] = set()
        self._sells = site.state.connectors["sells"]

    def set_values(self, field: str, index: int, values: Floats) -> None:
        """Replace a field of one connector from this step on.

        Beyond the given values, the input is expected to repeat the day before, or else to hold.
        """
        step = self._site.step
        if field not in self._originals:
            names = (field, _COMPANIONS.get(field, field))
            self._originals.update({name: self._columns[name].copy() for name in names})
        since = self._since.setdefault((field, index), step)
        self._renewed.add((field, index))

        row = self._columns[field][index]
        end = min(step + self._reach, len(row))
        given = min(step + len(values), end)
        row[step:given] = values[: given - step]
        if given < end:
            row[given:end] = values[-1]
            for first in range(max(given, since + self._day), end, self._day):
                last = min(first + self._day, end)
                row[first:last] = row[first - self._day : last - self._day]
        if companion := _COMPANIONS.get(field):
            self._columns[companion][index, step:end] = row[step:end] if field == "load_kw" else 0

    def set_forecast(self, forecast: Forecast, multiplier: float) -> None:
        """Plan on the market's prices, which feed-in earns too."""
        price = forecast.price_eur_per_mwh / _KWH_PER_MWH
        if not len(price):
            return
        # The cost is quadratic in the site's own power, so one more kWh costs twice the slope.
        slope = forecast.slope_eur_per_mwh_per_mw * (2 * multiplier / _KWH_PER_MWH**2)
        slope = np.maximum(slope, 0.0)
        for index in range(len(self._timeline)):
            self.set_values("price", index, price)
            self.set_values("price_slope", index, slope)
        if not self._sells[0]:
            self._sells[:] = self._site.state.connectors["stale"] = True

    def close_step(self) -> set[str]:
        """Withdraw the inputs that did not come again. Return the fields that have changed."""
        changed = {field for field, _ in self._since}
        for field, index in self._since.keys() - self._renewed:
            del self._since[field, index]
            ahead = (index, slice(self._site.step, self._site.step + self._reach))
            for name in {field, _COMPANIONS.get(field, field)}:
                self._columns[name][ahead] = self._originals[name][ahead]
            if field == "price_slope":
                self._sells[index] = False
        self._renewed.clear()
        return changed
