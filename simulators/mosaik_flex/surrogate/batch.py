"""Buildings that share a model: the surrogate plans for them, and their true devices deliver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.flexible import Delivery, Signals
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.core.profile import Profile
from mosaik_flex.surrogate.arguments import cut_of
from mosaik_flex.surrogate.description import Description
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.kernels import beam, dispatch, networks
from mosaik_flex.surrogate.kernels.beam import Costs
from mosaik_flex.surrogate.kernels.generation import Task
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate

_CUT = cut_of(THRESHOLD)


class BatchKey(NamedTuple):
    """What buildings must share to run as one batch."""

    model: Surrogate
    devices: Description | None
    horizon_steps: int
    replan_steps: int
    beam_width: int


@dataclass(frozen=True)
class Building:
    state: Floats
    scale: float
    heat_demand_kw: Profile
    baseline_mw: Profile
    price_eur_per_mwh: Profile | None
    target_mw: Profile | None


class _SurrogateDevice:
    """The surrogate in the place of devices that only a log describes."""

    def __init__(self, model: Surrogate) -> None:
        self.power_kw = model.power_kw
        self.stores: dict[str, int] = {}
        self.step = model.estimate
        self._model = model

    def feasible(self, states: Floats) -> Flags:
        return self._model.rate(states) >= THRESHOLD


class _ProfileColumn:
    """One profile of each building. Buildings that were created together share theirs."""

    def __init__(self, profiles: list[Profile]) -> None:
        self._values = np.array([profile.at(0) for profile in profiles])
        rows: dict[int, list[int]] = {}
        for row, profile in enumerate(profiles):
            if not profile.constant:
                rows.setdefault(id(profile), []).append(row)
        self._varying = [(profiles[shared[0]], np.array(shared)) for shared in rows.values()]

    def at(self, step: int) -> Floats:
        values = self._values.copy()
        for profile, rows in self._varying:
            values[rows] = profile.at(step)
        return values


class BuildingBatch:
    def __init__(self, key: BatchKey, buildings: list[Building]) -> None:
        self.key, self.buildings = key, buildings
        self.devices = Devices(key.devices) if key.devices else _SurrogateDevice(key.model)
        self.states = np.array([building.state for building in buildings])
        count = len(buildings)
        self.actions: Ints = np.zeros(count, np.int64)
        self.plans_made = np.zeros(count, np.int64)
        self.unmet_heat_mwh, self.dumped_heat_mwh = np.zeros((2, count))
        self._arrays = key.model._arrays
        self._rows = np.arange(count)
        self._mw_per_kw = np.array([building.scale for building in buildings]) / 1000
        self._demand = _ProfileColumn([building.heat_demand_kw for building in buildings])
        self._baseline = _ProfileColumn([building.baseline_mw for building in buildings])
        self._plan = np.zeros((count, key.horizon_steps), np.int64)
        self._plan_start, self._due = np.zeros((2, count), np.int64)
        self._had_forecast = np.zeros(count, np.bool_)
        self._ratings = np.empty((count, len(self._arrays.power_kw)), np.float32)
        self._feasible = self.devices.feasible(self.states)

    def deliver(self, step: int, signals: Signals) -> Delivery:
        if step == 0:
            self._replan(self._rows, step, 0, signals)
        mw_per_kw, true_kw, model_kw = self._mw_per_kw, self.devices.power_kw, self._arrays.power_kw
        baseline, planned = self._baseline.at(step), self._planned(step)
        planned_mw = model_kw[planned] * mw_per_kw
        self.actions = planned.copy()
        dispatch.pick(
            self._feasible,
            true_kw,
            np.where(np.isnan(signals.award_mw), planned_mw, signals.award_mw) / mw_per_kw,
            (signals.floor_mw - baseline) / mw_per_kw,
            (signals.limit_mw - baseline) / mw_per_kw,
            self.actions,
        )
        self._carry_out(step)

        stale = self._stale(step + 1, planned, signals.forecast)
        if stale.any():
            self._replan(np.flatnonzero(stale), step, 1, signals)
        coming, ahead = self._planned(step + 1), self._baseline.at(step + 1)
        lowest, highest = np.empty((2, len(coming)))
        dispatch.span(self._feasible, true_kw, coming, lowest, highest)
        return Delivery(
            power_mw=baseline + true_kw[self.actions] * mw_per_kw,
            baseline_mw=baseline,
            planned_mw=planned_mw,
            min_mw=ahead + lowest * mw_per_kw,
            max_mw=ahead + highest * mw_per_kw,
            bid_mw=model_kw[coming] * mw_per_kw,
        )

    def _planned(self, step: int) -> Ints:
        return self._plan[self._rows, (step - self._plan_start) % self.key.horizon_steps]

    def _carry_out(self, step: int) -> None:
        self.states = self.devices.step(self.states, self.actions, self._demand.at(step))
        for name, index in self.devices.stores.items():
            level = self.states[:, index]
            kept = np.minimum(np.maximum(level, 0), 1)
            if name == "tank" and self.key.devices and (chp := self.key.devices.chp):
                excess_mwh = (level - kept) * chp.tank_kwh * self._mw_per_kw
                self.dumped_heat_mwh += np.maximum(excess_mwh, 0)
                self.unmet_heat_mwh -= np.minimum(excess_mwh, 0)
            level[:] = kept
        self._feasible = self.devices.feasible(self.states)

    def _stale(self, step: int, planned: Ints, forecasts: list[Forecast | None]) -> Flags:
        """Whose plan is due, was not followed, or does not fit the state that was fed back."""
        networks.rate_all(self._arrays, self.states, 0.0, self._ratings)
        doubtful = self._ratings[self._rows, self._planned(step)] < THRESHOLD
        informed = np.array([forecast is not None for forecast in forecasts]) & ~self._had_forecast
        return (self._due <= step) | (self.actions != planned) | doubtful | informed

    def _replan(self, rows: Ints, step: int, lead: int, signals: Signals) -> None:
        """Plan from `lead` steps after this one."""
        horizon, first = self.key.horizon_steps, step + lead
        demand, linear, quadratic = np.zeros((3, len(rows), horizon))
        for place, row in enumerate(rows.tolist()):
            building, forecast = self.buildings[row], signals.forecast[row]
            demand[place] = building.heat_demand_kw.padded(first, horizon)
            cost, curvature = self._costs(building, forecast, signals.multiplier[row], first, lead)
            linear[place, : len(cost)], quadratic[place, : len(cost)] = cost, curvature
            # The end of a plan empties the stores, so it is never carried out.
            self._due[row] = first + max(1, min(self.key.replan_steps, len(cost) // 2))
            self._had_forecast[row] = forecast is not None
        plans, dead_end = np.empty((len(rows), horizon), np.int64), np.zeros(len(rows), np.bool_)
        task, costs = Task(self.states[rows], demand, _CUT, 0.0), Costs(linear, quadratic)
        beam.search(self._arrays, task, costs, self.key.beam_width, plans, dead_end)
        self._plan[rows], self._plan_start[rows] = plans, first
        self.plans_made[rows] += 1

    def _costs(
        self,
        building: Building,
        forecast: Forecast | None,
        multiplier: float,
        first: int,
        lead: int,
    ) -> tuple[Floats, Floats | float]:
        """The linear and the quadratic cost of the model's kW, in the steps that have a price."""
        horizon, mw_per_kw = self.key.horizon_steps, building.scale / 1000
        if building.target_mw:
            return -2 * _ahead(building.target_mw, first, horizon) / mw_per_kw, 1.0
        if forecast and len(prices := forecast.price_eur_per_mwh):
            begin = min(lead, len(prices) - 1)
            slope = forecast.slope_eur_per_mwh_per_mw[begin : begin + horizon]
            return prices[begin : begin + horizon], multiplier * slope * mw_per_kw
        if building.price_eur_per_mwh:
            return _ahead(building.price_eur_per_mwh, first, horizon), 0.0
        return np.zeros(horizon), 1.0


def _ahead(profile: Profile, first: int, count: int) -> Floats:
    """The values that are left, or the last one for the bid that follows the run's end."""
    return profile.window(int(min(first, profile.steps - 1)), count)
