"""A trained surrogate: rate actions, estimate states, generate and search for profiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.surrogate import arguments
from mosaik_flex.surrogate.kernels import beam, generation, networks
from mosaik_flex.surrogate.kernels.costs import TERMS
from mosaik_flex.surrogate.kernels.generation import Task
from mosaik_flex.surrogate.kernels.networks import Flags, Networks, Singles
from mosaik_flex.surrogate.layout import model_arrays
from mosaik_flex.surrogate.mappings import Mappings
from mosaik_flex.surrogate.storage import find_model, read_model, write_model
from mosaik_flex.surrogate.stores import Stores

THRESHOLD = 0.95
MAX_BEAM_WIDTH = 65_536

_STEPS = 96
_MAX_ACTIONS_HELD = 500_000_000

States = ArrayLike | dict[str, float]
Inputs = Mapping[str, ArrayLike] | None


@dataclass(frozen=True)
class Profiles:
    """One row for each profile, one column for each step."""

    actions: Ints
    """Indices into the model's `power_kw`."""
    power_kw: Floats
    """Consumption is positive."""
    dead_end: Flags
    """For each profile, whether the model itself expects that it cannot be run."""


class Surrogate:
    """The networks of one building and their mappings. `load` gives one.

    In each step a classifier rates every action, one is chosen, and a state estimator predicts the
    next state.

    A series is a number, a list with one value a step, or a table with one row for each profile.
    A state or an input outside `ranges` raises `InputError`.

    References
    ----------
    K. Förderer and H. Schmeck, "State-based load profile generation for modeling energetic
    flexibility", Energy Informatics 2 (Suppl 1), 18, 2019.
    """

    def __init__(self, mappings: Mappings, classifier: Networks, estimator: Networks) -> None:
        self._mappings = mappings
        self._arrays = model_arrays(mappings, classifier, estimator)
        self._stores = Stores(mappings, self._arrays)

    @property
    def step_s(self) -> float:
        """The length of a step in seconds."""
        return self._mappings.step_s

    @property
    def power_kw(self) -> Floats:
        """The action mapping: each action's power. Consumption is positive."""
        return self._arrays.power_kw.copy()

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The trained range of each element of the state in order, then of each input."""
        elements = (*self._mappings.elements, *self._mappings.inputs)
        return {e.name: (e.low, np.inf if e.kind == "counter" else e.high) for e in elements}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bands that profiles keep, such as a comfort band, by element of the state."""
        return {e.name: e.bounds for e in self._mappings.elements if e.bounds}

    def rate(self, states: States, *, buffer: float = 0.0, inputs: Inputs = None) -> Singles:
        """Rate how surely each action is feasible in each state.

        Parameters
        ----------
        states : array_like or dict
            A table with one state in each row, one state as a list, or one as a dict by name.
        buffer : float
            Raises `soc_min` and lowers `soc_max` by this much, for the classifier alone.
        inputs : dict, optional
            The outside inputs by name. With them, an action whose estimate leaves `bounds` is
            rated 0. A model from a meter log knows no other rule, and takes the log's medians.

        Returns
        -------
        ndarray
            Ratings from 0 to 1, with shape (states, actions).
        """
        table = arguments.checked_states(self._mappings, states)
        buffer = arguments.checked_buffer(self._mappings, table, buffer)
        ratings = np.empty((len(table), len(self._arrays.power_kw)), np.float32)
        networks.rate_all(self._arrays, table, buffer, ratings)
        if inputs is None and not len(self._arrays.classifier.first):
            inputs = {element.name: element.default for element in self._mappings.inputs}
        if inputs is not None and self.bounds:
            table, given = self._steps(table, None, inputs, {})
            _, left = self._stores.try_all(table, given)
            return np.where(left, np.float32(0), ratings)
        return ratings

    def estimate(
        self,
        states: States,
        actions: ArrayLike,
        heat_demand_kw: ArrayLike | None = None,
        *,
        inputs: Inputs = None,
    ) -> Floats:
        """Estimate the states one step later: next = state + network(state, action, inputs).

        Parameters
        ----------
        states : array_like or dict
            A table with one state in each row, one state as a list, or one as a dict by name.
        actions : array_like
            Indices into `power_kw`: one for each state, or one for all.
        heat_demand_kw : array_like, optional
            The heat demand of a model that has one, in kW.
        inputs : dict, optional
            The outside inputs by name, as in `ranges`.

        Returns
        -------
        ndarray
            One state in each row, clipped to the trained range.
        """
        table = arguments.checked_states(self._mappings, states)
        chosen = arguments.numbers(actions, "actions").ravel()
        count = len(self._arrays.power_kw)
        wrong = (chosen < 0) | (chosen >= count) | (chosen % 1 != 0)
        if wrong.any():
            raise InputError(
                f"actions: holds {chosen[wrong][0]:g}. Give whole numbers from 0 to {count - 1}."
            )
        after, given = self._steps(table, heat_demand_kw, inputs, {"actions": chosen})
        chosen = np.broadcast_to(chosen, len(after))
        networks.estimate_all(self._arrays, after, chosen.astype(np.int64), given)
        return after

    def generate(
        self,
        states: States,
        heat_demand_kw: ArrayLike | None = None,
        *,
        inputs: Inputs = None,
        seed: int | None = None,
        profiles: int | None = None,
        steps: int | None = None,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
        step_back: bool = True,
    ) -> Profiles:
        """Draw random profiles, by uniform choice among the actions that reach the threshold.

        Parameters
        ----------
        states : array_like or dict
            A table with one state in each row, one state as a list, or one as a dict by name.
        heat_demand_kw : array_like, optional
            The heat demand of a model that has one, in kW.
        inputs : dict, optional
            The outside inputs by name, as in `ranges`.
        seed : int, optional
            The same seed gives the same profiles.
        profiles : int, optional
            How often to repeat a single state.
        steps : int, optional
            By default the length of the series given, or else 96.
        threshold : float
            The least rating at which an action counts as feasible.
        buffer : float
            Raises `soc_min` and lowers `soc_max` by this much, for the classifier alone.
        step_back : bool
            Whether to backtrack out of dead ends. The paper does not.

        Returns
        -------
        Profiles
        """
        if seed is not None:
            arguments.whole(seed, "seed", 0)
        given = arguments.checked_inputs(self._mappings, heat_demand_kw, inputs)
        task, shape = self._task(states, given, profiles, steps, threshold, buffer, {})
        seeds = np.random.default_rng(seed).integers(2**64, size=shape[0], dtype=np.uint64)
        actions, dead_end = np.empty(shape, np.int64), np.zeros(shape[0], np.bool_)
        generation.generate(self._arrays, task, seeds, bool(step_back), actions, dead_end)
        return Profiles(actions, self._arrays.power_kw[actions], dead_end)

    def follow(
        self,
        states: States,
        target_kw: ArrayLike,
        heat_demand_kw: ArrayLike | None = None,
        *,
        inputs: Inputs = None,
        beam_width: int = 256,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
    ) -> Profiles:
        """Search for the profile that minimises the sum of (P - target)^2, from each state.

        Parameters
        ----------
        states : array_like or dict
            A table with one state in each row, one state as a list, or one as a dict by name.
        target_kw : array_like
            The power to follow in each step, in kW. Consumption is positive.
        heat_demand_kw : array_like, optional
            The heat demand of a model that has one, in kW.
        inputs : dict, optional
            The outside inputs by name, as in `ranges`.
        beam_width : int
            How many partial profiles the beam search keeps. Wider is better and slower.
        threshold : float
            The least rating at which an action counts as feasible.
        buffer : float
            Raises `soc_min` and lowers `soc_max` by this much, for the classifier alone.

        Returns
        -------
        Profiles
        """
        series = {"target_kw": arguments.numbers(target_kw, "target_kw")}
        given = arguments.checked_inputs(self._mappings, heat_demand_kw, inputs)
        task, shape = self._task(states, given, None, None, threshold, buffer, series)
        return self._search(task, shape, -2 * series["target_kw"], 1.0, beam_width)

    def cheapest(
        self,
        states: States,
        price_eur_per_mwh: ArrayLike,
        heat_demand_kw: ArrayLike | None = None,
        *,
        inputs: Inputs = None,
        price_slope_eur_per_mwh_per_mw: ArrayLike = 0.0,
        beam_width: int = 256,
        threshold: float = THRESHOLD,
        buffer: float = 0.0,
    ) -> Profiles:
        """Search for the profile that minimises the sum of (price + slope P) P, from each state.

        Parameters
        ----------
        states : array_like or dict
            A table with one state in each row, one state as a list, or one as a dict by name.
        price_eur_per_mwh : array_like
            The price in each step, in EUR/MWh.
        heat_demand_kw : array_like, optional
            The heat demand of a model that has one, in kW.
        inputs : dict, optional
            The outside inputs by name, as in `ranges`.
        price_slope_eur_per_mwh_per_mw : array_like
            How much the price rises with its own power, in EUR/MWh per MW.
        beam_width : int
            How many partial profiles the beam search keeps. Wider is better and slower.
        threshold : float
            The least rating at which an action counts as feasible.
        buffer : float
            Raises `soc_min` and lowers `soc_max` by this much, for the classifier alone.

        Returns
        -------
        Profiles
        """
        series = {
            name: arguments.numbers(values, name)
            for name, values in (
                ("price_eur_per_mwh", price_eur_per_mwh),
                ("price_slope_eur_per_mwh_per_mw", price_slope_eur_per_mwh_per_mw),
            )
        }
        given = arguments.checked_inputs(self._mappings, heat_demand_kw, inputs)
        task, shape = self._task(states, given, None, None, threshold, buffer, series)
        price, slope = series.values()
        return self._search(task, shape, price, slope / 1000, beam_width)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the model as a NumPy .npz archive without pickle.

        Parameters
        ----------
        path : str or Path
            The file to write. Missing folders are made.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        arrays = self._arrays
        write_model(Path(path), self._mappings, arrays.classifier, arrays.estimator, overwrite)

    def _steps(
        self, states: Floats, heat_demand_kw: Any, inputs: Inputs, others: dict[str, Floats]
    ) -> tuple[Floats, Floats]:
        """New tables of states and inputs, with one row for each step to estimate."""
        given = arguments.checked_inputs(self._mappings, heat_demand_kw, inputs)
        given = {name: table.ravel() for name, table in given.items()}
        rows = _rows("states", None, {"states": states} | others | given)
        laid = np.empty((rows, len(self._mappings.inputs)))
        for index, element in enumerate(self._mappings.inputs):
            laid[:, index] = given[element.name]
        return np.broadcast_to(states, (rows, states.shape[1])).copy(), laid

    def _task(
        self,
        states: States,
        inputs: dict[str, Floats],
        profiles: int | None,
        steps: int | None,
        threshold: float,
        buffer: float,
        series: dict[str, Floats],
    ) -> tuple[Task, tuple[int, int]]:
        table = arguments.checked_states(self._mappings, states)
        series = series | inputs
        if profiles is not None:
            arguments.whole(profiles, "profiles", 0)
        rows = _rows("profiles", profiles, {"states": table} | series)
        lengths = {name: x.shape[1] if x.shape[1] != 1 else None for name, x in series.items()}
        length = arguments.common_size("steps", {"steps": steps} | lengths)
        length = arguments.whole(_STEPS if length is None else length, "steps", 1, MAX_STEPS)
        if rows * length > _MAX_ACTIONS_HELD:
            raise InputError(
                f"profiles: {rows:,} of {length:,} steps exceed the limit of "
                f"{_MAX_ACTIONS_HELD:,} actions. Ask for them in parts."
            )
        laid = np.empty(
            (max(map(len, inputs.values()), default=1), length, len(self._mappings.inputs))
        )
        for index, element in enumerate(self._mappings.inputs):
            laid[:, :, index] = inputs[element.name]
        task = Task(
            _spread(table, rows, table.shape[1]),
            laid,
            arguments.cut_of(threshold),
            arguments.checked_buffer(self._mappings, table, buffer),
        )
        return task, (rows, length)

    def _search(
        self, task: Task, shape: tuple[int, int], linear: Any, quadratic: Any, beam_width: int
    ) -> Profiles:
        most = min(MAX_BEAM_WIDTH, _MAX_ACTIONS_HELD // (2 * shape[1]))
        width = arguments.whole(beam_width, "beam_width", 1, most)
        terms = np.zeros(shape, TERMS)
        terms["linear"], terms["quadratic"] = linear, quadratic
        terms["floor_kw"], terms["limit_kw"] = -np.inf, np.inf
        costs = self._stores.costs(terms, np.zeros(shape[0]), task.inputs)
        actions, dead_end = np.empty(shape, np.int64), np.zeros(shape[0], np.bool_)
        beam.search(self._arrays, task, costs, width, actions, dead_end)
        return Profiles(actions, self._arrays.power_kw[actions], dead_end)


def load(name: str | Path) -> Surrogate:
    """Open a trained model.

    Parameters
    ----------
    name : str or Path
        The bundled model `bess`, `chp_hwt`, `bess_chp_hwt` or `heat_pump`, or a file from
        `mosaik-flex train`.

    Returns
    -------
    Surrogate
    """
    return Surrogate(*read_model(find_model(name)))


def _rows(what: str, asked: int | None, tables: dict[str, Floats]) -> int:
    """How many rows the tables have, where one row serves for any number."""
    sizes = {name: len(table) if len(table) != 1 else None for name, table in tables.items()}
    rows = arguments.common_size(what, {"profiles": asked} | sizes)
    return 1 if rows is None else rows


def _spread(table: Any, rows: int, columns: int) -> Floats:
    if np.shape(table) != (rows, columns):
        table = np.broadcast_to(table, (rows, columns))
    return np.require(table, np.float64, ["C", "W"])
