"""Buildings that share a model: the surrogate plans for them, and their true devices deliver."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.flexible import Delivery, Signals
from mosaik_flex.core.offers import Offers
from mosaik_flex.surrogate.bands import bands
from mosaik_flex.surrogate.devices import Devices, HeatedHouse
from mosaik_flex.surrogate.kernels import dispatch, networks
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.outlook import Building, Outlook
from mosaik_flex.surrogate.plans import Plans
from mosaik_flex.surrogate.protocol import Device


class BatchKey(NamedTuple):
    """What buildings must share to run as one batch."""

    model: Surrogate
    devices: Device | None
    horizon_steps: int
    replan_steps: int
    beam_width: int | None


class _SurrogateDevice:
    """The surrogate in the place of devices of which the building has no equations."""

    def __init__(self, model: Surrogate) -> None:
        self.power_kw, self._arrays = model.power_kw, model._arrays

    def feasible(self, states: Floats) -> Flags:
        ratings = np.empty((len(states), len(self.power_kw)), np.float32)
        networks.rate_all(self._arrays, states, 0.0, ratings)
        return ratings >= THRESHOLD

    def step(self, states: Floats, actions: Ints, inputs: Floats) -> Floats:
        after = states.copy()
        networks.estimate_all(self._arrays, after, actions, inputs)
        return after


class BuildingBatch:
    def __init__(self, key: BatchKey, buildings: list[Building], run_steps: int) -> None:
        self.model, self._arrays, self._stores = key.model, key.model._arrays, key.model._stores
        self._devices = key.devices or _SurrogateDevice(key.model)
        self.states = np.array([building.state for building in buildings])
        count = len(buildings)
        self.actions: Ints = np.zeros(count, np.int64)
        self.figures: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        self.needed_mw: Floats = np.full(count, math.nan)
        self._scale = np.array([building.scale for building in buildings])
        self._mw_per_kw, self._step_h = self._scale / 1000, key.model.step_s / 3600
        self.outlook = Outlook(buildings, run_steps)
        self.plans = Plans(key.model, self.outlook, self._mw_per_kw, *key[2:])
        self._feasible = self._devices.feasible(self.states)
        self._span_kw, self._dutiful_kw = np.full((2, 2, count), math.nan)

    def deliver(self, step: int, signals: Signals) -> Delivery:
        """After `outlook` has received the step."""
        plans, mw_per_kw, model_kw = self.plans, self._mw_per_kw, self._arrays.power_kw
        true_kw = self._devices.power_kw
        if step == 0:
            plans.renew(
                np.arange(len(mw_per_kw)), 0, self._seen(), signals.multiplier, signals.ahead
            )
            self._find_dutiful(0, self._seen())
        (baseline, ahead), planned = self.outlook.baseline_mw(0, 2).T, plans.actions(1)[:, 0]
        planned_kw = model_kw[planned]
        lowest, highest = self._dutiful_kw
        award_kw = np.where(np.isnan(signals.award_mw), planned_kw, signals.award_mw / mw_per_kw)
        if self._stores.bounded.any():
            award_kw = award_kw.clip(np.fmin(lowest, planned_kw), np.fmax(highest, planned_kw))
        self.actions = planned.copy()
        floor_kw, limit_kw = (
            (x - baseline) / mw_per_kw for x in (signals.floor_mw, signals.limit_mw)
        )
        dispatch.pick(self._feasible, true_kw, award_kw, floor_kw, limit_kw, self.actions)
        power_mw = baseline + true_kw[self.actions] * mw_per_kw
        self._carry_out(power_mw)

        plans.advance()
        seen = self._seen()
        stale = plans.stale(seen, signals.ahead) | (self.actions != planned)
        if (stale := stale | self._find_dutiful(1, seen)).any():
            plans.renew(np.flatnonzero(stale), 1, seen, signals.multiplier, signals.ahead)
        coming = plans.actions(1)[:, 0]
        dispatch.span(self._feasible, true_kw, coming, *self._span_kw)
        self.needed_mw = ahead + self._dutiful_kw[0] * mw_per_kw
        return Delivery(
            power_mw=power_mw,
            baseline_mw=baseline,
            planned_mw=planned_kw * mw_per_kw,
            min_mw=ahead + self._span_kw[0] * mw_per_kw,
            max_mw=ahead + self._span_kw[1] * mw_per_kw,
            bid_mw=model_kw[coming] * mw_per_kw,
        )

    def offer(self, count: int) -> Offers:
        outlook, tariff = self.outlook, self.outlook.tariff(1, count)
        # An operator knows one price. Whoever pays two is better kept near to its plan.
        priced = (tariff.known > 0) & ~outlook.has_target & (tariff.buy == tariff.sell).all(axis=1)
        parts = bands(
            self.model,
            self._seen(),
            self.plans.actions(count),
            outlook.inputs(1, count),
            (self._span_kw[0], self._span_kw[1], self._dutiful_kw[0]),
            self._mw_per_kw,
            tariff.value * priced,
        )
        price = np.where(priced[:, None], tariff.buy, math.nan)
        return Offers(outlook.baseline_mw(1, count), price, np.full(price.shape, math.inf), parts)

    def _seen(self) -> Floats:
        """The true states as the networks can see them."""
        elements = self._arrays.elements
        return np.minimum(np.maximum(self.states, elements["low"]), elements["high"])

    def _carry_out(self, power_mw: Floats) -> None:
        outlook, figures = self.outlook, self.figures
        self.states = self._devices.step(self.states, self.actions, outlook.inputs(0, 1)[:, 0])
        if isinstance(self._devices, Devices | HeatedHouse):
            for name, values in self._devices.settle(self.states, self._scale).items():
                figures[name] += values
        self._feasible = self._devices.feasible(self.states)
        if self._stores.bounded.any():
            elements = self._arrays.elements
            outside = (self.states < elements["least"]) | (self.states > elements["most"])
            figures["outside_bounds_h"] += (outside & elements["bounded"]).any(
                axis=1
            ) * self._step_h
        buy, sell = outlook.meter_prices(outlook.prices(0, 1)[0], 0)
        figures["bill_eur"] += (
            np.where(power_mw > 0, buy[:, 0], sell[:, 0]) * power_mw * self._step_h
        )

    def _find_dutiful(self, lead: int, states: Floats) -> Flags:
        """Find the range of power that keeps the bounds best. Returns whose plan lies outside."""
        stores = self._stores
        if not stores.bounded.any():
            return np.zeros(len(states), np.bool_)
        changes, _ = stores.try_all(states, self.outlook.inputs(lead, 1)[:, 0])
        after = states[:, None, stores.indices] + changes
        # Plans keep the whole margin, and half of it is for the drift while they are followed.
        beyond = np.maximum(stores.least - after, after - stores.most) - stores.margin / 2
        breach = np.maximum(beyond, 0) @ (stores.bounded / (stores.most - stores.least))
        breach[~self._feasible] = math.inf
        dutiful = self._feasible & (breach == breach.min(axis=1, keepdims=True))
        planned = self.plans.actions(1)[:, 0]
        dispatch.span(dutiful, self._arrays.power_kw, planned, *self._dutiful_kw)
        return ~dutiful[np.arange(len(states)), planned]
