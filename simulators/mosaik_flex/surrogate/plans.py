"""The plans of buildings that share a model, and when they are made anew."""

import math

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.envelope import Envelopes
from mosaik_flex.surrogate.kernels import beam, networks
from mosaik_flex.surrogate.kernels.costs import SAME_KW, TERMS, Costs
from mosaik_flex.surrogate.kernels.generation import Task
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.model import Surrogate
from mosaik_flex.surrogate.outlook import Outlook, Tariff
from mosaik_flex.surrogate.state_grid import CUT, StateGrid, fits_on_grid

# A change is material beyond these shares: of the standard deviation of the plan's prices, of an
# input's trained range, and of the range of power.
_PRICE_SHARE, _INPUT_SHARE, _POWER_SHARE = 0.25, 0.02, 0.02
_ROUNDING_EUR_PER_MWH = 1e-6
_ACTION, _PRICE, _FLOOR, _LIMIT, _INPUTS = range(5)


class Plans:
    """Each building's actions from the coming step on, beside what the plan assumed."""

    def __init__(
        self,
        model: Surrogate,
        outlook: Outlook,
        mw_per_kw: Floats,
        horizon: int,
        replan_steps: int,
        beam_width: int | None,
    ) -> None:
        self._model, self._arrays, self._outlook = model, model._arrays, outlook
        self._mw_per_kw, self._horizon, self._replan_steps = (
            mw_per_kw[:, None],
            horizon,
            replan_steps,
        )
        self._grid = StateGrid(model) if not beam_width and fits_on_grid(self._arrays) else None
        several = (self._arrays.elements["network"] >= 0).sum() > 1
        self._beam_width = beam_width or (64 if several else 32)
        count, levels = len(mw_per_kw), np.unique(self._arrays.power_kw)
        self._range_kw, self._gap_kw = (levels[0], levels[-1]), np.diff(levels).max(initial=0)
        # Twice as long, so that it is moved only once in a horizon. NaN lies beyond a plan.
        self._buffer = np.full((_INPUTS + len(self._arrays.inputs), count, 2 * horizon), math.nan)
        self._age = 0
        self.made, self._steps_left = np.zeros((2, count), np.int64)
        self._price_tolerance, self._known_prices = np.zeros((2, count))
        self._had_forecast = np.zeros(count, np.bool_)

    def actions(self, count: int) -> Ints:
        """-1 beyond the plan."""
        actions = np.full((len(self.made), count), -1)
        actions[:, : self._horizon] = np.fmax(self._assumed[_ACTION, :, :count], -1)
        return actions

    def advance(self) -> None:
        self._age += 1
        self._steps_left -= 1
        if self._age == self._horizon:
            self._buffer[:, :, : self._age] = self._buffer[:, :, self._age :]
            self._buffer[:, :, self._age :], self._age = math.nan, 0

    def stale(self, states: Floats, ahead: Envelopes | None) -> Flags:
        """Whose plan is due, does not fit the true state, or rests on what has changed since."""
        outlook, assumed, coming = self._outlook, self._assumed, self.actions(1)
        start, stop = networks.intervals(self._arrays, states, CUT).transpose(2, 0, 1)
        stale = ~((start <= coming) & (coming < stop)).any(axis=1)
        stale |= (self._steps_left <= 0) | (outlook.has_forecast & ~self._had_forecast)
        if outlook.has_forecast.any():
            prices, known = outlook.prices(1, self._horizon)
            moved = (np.abs(prices - assumed[_PRICE]) > self._price_tolerance[:, None]).any(axis=1)
            grown = np.minimum(known, self._horizon) > self._known_prices + 1
            stale |= (moved | grown) & ~outlook.has_target
        if outlook.live:
            change = outlook.inputs(1, self._horizon) - np.moveaxis(assumed[_INPUTS:], 0, 2)
            shares = np.abs(change) * self._arrays.inputs["scale"] / 2
            stale |= (shares > _INPUT_SHARE).any(axis=(1, 2))
        if ahead is not None and ahead.renewed.any():
            stale |= self._envelope_moved(ahead)
        return stale

    def renew(
        self, rows: Ints, lead: int, states: Floats, multiplier: Floats, ahead: Envelopes | None
    ) -> None:
        """Plan from `lead` steps after this one, and from these states of all buildings."""
        outlook, horizon, mw_per_kw = self._outlook, self._horizon, self._mw_per_kw[rows]
        tariff = Tariff._make(each[rows] for each in outlook.tariff(lead, horizon))
        buy, sell, slope, value, known = tariff
        target_mw, targets = (each[rows] for each in outlook.target_mw(lead, horizon))
        terms = np.zeros((len(rows), horizon), TERMS)
        terms["linear"], terms["spread"] = sell, buy - sell
        terms["quadratic"] = multiplier[rows, None] * slope * mw_per_kw
        baseline_kw = outlook.baseline_mw(lead, horizon)[rows] / mw_per_kw
        terms["baseline_kw"] = np.where(buy != sell, baseline_kw, 0.0)
        if (follows := (targets > 0) | (known == 0)).any():
            known = np.where(follows, np.where(targets > 0, targets, horizon), known)
            aimed = (np.arange(horizon) < known[:, None])[follows]
            terms[follows], value[follows] = 0, 0.0
            terms["linear"][follows] = -2 * np.nan_to_num(target_mw / mw_per_kw)[follows] * aimed
            terms["quadratic"][follows] = aimed
        floor, limit = (each[rows] for each in self._envelope_kw(lead, ahead))
        terms["floor_kw"], terms["limit_kw"] = floor, limit
        inputs = outlook.inputs(lead, horizon)[rows]
        costs = self._model._stores.costs(terms, value, inputs)
        actions = self._search(Task(states[rows], inputs, CUT, 0.0), costs)

        prices = outlook.prices(lead, horizon)[0][rows]
        self._assumed[:, rows] = actions, prices, floor, limit, *np.moveaxis(inputs, 2, 0)
        self._price_tolerance[rows] = _PRICE_SHARE * buy.std(axis=1) + _ROUNDING_EUR_PER_MWH
        self._known_prices[rows], self._had_forecast[rows] = known, outlook.has_forecast[rows]
        # The end of a plan rests on a guess of what stores are worth, so it is not carried out.
        self._steps_left[rows] = (known // 2).clip(1, self._replan_steps)
        self.made[rows] += 1

    @property
    def _assumed(self) -> Floats:
        return self._buffer[:, :, self._age : self._age + self._horizon]

    def _search(self, task: Task, costs: Costs) -> Ints:
        if self._grid:
            return self._grid.search(task, costs)
        plans = np.empty(costs.steps.shape, np.int64)
        beam.search(self._arrays, task, costs, self._beam_width, plans, np.zeros(len(plans), bool))
        return plans

    def _envelope_kw(self, lead: int, ahead: Envelopes | None) -> tuple[Floats, Floats]:
        """Floors and limits on the model's power, within its range."""
        shape = len(self.made), self._horizon
        floor, limit = (np.full(shape, end) for end in self._range_kw)
        if ahead is not None:
            for side, given in ((floor, ahead.floor_mw), (limit, ahead.limit_mw)):
                seen = given[:, lead : lead + self._horizon]
                flexible_mw = seen - self._outlook.baseline_mw(lead, seen.shape[1])
                side[:, : seen.shape[1]] = (flexible_mw / self._mw_per_kw).clip(*self._range_kw)
        return np.minimum(floor, limit), limit

    def _envelope_moved(self, ahead: Envelopes) -> Flags:
        """Whether a new bound cuts the plan, or one that held it back has given way."""
        power_kw = self._arrays.power_kw[self.actions(self._horizon)]
        material = _POWER_SHARE * (self._range_kw[1] - self._range_kw[0])
        sides = zip(
            (-1, 1), self._envelope_kw(1, ahead), self._assumed[_FLOOR:_INPUTS], strict=True
        )
        moved = np.zeros(power_kw.shape, np.bool_)
        for sign, new, old in sides:
            room, old_room = sign * (new - power_kw), sign * (old - power_kw)
            moved |= room < np.minimum(old_room, 0) - SAME_KW
            moved |= (old_room < self._gap_kw) & (room > old_room + material)
        return np.asarray(moved.any(axis=1))
