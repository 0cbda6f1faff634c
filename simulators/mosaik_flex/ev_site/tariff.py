"""A tariff in any currency: time-of-use prices, a demand charge for each month, and feed-in pay."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, Self

import arrow
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock, find_zone
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Profile, Varying
from mosaik_flex.ev_site.timing import DAY_S, Steps

_MONTHS = 12
_WEEKDAYS = {"all": range(7), "weekdays": range(5), "weekends": (5, 6)}


class Period(Parameters):
    """A time of use with its own energy price. A step belongs to it by the time it begins."""

    price_per_kwh: float
    """What a kWh drawn costs in this period."""
    from_h: float = Field(0.0, ge=0, lt=24)
    """The local time of day at which it begins."""
    to_h: float = Field(24.0, ge=0, le=24)
    """The local time of day at which it ends. One before `from_h` spans midnight."""
    days: Literal["all", "weekdays", "weekends"] = "all"
    """The days on which it holds, by each step's own date."""
    months: list[Annotated[int, Field(ge=1, le=_MONTHS)]] | None = None
    """The months in which it holds, from 1 to 12. By default all."""

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if self.from_h == self.to_h:
            raise ValueError("to_h: equals from_h. For the whole day, leave both out.")
        return self

    def holds(self, local_s: Floats) -> NDArray[np.bool_]:
        day, second = np.divmod(local_s, DAY_S)
        begun, before_end = second >= round(self.from_h * 3600), second < round(self.to_h * 3600)
        holds = begun & before_end if self.from_h < self.to_h else begun | before_end
        # 1970 began on a Thursday.
        holds &= np.isin((day + 3) % 7, _WEEKDAYS[self.days])
        if self.months is not None:
            holds &= np.isin(_months_of(local_s).astype(np.int64) % _MONTHS + 1, self.months)
        return holds


class Rates(NamedTuple):
    """A tariff laid on the steps of a run, in its currency."""

    buy_per_kwh: Floats
    """One value a step, like the next two."""
    sell_per_kwh: Floats
    month: Ints
    """The step's calendar month, counted from 0 for the run's first."""
    month_names: list[str]
    """Such as 2024-06. One value for each month of the run, like the next two."""
    demand_charge_per_kw: Floats
    fixed_charge: Floats


@dataclass(frozen=True)
class TariffBill:
    """What a run costs under a `Tariff`. `dataclasses.asdict(bill)` is plain JSON.

    Attributes
    ----------
    total
        The next three less feed-in pay, in `currency`, for the run and not for a year.
    energy_cost, demand_charge, fixed_charge, feed_in_pay
        The sums over the months.
    months
        By month, such as '2024-06': those five amounts, `drawn_kwh`, `fed_in_kwh` and `peak_kw`.
    """

    currency: str
    total: float
    energy_cost: float
    demand_charge: float
    fixed_charge: float
    feed_in_pay: float
    months: dict[str, dict[str, float]]


def _for_each_month(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value] * _MONTHS
    if len(value) != _MONTHS:
        raise ValueError(f"has {len(value)} values. Give one number, or 12 from January on.")
    return value


Monthly = Annotated[list[Annotated[float, Field(ge=0)]], BeforeValidator(_for_each_month)]


class Tariff(Parameters):
    """An electricity tariff. With the power P at a connector and steps of dt hours, it costs::

    sum over steps of  (buy * max(P, 0) - sell * max(-P, 0)) * dt
    + sum over months of  demand_charge_per_kw * max(P, 0 in that month) + fixed_charge
    """

    currency: str = Field("EUR", min_length=1)
    """Of all amounts, and taken to be that of the scenario's prices. Nothing is converted."""
    price_per_kwh: Varying | None = None
    """What a kWh drawn costs outside the `periods`. By default the scenario's price."""
    periods: list[Period] = Field(default_factory=list)
    """Times of use with prices of their own. Where they overlap, the first counts."""
    surcharge_per_kwh: float = 0.0
    """Added to every kWh drawn, such as a grid fee or a tax."""
    feed_in_per_kwh: Varying = 0.0
    """What a kWh fed in earns."""
    sell_at_scenario_price: bool = False
    """Feed-in earns the scenario's price, plus `feed_in_per_kwh`."""
    demand_charge_per_kw: Monthly = Field(0.0, validate_default=True)
    """On the highest power of a step in each calendar month. One number, or 12 from January on."""
    fixed_charge: Monthly = Field(0.0, validate_default=True)
    """For each calendar month. One number, or 12."""
    prorate: bool = False
    """Scale both monthly charges by the share of the month that the run covers."""
    timezone: str | None = None
    """The IANA zone of periods and months. By default that of the simulator or study, or else the
    offset of the scenario's start."""

    def rates(self, steps: Steps, scenario_price: Floats | None = None) -> Rates:
        """Lay the tariff on those steps. `scenario_price` is per kWh, and NaN where unknown."""
        if self.timezone:
            steps = replace(steps, start=steps.start.astimezone(find_zone(self.timezone)))
        local_s = steps.local_seconds()
        market = np.full(steps.count, np.nan) if scenario_price is None else scenario_price
        buy = market if self.price_per_kwh is None else self._on_steps("price_per_kwh", steps)
        for period in reversed(self.periods):
            buy = np.where(period.holds(local_s), period.price_per_kwh, buy)
        sell = self._on_steps("feed_in_per_kwh", steps)
        sell = sell + market if self.sell_at_scenario_price else sell
        for name, prices in (("price_per_kwh", buy), ("sell_at_scenario_price", sell)):
            for step in np.flatnonzero(np.isnan(prices))[:1].tolist():
                raise InputError(
                    f"tariff: {name}: the scenario has no price at {steps.label(step)}. "
                    "Give the scenario prices, or the tariff its own."
                )
        months, month, counts = np.unique(
            _months_of(local_s), return_inverse=True, return_counts=True
        )
        of_year = months.astype(np.int64) % _MONTHS
        share = counts * steps.step_s / _lengths_s(months, steps) if self.prorate else 1.0
        return Rates(
            buy_per_kwh=buy + self.surcharge_per_kwh,
            sell_per_kwh=sell,
            month=month,
            month_names=[str(name) for name in months],
            demand_charge_per_kw=np.take(self.demand_charge_per_kw, of_year) * share,
            fixed_charge=np.take(self.fixed_charge, of_year) * share,
        )

    def bill(
        self,
        power_kw: ArrayLike,
        start: datetime | str,
        step_s: float,
        scenario_price: ArrayLike | None = None,
    ) -> TariffBill:
        """Bill the power at one connector.

        Parameters
        ----------
        power_kw : array
            One value a step, positive when drawing.
        start : datetime or str
            When the first step begins. Without an offset it is in `timezone`, or else UTC.
        step_s : float
            The length of a step in seconds.
        scenario_price : array, optional
            Per kWh, one value a step or a constant, for a tariff that refers to it.
        """
        power = _finite("power_kw", power_kw, np.size(power_kw))
        price = None
        if scenario_price is not None:
            price = _finite("scenario_price", scenario_price, len(power))
        if not 0 < step_s < np.inf:
            raise InputError(f"step_s: is {step_s}. Give the seconds of a step, such as 900.")
        if not (isinstance(start, datetime) and start.tzinfo):
            start = Clock.of(str(start), timezone=self.timezone).start.datetime
        return self.bill_at(self.rates(Steps(start, step_s, len(power)), price), power, step_s)

    def bill_at(self, rates: Rates, power: Floats, step_s: float) -> TariffBill:
        """Like `bill`, with the `rates` of those steps."""

        def monthly(values: Floats) -> Floats:
            return np.asarray(np.bincount(rates.month, values) * step_s / 3600, np.float64)

        drawn_kw, fed_in_kw = np.maximum(power, 0), np.maximum(-power, 0)
        peak_kw = np.zeros(len(rates.month_names))
        np.maximum.at(peak_kw, rates.month, drawn_kw)
        costs = {
            "energy_cost": monthly(drawn_kw * rates.buy_per_kwh),
            "demand_charge": peak_kw * rates.demand_charge_per_kw,
            "fixed_charge": rates.fixed_charge,
        }
        pay = monthly(fed_in_kw * rates.sell_per_kwh)
        amounts = {"total": sum(costs.values(), -pay), **costs, "feed_in_pay": pay}
        metered = {"drawn_kwh": monthly(drawn_kw), "fed_in_kwh": monthly(fed_in_kw)}
        columns = amounts | metered | {"peak_kw": peak_kw}
        return TariffBill(
            currency=self.currency,
            months={
                name: {key: float(values[month]) for key, values in columns.items()}
                for month, name in enumerate(rates.month_names)
            },
            **{key: float(values.sum()) for key, values in amounts.items()},
        )

    def _on_steps(self, name: str, steps: Steps) -> Floats:
        clock = Clock(arrow.Arrow.fromdatetime(steps.start), 1, steps.step_s, self.timezone)
        profile = Profile.of(getattr(self, name), clock, f"tariff: {name}", f"{self.currency}/kWh")
        profile.require(steps.count, clock)
        return profile.window(0, steps.count)


def _months_of(local_s: Floats) -> NDArray[np.datetime64]:
    return local_s.astype("datetime64[s]").astype("datetime64[M]")


def _lengths_s(months: NDArray[np.datetime64], steps: Steps) -> Floats:
    """In local time, so a clock change adds or takes an hour."""
    firsts = np.stack([months, months + 1]).astype("datetime64[s]").tolist()
    times_s = [
        [first.replace(tzinfo=steps.start.tzinfo).timestamp() for first in f] for f in firsts
    ]
    return np.asarray(np.subtract(times_s[1], times_s[0]))


def _finite(name: str, values: ArrayLike, count: int) -> Floats:
    try:
        series = np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give one number for each of the {count} steps.") from None
    for step in np.flatnonzero(~np.isfinite(series))[:1]:
        raise InputError(f"{name}: has no finite number in step {step}. Give one for each step.")
    return series
