"""One controller, step by step."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.dlc.kernels.problem import Groups, energy_between
from mosaik_flex.dlc.kernels.series import means_between, price_change
from mosaik_flex.dlc.kernels.state import Activity, energy_range, observe
from mosaik_flex.dlc.parameters import ControllerParameters
from mosaik_flex.dlc.rolling.headroom import TOLERANCE_MW, Envelope, Headroom, excess_mw
from mosaik_flex.dlc.rolling.ledger import Ledger
from mosaik_flex.dlc.rolling.levels import Level, Series
from mosaik_flex.dlc.rolling.schedule import TOLERANCE_MWH, ControlSchedule, market_cost
from mosaik_flex.dlc.search.groups import require_memory
from mosaik_flex.dlc.search.methods import MEDIUM, NARROW, solve

# The mean change of the forecast's prices, as a share of their size, that is worth a new plan.
_PRICE_CHANGE = 0.2
# Likewise the change of a single price, such as a spike.
_PRICE_JUMP = 1.0
# Likewise for the multiplier, which the assessor moves a little in every step.
_MULTIPLIER_CHANGE = 0.5
# A full search over several groups, twice a day, would outweigh all the steps between.
_ROUTINE_WIDTH = 8


class Orders(NamedTuple):
    """What one controller received in a step. See `Signals`."""

    award_mw: float
    limit_mw: float
    """Without the envelope, like the next."""
    floor_mw: float
    envelope: Envelope | None
    multiplier: float
    forecast: Forecast | None
    load_mw: Floats | None
    contracted_mw: Floats | None


class Outcome(NamedTuple):
    """What it did in a step and offers for the next. See `Delivery`."""

    power_mw: float
    baseline_mw: float
    planned_mw: float
    min_mw: float
    max_mw: float
    bid_mw: float


class Controller:
    """Times are in time points from the start of the run, unless they are called steps."""

    activity: Activity
    """In the last step, like the next four."""
    overload_mw: float
    curtailment_mw: float
    payback_mw: float
    acting: list[list[float]]
    """Each control's group, start minute and minutes so far."""

    def __init__(
        self,
        params: ControllerParameters,
        groups: Groups,
        series: dict[str, Series],
        clock: Clock,
        steps: int,
    ) -> None:
        self.params, self.groups, self.step_h = params, groups, clock.step_h
        self.step_points = clock.step_s / (params.time_point_min * 60)
        self.point_h = params.time_point_min / 60
        self.period_points = params.points(params.settlement_min)
        self.schedule = ControlSchedule(groups)
        self.headroom = Headroom(groups, self.point_h)
        contracted = series["contracted_mw"]
        parts = [series["overload_mw"], contracted] if "overload_mw" in series else []
        self.load = Level([series["load_mw"]] if "load_mw" in series else parts)
        self.contracted = Level([contracted])
        self.prices = series["overload_price_eur_per_mwh"], series["underload_price_eur_per_mwh"]
        end = min(one.end for one in series.values())
        self.end = self.time(steps if end == math.inf else end)
        """No plan reaches further."""
        self.run_end = self.time(steps)
        self.horizon_steps = math.ceil(min(params.horizon_h / clock.step_h, MAX_STEPS))
        replan_h = params.replan_h or params.horizon_h / 2
        self.replan_steps = max(math.floor(round(min(replan_h / clock.step_h, MAX_STEPS), 6)), 1)
        self.ledger = Ledger()
        self.due_step = 0
        self.planned_prices: tuple[int, Floats] | None = None
        """The forecast that the plan rests on, and the step at which it begins."""
        self.planned_multiplier = 1.0
        self.planned_mwh = 0.0
        self.plans = 0
        self.changed_at = -2
        """The last step in which the inputs outdated the plan."""

    def time(self, step: float) -> float:
        # Rounded, so that a step that begins on a time point does so exactly.
        return round(step * self.step_points, 7)

    def step(self, step: int, orders: Orders) -> Outcome:
        since, until, then = self.time(step), self.time(step + 1), self.time(step + 2)
        stale = self._listen(step, orders)
        awarded, broken = not math.isnan(orders.award_mw), False
        if orders.envelope is not None and (stale or orders.envelope.renewed):
            room = self._room(step, step, orders.envelope)
            broken, eased = self.headroom.judge(step, room, self.planned_mw(step, room.shape[1]))
            stale |= broken or eased
        # An award answers a bid from the old plan, so a new plan can wait until it is delivered.
        # If the old plan breaks the envelope it cannot, and an award of that bid is void.
        waits = awarded and not broken
        follows = awarded and not (
            broken and math.isclose(orders.award_mw, self.planned_mwh / self.step_h, abs_tol=1e-9)
        )
        if stale:
            # Inputs that change in every step get only the narrow search.
            if self.changed_at < step - 1:
                self.due_step = min(self.due_step, step + waits)
            self.changed_at = step
        if step >= self.due_step or (stale and not waits):
            self._replan(step, step, orders)
            stale = False
            self.planned_mwh = energy_range(self.groups, self.schedule.controls, since, until)[1]
        planned_mw = self.planned_mwh / self.step_h
        baseline, next_baseline = self.load.at(step), self.load.at(step + 1)
        wish = orders.award_mw if follows else planned_mw
        floor, limit = orders.floor_mw - baseline, orders.limit_mw - baseline
        if wish != planned_mw or not floor <= wish <= limit:
            stale |= self._steer(step, orders, wish, floor, limit)
        flexible_mw = self._deliver(since, until)
        self.overload_mw = baseline + flexible_mw - self.contracted.at(step)
        self._settle(since, until, flexible_mw)
        if stale or step + 1 >= self.due_step:
            self._replan(step + 1, step, orders)
        least, self.planned_mwh, most = energy_range(
            self.groups, self.schedule.controls, until, then
        )
        return Outcome(
            power_mw=baseline + flexible_mw,
            baseline_mw=baseline,
            planned_mw=planned_mw,
            min_mw=next_baseline + least / self.step_h,
            max_mw=next_baseline + most / self.step_h,
            bid_mw=self.planned_mwh / self.step_h,
        )

    def planned_mw(self, first: int, count: int, committed: bool = False) -> Floats:
        """What the plan adds in each step, or only its controls that have begun before `first`."""
        controls, edges = self.schedule.controls, self._edges(first, count)
        if committed:
            controls = controls[controls[:, 1] < edges[0]]
        return energy_between(self.groups.energy_mwh, controls, edges) / self.step_h

    def needed_mw(self, first: int, count: int) -> Floats:
        """The least flexible power that takes no unplanned control and withholds no payback."""
        return np.minimum(self.planned_mw(first, count), self.planned_mw(first, count, True))

    def _edges(self, first: int, count: int) -> Floats:
        return (np.arange(first, first + count + 1.0) * self.step_points).round(7)

    def _room(self, step: int, heard_at: int, envelope: Envelope) -> Floats:
        """For the steps of a plan from `step` on."""
        count = min(self.horizon_steps, math.ceil(round(self.end / self.step_points, 6)) - step)
        return self.headroom.room(envelope, step - heard_at, self.load.by_step(step, count))

    def _steer(self, step: int, orders: Orders, wish: float, floor: float, limit: float) -> bool:
        """Depart from the plan for an award or a limit. Return whether the controls changed."""
        since, until, before = self.time(step), self.time(step + 1), self.schedule.controls
        steer = partial(
            self.schedule.steer, since, until, floor=floor * self.step_h, limit=limit * self.step_h
        )
        if orders.envelope is None or abs(wish * self.step_h - self.planned_mwh) <= TOLERANCE_MWH:
            changed = steer(wish * self.step_h)
        else:
            # An award is followed only if the plan after it keeps the envelope as well.
            room = self._room(step, step, orders.envelope)
            excess = excess_mw(room, self.planned_mw(step, room.shape[1])).sum()
            if changed := steer(min(max(wish, -room[1, 0]), room[0, 0]) * self.step_h):
                self._replan(step + 1, step, orders)
            if excess_mw(room, self.planned_mw(step, room.shape[1])).sum() > excess + TOLERANCE_MW:
                self.schedule.controls = before
                steer(self.planned_mwh)
        planned, begun = (
            np.count_nonzero((since <= controls[:, 1]) & (controls[:, 1] < until))
            for controls in (before, self.schedule.controls)
        )
        self.ledger.unplanned_controls += max(int(begun - planned), 0)
        return changed

    def _listen(self, step: int, orders: Orders) -> bool:
        """Take in the inputs. Return whether the plan is out of date."""
        stale = False
        for level, values in ((self.load, orders.load_mw), (self.contracted, orders.contracted_mw)):
            if values is not None:
                stale |= level.receive(step, values, self.horizon_steps)
        if orders.forecast is None:
            return stale
        if self.planned_prices is None:
            return True
        moved = abs(orders.multiplier - self.planned_multiplier)
        if moved > _MULTIPLIER_CHANGE * max(self.planned_multiplier, 1.0):
            stale |= bool(orders.forecast.slope_eur_per_mwh_per_mw.any())
        first, prices = self.planned_prices
        old = prices[step - first :]
        new = orders.forecast.price_eur_per_mwh[: max(len(old), self.due_step - step)]
        mean, largest = price_change(old, new, prices)
        return stale or mean > _PRICE_CHANGE or largest > _PRICE_JUMP

    def _overload_mw(self, edges: Floats) -> Floats:
        steps = np.round(edges / self.step_points, 7)
        return self.load.means(steps) - self.contracted.means(steps)

    def _prices(self, edges: Floats) -> tuple[Floats, Floats]:
        steps = np.round(edges / self.step_points, 7)
        return self.prices[0].means(steps), self.prices[1].means(steps)

    def _periods(self, since: float, until: float) -> Floats:
        """The edges of the settlement periods that this interval touches."""
        size = self.period_points
        edges = np.arange(since // size, math.ceil(until / size) + 1, dtype=np.float64) * size
        edges[-1] = min(edges[-1], self.end)
        return edges

    def _deliver(self, since: float, until: float) -> float:
        """Let the controls act. Return the power that they add."""
        controls, minutes = self.schedule.controls, self.params.minutes
        self.activity = observe(self.groups, controls, since, until)
        self.acting = []
        curtailed_mwh = sum(self.activity.curtailed_mwh.tolist())
        for g, begin, option in controls[self.activity.acting].tolist() if curtailed_mwh else ():
            start = begin + int(self.groups.lead[g])
            end = min(start + self.groups.length[g, option], until)
            self.acting.append([g, minutes(start), minutes(end - start)])
            if start >= since:
                self.ledger.charge(self.params.groups[g].control_cost_eur)
        self.ledger.curtailed_mwh += curtailed_mwh
        flexible_mw = sum(self.activity.added_mwh.tolist()) / self.step_h
        self.curtailment_mw = curtailed_mwh / self.step_h
        self.payback_mw = max(round(flexible_mw + self.curtailment_mw, 12), 0.0)
        return flexible_mw

    def _settle(self, since: float, until: float, flexible_mw: float) -> None:
        size = self.period_points
        if until <= (since // size + 1) * size:
            parts = [((self.overload_mw - flexible_mw) * self.step_h, flexible_mw * self.step_h)]
        else:
            edges = self._periods(since, until).clip(since, until)
            overload = self._overload_mw(edges) * np.diff(edges) * self.point_h
            added = energy_between(self.groups.energy_mwh, self.schedule.controls, edges)
            parts = list(zip(overload.tolist(), added.tolist(), strict=True))
        for period, (overload_mwh, added_mwh) in enumerate(parts, int(since // size)):
            self.ledger.book(overload_mwh, added_mwh)
            if (period + 1) * size <= until or until == self.run_end:
                edges = np.array([period * size, min((period + 1) * size, self.end)], np.float64)
                self.ledger.close(*(price.item() for price in self._prices(edges)))

    def _replan(self, step: int, heard_at: int, orders: Orders) -> None:
        """Plan from `step` on."""
        since, due = self.time(step), step >= self.due_step
        now, forecast = math.ceil(since), orders.forecast
        until = min(self.time(step + self.horizon_steps), self.end)
        if due and until == self.end and forecast is None and orders.envelope is None:
            # The plan will cover all that is left, so only a change calls for another.
            self.due_step = MAX_STEPS + 1
        elif due or self.due_step > step + self.replan_steps:
            self.due_step = step + self.replan_steps
        if now >= self.end or since >= self.run_end:
            return
        require_memory(64 * (until - since) * max(1, 1 / self.step_points), "the horizon")
        edges = self._periods(since, until)
        ahead = edges.clip(min=since)
        overload = self._overload_mw(ahead) * np.diff(ahead) * self.point_h
        overload[0] += self.ledger.open_mwh
        market = None
        if forecast is not None:
            self.planned_prices = heard_at, forecast.price_eur_per_mwh
            self.planned_multiplier = orders.multiplier
            market = partial(self._market_cost, heard_at, forecast, orders.multiplier, edges[-1])
        method = partial(solve, settings=self.params, width=self._width(due, step))
        room = bounds = None
        if orders.envelope is not None:
            room = self._room(step, heard_at, orders.envelope)
            bounds = self.headroom.bounds(room, self._edges(step, room.shape[1]).clip(max=until))
        self.schedule.replan(now, edges, overload, self._prices(edges), market, method, bounds)
        if room is not None:
            self.headroom.remember(step, room, self.planned_mw(step, room.shape[1]))
        self.plans += 1

    def _width(self, due: bool, step: int) -> int | None:
        """The default method's width for a plan. None is the full one."""
        given = self.params.beam_width
        if not due:
            return min(NARROW, given or NARROW)
        if self.plans == 0:
            return None
        if given is not None:
            return given
        joint = len(self.params.groups) > 1 and self.params.coordination == "joint"
        return _ROUTINE_WIDTH if joint and self.changed_at < step - 1 else MEDIUM

    def _market_cost(
        self, heard_at: int, forecast: Forecast, multiplier: float, until: float, origin: int
    ) -> Floats:
        # Power is constant within a time point, so finer steps add nothing.
        size, first = max(self.step_points, 1.0), self.time(heard_at)
        edges = np.append(np.arange(first, until - 1e-7, size), until)
        steps = (edges - first) / self.step_points

        def means(values: Floats) -> Floats:
            return means_between(np.append(values, values.mean()), 1.0, steps)

        slope = multiplier * means(forecast.slope_eur_per_mwh_per_mw) / (size * self.point_h)
        return market_cost(self.groups, origin, edges, means(forecast.price_eur_per_mwh), slope)
