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
from mosaik_flex.base.reference import takes
from mosaik_flex.base.threads import on_all_cores
from mosaik_flex.core.forecast import guard_multiplier
from mosaik_flex.load_shift.batch import Batch
from mosaik_flex.load_shift.dispatch import check_dispatch
from mosaik_flex.load_shift.parameters import PortfolioParameters
from mosaik_flex.load_shift.portfolio import Portfolio


@dataclass(frozen=True)
class Plan:
    """A portfolio's dispatch, with one value a step."""

    power_mw: Floats
    """The shift of the load against its baseline. Positive is more consumption."""
    energy_mwh: Floats
    """The load advanced, or if negative delayed, at the end of the step."""
    shift_time_h: Floats
    """How long the present shift has lasted by the end of the step."""
    breach: NDArray[np.bool_]
    """Whether the step ends with a shift that has outlasted `max_shift_time_h`."""
    cost_eur: float
    """The objective's cost against not shifting. Negative is a gain."""


@takes(PortfolioParameters)
def plan(
    step_size: int = 900,
    start_date: str | None = None,
    timezone: str | None = None,
    multiplier: float = 1.0,
    **params: Any,
) -> Plan:
    """Dispatch a portfolio with a rolling horizon, for as long as its prices last.

    Dynamic programming over (shift time, energy level) chooses the shift P[t] in MW, and with it
    the energy E[t] = P[t] h of each step of h hours, that minimises

        sum over t of  E[t] (price[t] + k multiplier slope[t] P[t])
                       + |E[t]| shift_cost[t] + max(E[t], 0) levy[t]

    where k is 1/2 for the objective 'system_cost' and otherwise 1. The running sum of E stays
    within the energy limits, returns to 0 within `max_shift_time_h` unless the shift is prolonged,
    and is 0 at the end of each plan.

    A parameter that may vary in time is a number, a list with one value a step, or
    `{"file": path}`. The attribute names of AMIRIS's `LoadShiftingTrader` are accepted too.

    Parameters
    ----------
    step_size : int
        The length of a step in seconds.
    start_date : str, optional
        The start of step 0 in ISO 8601. It places the rows of dated files on the steps.
    timezone : str, optional
        The zone of times that have no offset, such as "Europe/Berlin".
    multiplier : float
        The shift of all competitors together as a multiple of this one's: see `Assessor`.

    Returns
    -------
    Plan
        The shift, the energy level and the shift time in each step, and the cost in EUR.

    Raises
    ------
    InputError
        If a parameter cannot be used, or the state space is too large to plan.

    References
    ----------
    The load-shifting strategists of AMIRIS 4.1, German Aerospace Center.

    Examples
    --------
    >>> limits = {"power_mw": 10, "energy_limit_up_mwh": 30, "energy_limit_down_mwh": 30}
    >>> plan(3600, **limits, max_shift_time_h=4, price_eur_per_mwh=[20, 90]).power_mw
    array([ 10., -10.])
    """
    portfolio = Portfolio(params, Clock.of(start_date, step_size, timezone=timezone))
    return _run(portfolio, multiplier)


def plan_many(portfolios: Iterable[Mapping[str, Any]], **common: Any) -> list[Plan]:
    """Call `plan` for each of several portfolios, on all cores or `NUMBA_NUM_THREADS` of them.

    Parameters
    ----------
    portfolios : iterable of dict
        The arguments of `plan` for each portfolio.
    **common
        Arguments of `plan` for all of them. A portfolio's own value wins.

    Returns
    -------
    list of Plan
        In the order of `portfolios`.

    Raises
    ------
    InputError
        As `plan` does, with the index of the portfolio.
    """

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
    batch = Batch([portfolio], steps, closed=True)
    batch.arrays.states["multiplier"] = guard_multiplier(np.array([multiplier]))
    history = batch.run_alone()
    return Plan(
        power_mw=history["shift_mw"].copy(),
        energy_mwh=history["level"] * portfolio.level_mwh,
        shift_time_h=history["shift_time"] * clock.step_h,
        breach=history["shift_time"] >= portfolio.max_shift,
        cost_eur=float(batch.cost_eur()[0]),
    )
