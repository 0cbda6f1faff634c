"""The operator's decision in one step, without mosaik."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.grid_operator.circuit import Circuit, Phasors
from mosaik_flex.grid_operator.kernels import bottlenecks, sharing
from mosaik_flex.grid_operator.parameters import Rules

_TOLERANCE_MW = 1e-9
_NEAR = 0.02
"""A power within this share of a resource's range from its limit counts as at the limit."""
_DRIFT = 0.1
"""A wish holds the last baseline, so the next power may exceed it by about this share."""


class Reports(NamedTuple):
    """What each resource drew in this step, and what it may do and wants in the next."""

    power_mw: Floats
    reactive_mvar: Floats
    imbalance_mw: Floats
    """NaN if it tells none."""
    min_mw: Floats
    max_mw: Floats
    wish_mw: Floats
    """Infinite if it tells none."""
    needed_mw: Floats
    """The lowest power that breaks none of its duties, or NaN."""


class Operator:
    def __init__(
        self,
        circuit: Circuit,
        rules: Rules,
        step_h: float,
        nodes: Ints,
        obeys_floor: NDArray[np.bool_],
    ) -> None:
        self._circuit, self._obeys_floor = circuit, obeys_floor
        self._bounds = bottlenecks.Bounds(
            (rules.max_loading_percent - rules.loading_margin_percent) / 100,
            rules.min_voltage_pu + rules.voltage_margin_pu,
            rules.max_voltage_pu - rules.voltage_margin_pu,
        )
        self._decay = math.exp(-step_h / rules.release_time_h) if rules.release_time_h else 0.0
        self._nodes, columns = np.unique(nodes, return_inverse=True)
        self._places = bottlenecks.Places(nodes, columns, np.zeros(len(nodes)))
        self._effects: bottlenecks.Effects | None = None
        size = len(circuit.meters) + 2 * len(circuit.ends.node)
        self._state = np.zeros(size)
        self._outlook = bottlenecks.Outlook(np.full(size, math.nan), *np.zeros((3, size)))
        rows = 2 * (len(circuit.meters) + len(circuit.ends.node))
        self._weights, self._room = np.empty((rows, len(nodes))), np.empty(rows)
        self._wish, self._near = np.zeros((2, len(nodes)))
        self._unlimited = np.full(len(nodes), math.inf), np.full(len(nodes), -math.inf)
        self.limit_mw, self.floor_mw = self._unlimited
        """For the step after the last decision. Infinite where a resource needs none."""

    def held_back(self, reports: Reports) -> Floats:
        """The wanted power that the limits kept from each resource. Ask before deciding anew."""
        power, limit = reports.power_mw, self.limit_mw
        # A resource that tells no imbalance shows that it wanted more only by being at its limit.
        guess = np.where(power >= limit - self._near, self._wish, power)
        wanted = np.where(np.isnan(reports.imbalance_mw), guess, power - reports.imbalance_mw)
        cut = np.where(wanted > limit, wanted - power, (wanted < self.floor_mw) * (power - wanted))
        return np.where(cut > _TOLERANCE_MW, cut, 0.0)

    def decide(self, voltage: Phasors, reports: Reports) -> None:
        """Set the limits and floors for the next step."""
        ends, places = self._circuit.ends, self._places
        if self._effects is None:
            self._effects = self._circuit.effects(voltage, self._nodes)
        effects, outlook = self._effects, self._outlook
        power, reactive = reports.power_mw, reports.reactive_mvar
        lowest, highest = reports.min_mw, reports.max_mw
        np.divide(reactive, power, out=places.q_per_p, where=np.abs(power) > 1e-6)
        bottlenecks.measure(ends, voltage, self._state)
        bottlenecks.extrapolate(self._state, effects, places, power, reactive, self._decay, outlook)

        # One that plans within its limit bids just that. Taken at its word, it would get a share
        # of a share in each step, so its earlier wish stands.
        self._near = _NEAR * (highest - lowest)
        wish = np.fmax(reports.wish_mw, reports.needed_mw).clip(lowest, highest)
        resigned = np.abs(wish - self.limit_mw) <= self._near
        self._wish = wish = np.where(resigned, self._wish.clip(wish, highest), wish)
        rows = bottlenecks.find_bottlenecks(
            *(ends, effects, places, outlook, self._bounds),
            *(wish, wish - lowest, highest - wish, self._weights, self._room),
        )
        if not rows:
            self.limit_mw, self.floor_mw = self._unlimited
            return
        limit, floor = self._share(self._weights[:rows], self._room[:rows], wish, reports)
        limit[limit >= highest - _TOLERANCE_MW] = math.inf
        floor[(floor <= lowest + _TOLERANCE_MW) | ~self._obeys_floor] = -math.inf
        self.limit_mw, self.floor_mw = limit, floor

    def _share(
        self, weights: Floats, room: Floats, wish: Floats, reports: Reports
    ) -> tuple[Floats, Floats]:
        power, lowest, highest = wish.copy(), reports.min_mw, reports.max_mw
        if room.min() < 0:
            top = np.where(self._obeys_floor, highest, wish)
            idle = np.minimum(np.maximum(0.0, lowest), top)
            needed = np.fmax(reports.needed_mw, lowest)
            # From mild to harsh: do less, then do the opposite, and only then break a duty.
            for low, high in ((np.maximum(idle, needed), idle), (needed, top), (lowest, top)):
                high = np.where(power < wish, power, np.maximum(high, power))
                sharing.cut(weights, room, power, np.minimum(low, power), high)
        down = np.where(self._obeys_floor, power - lowest, 0.0)
        limit, floor = power, power.copy()
        drift = np.minimum(highest - power, _DRIFT * np.abs(power))
        sharing.widen(weights, room, drift, np.zeros_like(down), limit, floor)
        sharing.widen(weights, room, highest - limit, down, limit, floor)
        return limit, floor
