"""Many portfolios that plan and step together."""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.threads import on_all_cores
from mosaik_flex.core.envelope import Envelopes
from mosaik_flex.load_shift.kernels.layout import NO_FORECAST, STATE, Prices
from mosaik_flex.load_shift.kernels.planner import make_plans
from mosaik_flex.load_shift.kernels.replanning import find_due
from mosaik_flex.load_shift.kernels.stepping import follow_plan
from mosaik_flex.load_shift.packing import FOR_EVER, pack
from mosaik_flex.load_shift.peak import plan_with_peak_charge, unavoidable_peak_mw
from mosaik_flex.load_shift.portfolio import Portfolio

_WORTH_THREADS = 5e6
"""Transitions. Less work than this is done before the threads have started."""


class Batch:
    """The portfolios of a run of `steps` steps. With `closed`, no plan looks beyond it."""

    def __init__(self, portfolios: Sequence[Portfolio], steps: int, closed: bool = False) -> None:
        self.portfolios = portfolios
        self.arrays = pack(portfolios, steps if closed else FOR_EVER)
        self._steps = steps
        self._transitions = np.array([portfolio.transitions for portfolio in portfolios])
        self._power_mw = self.arrays.specs["most_up_mw"].copy()
        self._own_steps = self.arrays.specs["own_steps"].copy()
        self._unavoidable_mw = {
            index: unavoidable_peak_mw(portfolio, steps)
            for index, portfolio in enumerate(portfolios)
            if portfolio.params.peak_charge_eur_per_mw
        }

    def restrict(self, up_share: Floats, down_share: Floats) -> bool:
        """Leave only these shares of the power available. True if that voids a plan."""
        specs = self.arrays.specs
        up_mw, down_mw = up_share * self._power_mw, down_share * self._power_mw
        changed = (up_mw != specs["most_up_mw"]) | (down_mw != specs["most_down_mw"])
        if not changed.any():
            return False
        specs["most_up_mw"], specs["most_down_mw"] = up_mw, down_mw
        self.arrays.states["plan_end"][changed] = 0
        return True

    def confine(self, ahead: Envelopes, step: int) -> None:
        """Take these envelopes from `step` on. They lie at the end of the series."""
        specs, series = self.arrays.specs, self.arrays.series
        count, known = ahead.limit_mw.shape
        if not specs["has_envelope"][0]:
            # Each series is led by its length, and ends in a value that bounds nothing.
            block = np.full((2, count, known + 2), np.inf) * [[[1]], [[-1]]]
            block[:, :, 0] = known + 1
            places = len(series) + (known + 2) * np.arange(2 * count).reshape(2, count)
            specs["limit"], specs["floor"], specs["has_envelope"] = places[0], places[1], True
            series = np.append(series, block)
            self.arrays = self.arrays._replace(series=series)
        bounds = series[specs["limit"][0] :].reshape(2, count, -1)[:, :, 1:-1]
        bounds[0], bounds[1], specs["envelope_start"] = ahead.limit_mw, ahead.floor_mw, step
        if not self._own_steps.all():
            # An envelope is worth a plan even without prices.
            unpriced = np.where(np.isfinite(bounds).any(axis=(0, 2)), FOR_EVER, 0)
            specs["own_steps"] = np.where(self._own_steps, self._own_steps, unpriced)

    def replan(self, forecast: Prices, members: Ints, step: int) -> None:
        """Make a plan from `step` on for those of the members that have none for it."""
        due = find_due(self.arrays, forecast, members, step)
        if len(due) > 1 and self._transitions[due].sum() > _WORTH_THREADS:
            shares = min(4 * numba.get_num_threads(), len(due))
            chunks = (due[first::shares].copy() for first in range(shares))
            on_all_cores(lambda chunk: self._plan(forecast, chunk, step), chunks)
        elif len(due):
            self._plan(forecast, due, step)

    def run_alone(self) -> NDArray[np.void]:
        """The state after each step, for a batch of one that follows its own prices."""
        history, only, step = np.empty(self._steps, STATE), np.zeros(1, np.int64), 0
        while step < self._steps:
            self.replan(NO_FORECAST, only, step)
            step = follow_plan(self.arrays, NO_FORECAST, step, history)
        return history

    def cost_eur(self) -> Floats:
        """What each portfolio's objective has counted so far, against not shifting at all."""
        states = self.arrays.states
        cost = states["cost_eur"].copy()
        for index in self._unavoidable_mw:
            rise_mw = states["peak_mw"][index] - states["baseline_peak_mw"][index]
            cost[index] += self.portfolios[index].params.peak_charge_eur_per_mw * rise_mw
        return cost

    def _plan(self, forecast: Prices, due: Ints, step: int) -> None:
        if self._unavoidable_mw:
            charged = np.array([index in self._unavoidable_mw for index in due.tolist()])
            for index in due[charged].tolist():
                portfolio, unavoidable_mw = self.portfolios[index], self._unavoidable_mw[index]
                plan_with_peak_charge(self.arrays, forecast, index, step, portfolio, unavoidable_mw)
            due = due[~charged]
        make_plans(self.arrays, forecast, due, step)
