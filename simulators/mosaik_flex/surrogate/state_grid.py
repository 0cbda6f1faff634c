"""Plans by dynamic programming, on tables of the networks that all buildings of a model share."""

import math
from itertools import product

import numba
import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.threads import on_all_cores
from mosaik_flex.surrogate.arguments import cut_of
from mosaik_flex.surrogate.kernels import induction, networks
from mosaik_flex.surrogate.kernels.costs import Costs
from mosaik_flex.surrogate.kernels.generation import Task
from mosaik_flex.surrogate.kernels.induction import CELLS, PARTS, SLOTS, Profiles, Tables
from mosaik_flex.surrogate.kernels.networks import ModelArrays
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate

CUT = cut_of(THRESHOLD)

_LEVELS = 65
"""Of the input. Induction takes the nearest, and the path interpolates."""
_ROUNDING = 1e-3
"""In cells. The estimator's noise around a node would break a stretch into pieces."""
_MOST_LAYERS = 32
_MOST_ENTRIES = 4_000_000
_REGULAR_ACTIONS = 16
_WORTH_THREADS = 3000
"""Steps of inductions, or of five times as many paths. Fewer end before threads have started."""


def fits_on_grid(arrays: ModelArrays) -> bool:
    """One store, a few discrete states, no constant in the state, and at most one input."""
    elements, whole = arrays.elements, arrays.elements["whole"] > 0
    layers = math.prod((elements["high"] - elements["low"] + 1)[whole].tolist())
    entries = layers * SLOTS * len(arrays.power_kw) * _LEVELS ** min(len(arrays.inputs), 1)
    simple = (~whole).sum() == 1 and (elements["network"] >= 0).all() and len(arrays.inputs) <= 1
    return bool(simple and layers <= _MOST_LAYERS and entries <= _MOST_ENTRIES)


class StateGrid:
    """For a model that `fits_on_grid`."""

    def __init__(self, model: Surrogate) -> None:
        self._model, self._arrays = model, model._arrays
        elements = self._arrays.elements
        (self._store,) = model._stores.indices
        self._discrete = np.flatnonzero(elements["whole"])
        self._lowest, highest = elements["low"][self._discrete], elements["high"][self._discrete]
        self._sizes = (highest - self._lowest + 1).astype(np.int64)
        (self._least,), (most,) = model._stores.least, model._stores.most
        self._cell = (most - self._least) / CELLS
        self._tables = self._tabulate()

    def search(self, task: Task, costs: Costs) -> Ints:
        """The actions for each profile. Those with equal costs and inputs share the induction."""
        tables, (count, steps) = self._tables, costs.steps.shape
        levels = np.zeros((count, steps))
        for given in self._arrays.inputs:
            levels += (task.inputs[:, :, 0] - given["low"]) * given["scale"] / 2 * (_LEVELS - 1)
        levels.clip(0, _LEVELS - 1, out=levels)
        worth, breach = (x[:, self._store] * self._cell for x in costs[1:])
        keys = zip(
            map(np.ndarray.tobytes, costs.steps),
            map(np.ndarray.tobytes, levels),
            worth.tolist(),
            strict=True,
        )
        first_alike: dict[tuple[bytes, bytes, float], int] = {}
        leaders = np.array([first_alike.setdefault(key, row) for row, key in enumerate(keys)])
        starts = self._layers(task.states), self._positions(task.states)
        allowed = networks.intervals(self._arrays, task.states, CUT)
        profiles = Profiles(costs.steps, levels, worth, breach, leaders, *starts, allowed)
        plans = np.empty((count, steps), np.int64)

        def plan(rows: Ints) -> None:
            induction.plan_all(tables, profiles, rows, induction.workspace(tables, steps), plans)

        order = np.argsort(leaders, kind="stable")
        if (len(first_alike) + count / 5) * steps < _WORTH_THREADS:
            plan(order)
        else:
            on_all_cores(plan, np.array_split(order, numba.get_num_threads()))
        return plans

    def _positions(self, states: Floats) -> Floats:
        return (states[:, self._store] - self._least) / self._cell + 1

    def _layers(self, states: Floats) -> Ints:
        """The first slot of each state's layer."""
        layers = np.zeros(len(states), np.int64)
        for index, lowest, size in zip(self._discrete, self._lowest, self._sizes, strict=True):
            layers = layers * size + (states[:, index] - lowest).clip(0, size - 1).astype(np.int64)
        return layers * SLOTS

    def _intervals(self, nodes: Floats) -> Ints:
        states = nodes.repeat(PARTS, axis=0)
        states[:, self._store] += np.arange(len(states)) % PARTS / PARTS * self._cell
        low = networks.intervals(self._arrays, states, CUT)
        states[:, self._store] += self._cell / PARTS
        high = networks.intervals(self._arrays, states, CUT)
        start = np.maximum(low, high)[:, :, 0]
        return np.stack([start, np.maximum(np.minimum(low, high)[:, :, 1], start)], axis=2)

    def _tabulate(self) -> Tables:
        arrays, power_kw = self._arrays, self._arrays.power_kw
        slots = np.array(list(product(*map(range, self._sizes), range(SLOTS))))
        nodes = slots[:, -1].clip(1, CELLS + 1)
        states = np.empty((len(slots), len(arrays.elements)))
        states[:, self._discrete] = slots[:, :-1] + self._lowest
        states[:, self._store] = self._least + (nodes - 1) * self._cell
        ratings = np.empty((len(slots), len(power_kw)), np.float32)
        networks.rate_all(arrays, states, 0.0, ratings)
        feasible = ratings >= np.minimum(ratings.max(axis=1, keepdims=True), THRESHOLD)
        order = np.argsort(power_kw, kind="stable")
        edges = [
            (slot, action)
            for ranked in (order, order[::-1])
            for slot, action in enumerate(ranked[feasible[:, ranked].argmax(axis=1)])
            if action != ranked[0]
        ]

        levels = product(*(np.linspace(x["low"], x["high"], _LEVELS) for x in arrays.inputs))
        every, actions = states.repeat(len(power_kw), axis=0), np.indices(feasible.shape)[1].ravel()
        changes, layers = [], []
        for level in levels:
            after, inputs = every.copy(), np.tile(np.array(level), (len(every), 1))
            moved, _ = networks.estimate_all(arrays, after, actions, inputs)
            changes.append((moved[:, self._store] / self._cell).astype(np.float32))
            layers.append(self._layers(after).astype(np.int16))
        change, layer = (np.reshape(x, (-1, *feasible.shape)) for x in (changes, layers))
        reached = change + nodes[:, None].astype(np.float32)
        below = np.floor(reached + _ROUNDING).clip(0, CELLS + 1)
        target = np.where(feasible, layer + below, -1).astype(np.int16).swapaxes(1, 2).copy()
        return Tables(
            power_kw,
            order,
            *_regular_actions(power_kw),
            self._intervals(states),
            np.array(edges, np.uint64).reshape(-1, 2),
            ratings.argmax(axis=1),
            change,
            layer,
            target,
            (reached - below).swapaxes(1, 2).copy(),
            _stretches(target),
        )


def _regular_actions(power_kw: Floats) -> tuple[Ints, int, int]:
    """Evenly spaced, and closer near rest, where a steep price slope keeps the power."""
    idle, stride = int(np.abs(power_kw).argmin()), math.ceil(len(power_kw) / _REGULAR_ACTIONS)
    distance = np.abs(np.arange(len(power_kw)) - idle)
    regular = (distance % stride == 0) | np.isin(distance, (stride // 2, stride // 4))
    return np.flatnonzero(regular), idle, stride


def _stretches(target: induction.Shorts) -> induction.Shorts:
    """For each slot, where the stretch ends over which the target keeps its distance."""
    slots = np.arange(target.shape[2], dtype=np.int16)
    distance = np.where(target < 0, np.iinfo(np.int16).max, target - slots)
    ends = np.ones(target.shape, np.bool_)
    ends[:, :, :-1] = distance[:, :, 1:] != distance[:, :, :-1]
    stops = np.where(ends, slots + 1, len(slots))
    return np.minimum.accumulate(stops[:, :, ::-1], axis=2)[:, :, ::-1].astype(np.int16, order="C")
