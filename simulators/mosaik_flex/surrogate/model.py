"""A trained surrogate: rate actions, estimate states, generate and search for profiles."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.surrogate import arguments, generation_kernels, network_kernels, search_kernels
from mosaik_flex.surrogate.generation_kernels import Task
from mosaik_flex.surrogate.mappings import Mappings
from mosaik_flex.surrogate.network_kernels import Flags, Networks, Singles
from mosaik_flex.surrogate.search_kernels import Costs
from mosaik_flex.surrogate.storage import find_model, read_model, write_model
from mosaik_flex.surrogate.tables import build_core

THRESHOLD = 0.95
MAX_BEAM_WIDTH = 65_536

_STEPS = 96
_MAX_ACTIONS_HELD = 500_000_000

States = ArrayLike | dict[str, float]


@dataclass(frozen=True)
class Profiles:
    """One row for each profile, one column for each step."""

    actions: Ints
    power_kw: Floats
    """Consumption is positive."""
    dead_end: Flags
    """For each profile, whether the model itself expects that it cannot be run."""


class Surrogate:
    """The networks of one building and their mappings. `load` gives one.

    `states` is a table with one state in each row, one state as a list, or one as a dict by name.
    A series is a number, a list with one value a step, or a table with one row for each profile.
    """

    def __init__(self, mappings: Mappings, classifier: Networks, estimator: Networks) -> None:
        self._mappings = mappings
        self._core = build_core(mappings, classifier, estimator)

    @property
    def step_s(self) -> float:
        return self._mappings.step_s

    @property
    def power_kw(self) -> Floats:
        """The action mapping: each action's power. Consumption is positive."""
        return self._core.power_kw.copy()

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The trained range of each element of the state in order, then of any heat demand."""
        elements = (*self._mappings.elements, self._mappings.demand)
        return {e.name: (e.low, np.inf if e.kind == "counter" else e.high) for e in elements if e}

    def rate(self, states: States, *, buffer: float = 0.0) -> Singles:
        """The classifier's ratings from 0 to 1, with shape (states, actions)."""
        table = arguments.checked_states(self._mappings, states)
        buffer = arguments.checked_buffer(self._mappings, table, buffer)
        ratings = np.empty((len(table), len(self._core.power_kw)), np.float32)
        network_kernels.rate_all(self._core, table, buffer, ratings)
        return ratings

    def estimate(
        self, states: States, actions: ArrayLike, heat_demand_kw: ArrayLike | None = None
    ) -> Floats:
        """The states one step later, with one action and one demand for each state or for all."""
        table = arguments.checked_states(self._mappings, states)
        chosen = arguments.numbers(actions, "actions").ravel()
        count = len(self._core.power_kw)
        wrong = (chosen < 0) | (chosen >= count) | (chosen % 1 != 0)
        if wrong.any():
            raise InputError(
                f"actions: holds {chosen[wrong][0]:g}. Give whole numbers from 0 to {count - 1}."
            )
        demand = arguments.checked_demand(self._mappings, heat_demand_kw).ravel()
        rows = _rows("states", None, states=table, actions=chosen, heat_demand_kw=demand)
        after = np.broadcast_to(table, (rows, table.shape[1])).copy()
        chosen, demand = np.broadcast_to(chosen, rows), np.broadcast_to(demand, rows)
        network_kernels.estimate_all(self._core, after, chosen.astype(np.int64), demand.copy())
        return after

    def generate(
        self,
        states: States,
        heat_demand_kw: ArrayLike | None = None,
        *,
        seed: int | None = None,
        profiles: int | None = None,
        steps: int | None = None,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
        step_back: bool = True,
    ) -> Profiles:
        """Random profiles, by uniform choice among the actions that reach the threshold.

        `profiles` repeats a single state. `steps` is the demand's length, or else 96.
        """
        if seed is not None:
            arguments.whole(seed, "seed", 0)
        task, shape = self._task(states, heat_demand_kw, profiles, steps, threshold, buffer, {})
        seeds = np.random.default_rng(seed).integers(2**64, size=shape[0], dtype=np.uint64)
        actions, dead_end = np.empty(shape, np.int64), np.zeros(shape[0], np.bool_)
        generation_kernels.generate(self._core, task, seeds, bool(step_back), actions, dead_end)
        return Profiles(actions, self._core.power_kw[actions], dead_end)

    def follow(
        self,
        states: States,
        target_kw: ArrayLike,
        heat_demand_kw: ArrayLike | None = None,
        *,
        beam_width: int = 256,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
    ) -> Profiles:
        """For each state, the profile found with the least squared distance from the target."""
        series = {"target_kw": arguments.numbers(target_kw, "target_kw")}
        task, shape = self._task(states, heat_demand_kw, None, None, threshold, buffer, series)
        return self._search(task, shape, -2 * series["target_kw"], 1.0, beam_width)

    def cheapest(
        self,
        states: States,
        price_eur_per_mwh: ArrayLike,
        heat_demand_kw: ArrayLike | None = None,
        *,
        price_slope_eur_per_mwh_per_mw: ArrayLike = 0.0,
        beam_width: int = 256,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
    ) -> Profiles:
        """For each state, the profile found that pays least at price + slope x its own power."""
        series = {
            name: arguments.numbers(values, name)
            for name, values in (
                ("price_eur_per_mwh", price_eur_per_mwh),
                ("price_slope_eur_per_mwh_per_mw", price_slope_eur_per_mwh_per_mw),
            )
        }
        task, shape = self._task(states, heat_demand_kw, None, None, threshold, buffer, series)
        price, slope = series.values()
        return self._search(task, shape, price, slope / 1000, beam_width)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        core = self._core
        write_model(Path(path), self._mappings, core.classifier, core.estimator, overwrite)

    def _task(
        self,
        states: States,
        heat_demand_kw: ArrayLike | None,
        profiles: int | None,
        steps: int | None,
        threshold: float,
        buffer: float,
        series: dict[str, Floats],
    ) -> tuple[Task, tuple[int, int]]:
        table = arguments.checked_states(self._mappings, states)
        demand = arguments.checked_demand(self._mappings, heat_demand_kw)
        series = {**series, "heat_demand_kw": demand}
        if profiles is not None:
            arguments.whole(profiles, "profiles", 0)
        rows = _rows("profiles", profiles, states=table, **series)
        lengths = {name: x.shape[1] if x.shape[1] != 1 else None for name, x in series.items()}
        length = arguments.common_size("steps", steps=steps, **lengths)
        length = arguments.whole(_STEPS if length is None else length, "steps", 1, MAX_STEPS)
        if rows * length > _MAX_ACTIONS_HELD:
            raise InputError(
                f"profiles: {rows:,} of {length:,} steps exceed the limit of "
                f"{_MAX_ACTIONS_HELD:,} actions. Ask for them in parts."
            )
        task = Task(
            _spread(table, rows, table.shape[1]),
            _spread(demand, len(demand), length),
            arguments.cut_of(threshold),
            arguments.checked_buffer(self._mappings, table, buffer),
        )
        return task, (rows, length)

    def _search(
        self, task: Task, shape: tuple[int, int], linear: Any, quadratic: Any, beam_width: int
    ) -> Profiles:
        most = min(MAX_BEAM_WIDTH, _MAX_ACTIONS_HELD // (2 * shape[1]))
        width = arguments.whole(beam_width, "beam_width", 1, most)
        costs = Costs(_spread(linear, *shape), _spread(quadratic, *shape))
        actions, dead_end = np.empty(shape, np.int64), np.zeros(shape[0], np.bool_)
        search_kernels.search(self._core, task, costs, width, actions, dead_end)
        return Profiles(actions, self._core.power_kw[actions], dead_end)


def load(name: str | Path) -> Surrogate:
    """The bundled model `bess`, `chp_hwt` or `bess_chp_hwt`, or the model in a file."""
    return Surrogate(*read_model(find_model(name)))


def _rows(what: str, asked: int | None, **tables: Floats) -> int:
    """How many rows the tables have, where one row serves for any number."""
    sizes = {name: len(table) if len(table) != 1 else None for name, table in tables.items()}
    rows = arguments.common_size(what, profiles=asked, **sizes)
    return 1 if rows is None else rows


def _spread(table: Any, rows: int, columns: int) -> Floats:
    if np.shape(table) != (rows, columns):
        table = np.broadcast_to(table, (rows, columns))
    return np.require(table, np.float64, ["C", "W"])
