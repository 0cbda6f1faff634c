"""Foresee the grid's state, and share its room over the steps ahead."""

import math
from collections import deque
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.offers import Offers
from mosaik_flex.grid_operator.ahead.allocation import Allocation
from mosaik_flex.grid_operator.ahead.background import ERROR_TIME_H, BackgroundForecast
from mosaik_flex.grid_operator.kernels import bottlenecks, rooms
from mosaik_flex.grid_operator.kernels.flow import Phasors, solve_steps
from mosaik_flex.grid_operator.model import Operator, Reports
from mosaik_flex.grid_operator.timing import Timing

_REPLAN_H = 1.0
_SWEEPS = (6, 4, 3, 3)
"""With prices, after each power flow. The later ones are needed only if a new bound breaks."""
_TOLERANCE = 1e-3
"""A room this far below zero is rounding: a tenth of a point of loading, or 0.0001 pu."""
_RELEASED = 0.1
"""A bottleneck is forgotten when the plans leave this much room in every step."""
_TOLERANCE_MW = 1e-6
_DEVIATIONS = 2.0
"""Plans keep room for a forecast error of this many standard deviations."""


class Planner:
    """Keeps an envelope for each resource, with one column for each step from `first` on."""

    def __init__(
        self,
        operator: Operator,
        background: BackgroundForecast,
        step_h: float,
        steps_ahead: int,
        timing: Timing,
    ) -> None:
        self._operator, self._background, self._timing = operator, background, timing
        self._step_h, self._steps_ahead = step_h, steps_ahead
        self._bounds = operator.rules.bounds()
        self._rows: Ints = np.empty(0, np.int64)
        self._prices: dict[int, Floats] = {}
        """Of each of those bounds from `first` on. The next plan sets out from them."""
        self._day = max(round(24 / step_h), 1)
        self._unexplained: deque[Floats] = deque(maxlen=self._day + 1)
        self._interval = min(max(round(_REPLAN_H / step_h), 1), max(steps_ahead // 2, 1))
        self.first = -self._interval
        count = len(operator.places.node)
        self.limit_mw = np.full((count, steps_ahead), math.inf)
        self.floor_mw = -self.limit_mw

    def observe(self, step: int, voltage: Phasors, reports: Reports) -> None:
        """Note the part of this step's state that the profile and the resources do not explain."""
        operator = self._operator
        demand = self._background.demand_mva(step, 1)
        np.add.at(demand[0], operator.places.node, reports.power_mw + 1j * reports.reactive_mvar)
        if not self._unexplained:
            self._anchor, self._anchor_demand = operator.circuit.anchor(voltage), demand[0].copy()
            self._anchor_state = operator.state.copy()
        self._unexplained.append(operator.state - self._solve(demand)[0])

    def foresee(self, step: int, power_mw: Floats, deviations: float = 0.0) -> Floats:
        """What profile and powers (columns) add to the unexplained, from the next step on."""
        places = self._operator.places
        demand = self._background.demand_mva(step, power_mw.shape[1] + 1, deviations)[1:]
        np.add.at(demand.T, places.node, power_mw * (1 + 1j * places.q_per_p[:, None]))
        return self._solve(demand)

    def is_due(self, step: int, reports: Reports, grown: NDArray[np.bool_]) -> bool:
        """Whether the envelopes are old, or no longer fit.

        They do not if a limited resource has `grown` by a part, if one wants more in the next step
        than it told and than it may have, or if that step would break a duty or a bound.
        """
        column = step + 1 - self.first
        if column >= self._interval or np.isfinite(self.limit_mw[grown]).any():
            return True
        limit, floor, told = (a[:, column] for a in (self.limit_mw, self.floor_mw, self._told_mw))
        wish = reports.possible_wish_mw()
        beyond = np.fmax(wish - np.maximum(limit, told), np.minimum(floor, told) - wish)
        if np.fmax(beyond, reports.needed_mw - limit).max() > _TOLERANCE_MW:
            return True
        states = self.foresee(step, self._wish(step, reports)[:, None]) + self._unexplained[-1]
        # Planning again would not mend what the last plan could not.
        accepted = np.minimum(self._room[:, column], 0) - _TOLERANCE
        return bool((self._rooms(states, self._operator.bounds)[:, 0] < accepted).any())

    def decide(self, step: int, reports: Reports) -> None:
        """Have the operator set the next step's limits, within the envelopes."""
        operator, wish, column = self._operator, self._wish(step, reports), step + 1 - self.first
        operator.decide(reports, self._unexplained[-1], wish, self.foresee(step, wish[:, None])[0])
        operator.limit_mw = np.minimum(operator.limit_mw, self.limit_mw[:, column])
        floor = np.maximum(operator.floor_mw, self.floor_mw[:, column])
        operator.floor_mw = np.minimum(floor, operator.limit_mw)

    def replan(self, step: int, offers: Offers, periods: Ints) -> None:
        """Make new envelopes from the next step on. `periods` are those of `read_plans`."""
        operator, seen = self._operator, slice(self._steps_ahead)
        bid_steps = self._timing.bid_steps(step, periods)
        paths = Allocation(
            offers, bid_steps, operator.guaranteed_mw, operator.obeys_floor, self._step_h
        )
        self._told_mw = paths.power_mw
        expected, steps = self._expect_unexplained(), offers.baseline_mw.shape[1]
        age, self.first = step + 1 - self.first, step + 1
        prices = {row: np.append(old[age:], np.zeros(age)) for row, old in self._prices.items()}
        reserve = self._reserve(step, paths.power_mw[:, seen])
        for turn, sweeps in enumerate((*_SWEEPS, 0)):
            states = self.foresee(step, paths.power_mw[:, seen]) + expected
            self._room = self._rooms(states, self._bounds) - reserve
            least = self._room.min(axis=1)
            known = self._rows if turn else self._rows[least[self._rows] < _RELEASED]
            self._rows = np.union1d(known, self._tightest(least, states, paths.range_mw))
            weights, room = self._bottlenecks(self._rows, states, paths)
            rows = self._rows.tolist()
            price = np.array([prices.get(row, np.zeros(steps)) for row in rows]).reshape(-1, steps)
            prices = self._prices = dict(zip(rows, price, strict=True))
            if not rows or not sweeps or (turn and len(rows) == len(known)):
                break
            paths.negotiate(weights, room, price, sweeps)
        near = min(self._interval + self._timing.longest_bid(periods), self._steps_ahead)
        more_weights, more_room = self._precautions(step, near, states, paths)
        weights, room = np.vstack([weights, more_weights]), np.vstack([room, more_room])
        if rows:
            paths.enforce(weights, room, np.vstack([price, np.zeros_like(more_room)]))
        limit, floor = paths.envelopes(weights, room, partial(self._timing.average, first=step + 1))
        self.limit_mw, self.floor_mw = limit[:, seen], floor[:, seen]

    def _precautions(
        self, step: int, near: int, states: Floats, paths: Allocation
    ) -> tuple[Floats, Floats]:
        """Further bottlenecks, which a changed plan could overload in the `near` steps.

        Resources bid for those before the next envelopes reach them, so a later cut is imbalance.
        """
        extremes = [self.foresee(step, power[:, :near]) for power in paths.extremes_mw]
        least = self._rooms(np.vstack(extremes) + self._unexplained[-1], self._bounds).min(axis=1)
        rows = np.setdiff1d(self._tightest(least, states, paths.range_mw), self._rows)
        weights, room = self._bottlenecks(rows, states, paths)
        room[:, near:] = math.inf
        return weights, room

    def _reserve(self, step: int, power_mw: Floats) -> Floats | float:
        """The room that an error of the forecast may take from each bound in each step."""
        if not self._background.error:
            return 0.0
        states = (self.foresee(step, power_mw, each) for each in (0.0, _DEVIATIONS))
        likely, high = (self._rooms(each + self._unexplained[-1], self._bounds) for each in states)
        return np.abs(high - likely)

    def _wish(self, step: int, reports: Reports) -> Floats:
        """For the next step, within its envelope."""
        limit, floor = (side[:, step + 1 - self.first] for side in (self.limit_mw, self.floor_mw))
        return reports.possible_wish_mw().clip(floor, limit).clip(reports.min_mw, reports.max_mw)

    def _expect_unexplained(self) -> Floats:
        """What has no profile is expected to change as it did a day ago."""
        now = self._unexplained[-1]
        if len(self._unexplained) <= self._day:
            return now
        past = np.array(self._unexplained)
        lead = np.arange(self._steps_ahead) % self._day + 1
        fading = np.exp(-lead * self._step_h / ERROR_TIME_H)[:, None]
        return past[lead] + fading * (now - past[0])

    def _tightest(self, least: Floats, states: Floats, range_mw: Floats) -> Ints:
        """For each resource, the bound with a negative `least` room that it bears on most.

        Most broken bounds lie along the same feeder, and are kept once the tightest is.
        """
        broken = np.flatnonzero(least < -_TOLERANCE)
        effect = np.abs(self._weights(broken, states)) * (range_mw > 0)
        reach = effect @ range_mw
        broken, effect, reach = broken[reach > 0], effect[reach > 0], reach[reach > 0]
        if not len(broken):
            return broken
        score = (-least[broken] / reach / effect.max(axis=1))[:, None] * effect
        return broken[score.argmax(axis=0)[score.any(axis=0)]]

    def _bottlenecks(self, rows: Ints, states: Floats, paths: Allocation) -> tuple[Floats, Floats]:
        """Weights and rooms, in MW of the resource with most weight. Unlimited when unseen."""
        weights, power = self._weights(rows, states), paths.power_mw
        scale = np.maximum(np.abs(weights).max(axis=1, keepdims=True), 1e-12)
        weights, room = weights / scale, np.full((len(rows), power.shape[1]), math.inf)
        room[:, : self._steps_ahead] = self._room[rows] / scale
        self._timing.level_room(room, weights, power, self.first)
        return weights, room

    def _weights(self, rows: NDArray[np.int64], states: Floats) -> Floats:
        operator, tightest = self._operator, states[self._room[rows].argmin(axis=1)]
        weights = np.empty((len(rows), len(operator.places.node)))
        ends, effects = operator.circuit.ends, operator.effects
        rooms.find_weights(ends, effects, operator.places, self._bounds, rows, tightest, weights)
        return weights

    def _rooms(self, states: Floats, bounds: bottlenecks.Bounds) -> Floats:
        """One row for each bound, and one column for each step."""
        circuit = self._operator.circuit
        room = np.empty((len(states), 2 * (len(circuit.meters) + len(circuit.ends.node))))
        rooms.find_rooms(circuit.ends, bounds, states, room)
        return room.T

    def _solve(self, demand_mva: Phasors) -> Floats:
        """How the state differs from the first step's, for each row of demands."""
        states = np.empty((len(demand_mva), len(self._operator.state)))
        more = demand_mva - self._anchor_demand
        solve_steps(self._anchor, self._operator.circuit.ends, more, states)
        return states - self._anchor_state
