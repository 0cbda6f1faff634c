"""Inputs from other simulators, written over the scenarios' own values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.ev_site.group import SiteGroup
from mosaik_flex.ev_site.timeline import KNOWN_FROM

_KWH_PER_MWH = 1000
_COMPANIONS = {"load_kw": "expected_load_kw", **KNOWN_FROM}
_NEVER = 2**40


class _Override:
    """One field of the timeline, for all connectors."""

    def __init__(self, group: SiteGroup, field: str) -> None:
        self._group, self._field = group, field
        names = dict.fromkeys((field, _COMPANIONS.get(field, field)))
        self._columns = [group.state.timeline[name] for name in names]
        # One more step, as the bid for the next looks a whole horizon ahead.
        self._reach = group.state.plan.shape[1] + 1
        self._originals = [c[:, group.column :][:, : self._reach].copy() for c in self._columns]
        """The scenarios' values from this step on."""
        self._since = np.full(len(group.owners), _NEVER)
        self._renewed = np.zeros(len(group.owners), np.bool_)

    def set(self, rows: Ints | slice, values: Floats) -> None:
        now, day = self._group.column, int(self._group.state.status["day_steps"][0])
        self._since[rows] = np.minimum(self._since[rows], self._group.step)
        since = self._since[rows] - self._group.step + now
        self._renewed[rows] = True
        column, *companions = self._columns
        end = min(now + self._reach, column.shape[1])
        given = min(now + values.shape[-1], end)
        column[rows, now:given] = values[..., : given - now]
        for first in range(given, end, day):
            ahead = np.arange(first, min(first + day, end))
            back = max(first - day, 0)
            before = column[rows, back : back + len(ahead)][:, np.maximum(ahead - day, 0) - back]
            repeats = ahead >= since[:, np.newaxis] + day
            column[rows, first : first + len(ahead)] = np.where(repeats, before, values[..., -1:])
        for companion in companions:
            companion[rows, now:end] = column[rows, now:end] if self._field == "load_kw" else 0

    def close_step(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return the connectors whose field has changed, and those whose input goes on."""
        now, has_changed, goes_on = self._group.column, self._since != _NEVER, self._renewed
        stopped = np.flatnonzero(has_changed & ~goes_on)
        self._since[stopped], self._renewed = _NEVER, np.zeros_like(goes_on)
        end = now + self._reach
        for number, (column, kept) in enumerate(zip(self._columns, self._originals, strict=True)):
            column[stopped, now:end] = kept[stopped]
            self._originals[number] = np.hstack((kept[:, 1:], column[:, end : end + 1]))
        return has_changed, goes_on


class Overrides:
    """An input stands for the horizon ahead. When it stops, the scenario's values return."""

    def __init__(self, group: SiteGroup) -> None:
        self._group = group
        self._fields: dict[str, _Override] = {}
        self._always_sells = group.state.connectors["sells"].copy()

    def set_values(self, field: str, connectors: Ints | slice, values: Floats) -> None:
        """Replace a field of those connectors from this step on, by one row or by one each.

        Beyond the given values, the input is expected to repeat the day before, or else to hold.
        """
        if field not in self._fields:
            self._fields[field] = _Override(self._group, field)
        self._fields[field].set(connectors, values)

    def set_forecasts(self, forecasts: Sequence[Forecast | None], multipliers: Floats) -> None:
        """Have each site with a forecast plan on the market's prices, which feed-in earns too."""
        firsts, owners = self._group.spans["connector"], self._group.owners
        messages = [forecast and forecast.message for forecast in forecasts]
        # Sites on one market have the same forecast, so it is written once for each run of them.
        ends = [n for n in range(1, len(messages)) if messages[n - 1 : n] != messages[n : n + 1]]
        for first, end in zip([0, *ends], [*ends, len(messages)], strict=True):
            if forecast := forecasts[first]:
                rows = slice(firsts[first], firsts[end])
                self.set_values("price", rows, forecast.price_eur_per_mwh / _KWH_PER_MWH)
                # The cost is quadratic in the site's power, so one more kWh costs twice the slope.
                factors = 2 * multipliers[owners[rows], np.newaxis] / _KWH_PER_MWH**2
                self.set_values("price_slope", rows, forecast.slope_eur_per_mwh_per_mw * factors)

    def close_step(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Withdraw the inputs that did not come again.

        Return for each site whether its prices have changed, and whether anything else has.
        """
        connectors = self._group.state.connectors
        prices, others = np.zeros((2, len(connectors)), np.bool_)
        for field, override in self._fields.items():
            has_changed, goes_on = override.close_step()
            (prices if field.startswith("price") else others)[has_changed] = True
            if field == "price_slope":
                connectors["stale"] |= goes_on & ~connectors["sells"]
                connectors["sells"] = goes_on | self._always_sells
        return self._group.any_connector(prices), self._group.any_connector(others)
