"""The operator's decision in one step, without mosaik."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.core.profile import Floats, Ints
from mosaik_flex.grid_operator import kernels, sharing
from mosaik_flex.grid_operator.circuit import Circuit, Phasors
from mosaik_flex.grid_operator.parameters import Rules

TOLERANCE_MW = 1e-9


class Reports(NamedTuple):
    """What each resource drew in this step, and what it may do and wants in the next."""

    power_mw: Floats
    reactive_mvar: Floats
    min_mw: Floats
    max_mw: Floats
    wish_mw: Floats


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
        self._bounds = kernels.Bounds(
            (rules.max_loading_percent - rules.loading_margin_percent) / 100,
            rules.min_voltage_pu + rules.voltage_margin_pu,
            rules.max_voltage_pu - rules.voltage_margin_pu,
        )
        self._decay = math.exp(-step_h / rules.release_time_h) if rules.release_time_h else 0.0
        self._nodes, columns = np.unique(nodes, return_inverse=True)
        self._places = kernels.Places(nodes, columns, np.zeros(len(nodes)))
        self._effects: kernels.Effects | None = None
        size = len(circuit.meters) + 2 * len(circuit.ends.node)
        self._state = np.zeros(size)
        self._outlook = kernels.Outlook(np.full(size, math.nan), *np.zeros((3, size)))
        rows = 2 * (len(circuit.meters) + len(circuit.ends.node))
        self._weights, self._room = np.empty((rows, len(nodes))), np.empty(rows)

    def decide(self, voltage: Phasors, reports: Reports) -> tuple[Floats, Floats]:
        """Each resource's limit and floor for the next step, infinite where it needs none."""
        ends, places = self._circuit.ends, self._places
        if self._effects is None:
            self._effects = self._circuit.effects(voltage, self._nodes)
        effects, outlook = self._effects, self._outlook
        power, reactive, lowest, highest, wish = reports
        np.divide(reactive, power, out=places.q_per_p, where=np.abs(power) > 1e-6)
        kernels.measure(ends, voltage, self._state)
        kernels.look_ahead(self._state, effects, places, power, reactive, self._decay, outlook)

        wish = np.minimum(np.maximum(wish, lowest), highest)
        rows = kernels.find_bottlenecks(
            *(ends, effects, places, outlook, self._bounds),
            *(wish, wish - lowest, highest - wish, self._weights, self._room),
        )
        if not rows:
            return np.full(len(wish), math.inf), np.full(len(wish), -math.inf)
        limit, floor = self._share(self._weights[:rows], self._room[:rows], wish, lowest, highest)
        limit[limit >= highest - TOLERANCE_MW] = math.inf
        floor[(floor <= lowest + TOLERANCE_MW) | ~self._obeys_floor] = -math.inf
        return limit, floor

    def _share(
        self, weights: Floats, room: Floats, wish: Floats, lowest: Floats, highest: Floats
    ) -> tuple[Floats, Floats]:
        power = wish.copy()
        top = np.where(self._obeys_floor, highest, wish)
        # First all do less of what they wanted. Only then must one feed in, or consume, instead.
        idle = np.minimum(np.maximum(0.0, lowest), top)
        sharing.cut(weights, room, power, np.minimum(idle, wish), np.maximum(idle, wish))
        sharing.cut(weights, room, power, lowest, np.where(power < wish, power, top))
        down = np.where(self._obeys_floor, power - lowest, 0.0)
        limit, floor = power, power.copy()
        sharing.widen(weights, room, highest - power, down, limit, floor)
        return limit, floor
