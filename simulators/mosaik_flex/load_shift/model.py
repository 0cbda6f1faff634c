"""Load shifting without mosaik."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.forecast import guard_multiplier
from mosaik_flex.load_shift.dispatch import check_dispatch
from mosaik_flex.load_shift.fleet import Fleet, on_all_cores
from mosaik_flex.load_shift.portfolio import Portfolio


@dataclass(frozen=True)
class Plan:
    """A portfolio's dispatch, with one value a step."""

    power_mw: Floats
    """The shift of the load against its baseline. Positive is more consumption."""
    energy_mwh: Floats
    """The load advanced, or if negative delayed, at the end of the step."""
    shift_time_h: Floats
    breach: NDArray[np.bool_]
    """Whether the step ends with a shift that has outlasted `max_shift_time_h`."""
    cost_eur: float
    """The objective's cost against not shifting. Negative is a gain."""


def plan(
    step_size: int = 900,
    start_date: str | None = None,
    timezone: str | None = None,
    multiplier: float = 1.0,
    **params: Any,
) -> Plan:
    """Dispatch a portfolio with a rolling horizon, for as long as its prices last.

    `step_size` is in seconds, and `params` are those of the model `Portfolio`.
    """
    portfolio = Portfolio(params, Clock.of(start_date, step_size, timezone=timezone))
    return _run(portfolio, multiplier)


def plan_many(portfolios: Iterable[Mapping[str, Any]], **common: Any) -> list[Plan]:
    """`plan` for each of several sets of arguments, on all cores. `common` applies to all."""

    def plan_one(numbered: tuple[int, Mapping[str, Any]]) -> Plan:
        try:
            return plan(**{**common, **numbered[1]})
        except InputError as error:
            raise InputError(f"portfolios[{numbered[0]}]: {error}") from None

    return on_all_cores(plan_one, enumerate(portfolios))


def _run(portfolio: Portfolio, multiplier: float) -> Plan:
    clock = portfolio.clock
    if not isinstance(multiplier, Real) or math.isnan(multiplier):
        raise InputError(f"multiplier: is {multiplier!r}. Give a number.")
    if not portfolio.priced and portfolio.dispatch_mw is None:
        raise InputError("price_eur_per_mwh: is missing. Give prices to plan on.")
    steps = portfolio.horizon if portfolio.steps == math.inf else int(portfolio.steps)
    for profile in portfolio.profiles:
        profile.require(steps, clock)
    check_dispatch(portfolio)
    fleet = Fleet([portfolio], steps, closed=True)
    fleet.book.states["multiplier"] = guard_multiplier(np.array([multiplier]))
    history = fleet.run_alone()
    return Plan(
        power_mw=history["shift_mw"].copy(),
        energy_mwh=history["level"] * portfolio.level_mwh,
        shift_time_h=history["shift_time"] * clock.step_h,
        breach=history["shift_time"] >= portfolio.max_shift,
        cost_eur=float(fleet.cost_eur()[0]),
    )
