"""Strategies that users write in plain Python."""

import importlib
import math
import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from pathlib import Path

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import NOWHERE, Record, State
from mosaik_flex.ev_site.scenario import Scenario


@dataclass(frozen=True)
class StoreView:
    """A plugged-in vehicle or a stationary battery."""

    id: str
    connector: str
    soc: float
    capacity_kwh: float
    efficiency: float
    min_kw: float
    """The lowest power possible in this step. Negative if it can discharge."""
    max_kw: float
    desired_soc: float
    hours_left: float
    """Until its departure as far as known, at least this step. Infinite for a battery."""
    needed_kw: float
    """With less power in this step, the desired charge is out of reach."""


@dataclass(frozen=True)
class ConnectorView:
    max_kw: float
    fixed_load_kw: float
    generation_kw: float
    price_eur_per_kwh: float | None
    target_kw: float | None
    window: bool | None


@dataclass(frozen=True)
class Situation:
    """What a strategy of your own sees in one step. It returns a dict of kW by id.

    What it leaves out gets 0. What it requests beyond a limit is cut, the least urgent first.

    Attributes
    ----------
    time : datetime
        The start of the step.
    step_h : float
        Its length in hours.
    connectors : dict
        By id: `max_kw`, `fixed_load_kw`, `generation_kw`, and `price_eur_per_kwh`, `target_kw` and
        `window`, which may be None.
    vehicles : list
        Those plugged in: `id`, `connector`, `soc` and `desired_soc` from 0 to 1, `capacity_kwh`,
        `efficiency`, `hours_left`, the step's range `min_kw` to `max_kw`, and `needed_kw`, below
        which the desired charge is out of reach.
    batteries : list
        The stationary batteries, with the same fields.
    """

    time: datetime
    step_h: float
    connectors: dict[str, ConnectorView]
    vehicles: list[StoreView]
    batteries: list[StoreView]


Strategy = Callable[[Situation], Mapping[str, float]]


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the name, of 'file.py:name' or 'module:name'."""
    source, _, name = reference.rpartition(":")
    return source, name


def find_strategy(strategy: str | Strategy) -> Strategy | None:
    """The user's function, or None for the name of a built-in strategy."""
    if callable(strategy):
        return strategy
    if not isinstance(strategy, str):
        raise InputError(f"strategy: is {strategy!r}. Give a name such as 'greedy', or a function.")
    source, name = split_reference(strategy)
    if not source:
        return None
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise InputError(f"strategy: there is no file {source}. Check the path.")
        names = runpy.run_path(source)
    else:
        try:
            names = vars(importlib.import_module(source))
        except (ImportError, TypeError) as error:
            raise InputError(f"strategy: {error}. Install it, or write 'file.py:name'.") from None
    if not callable(names.get(name)):
        functions = [key for key, value in names.items() if callable(value)]
        raise InputError(f"strategy: {source} has no function {name!r}. {suggest(name, functions)}")
    return names[name]


def consult(strategy: Strategy, scenario: Scenario, state: State, step: int, place: str) -> None:
    """Show a strategy the step, and note what it asks for."""
    steps, connectors = scenario.steps, list(scenario.components.grid_connectors)
    situation = Situation(steps.at(step * steps.step_s), steps.step_h, {}, [], [])
    timesteps = state.timeline[:, step - state.status["offset"][0]]
    for name, timestep in zip(connectors, timesteps, strict=True):
        situation.connectors[name] = _view(timestep)
    present = {}
    for name, unit in zip(scenario.names, state.units, strict=True):
        if unit["connector"] != NOWHERE:
            present[name] = unit
            is_battery = unit["is_battery"]
            keys = ("soc", "capacity_kwh", "efficiency", "least_kw", "most_kw", "desired_soc")
            soc, capacity, efficiency, least, most, desired = (float(unit[key]) for key in keys)
            hours = math.inf if is_battery else float(unit["deadline"] - step) * steps.step_h
            view = StoreView(
                *(name, connectors[unit["connector"]], soc, capacity, efficiency),
                *(least, most, desired, hours, float(unit["must_kw"])),
            )
            (situation.batteries if is_battery else situation.vehicles).append(view)

    requests = strategy(situation)
    where = f"{place}strategy at {steps.label(step)}"
    if not isinstance(requests, Mapping):
        raise InputError(f"{where}: returned {requests!r:.60}. Return a dict of kW by id.")
    for name, kw in requests.items():
        if name not in present and name not in scenario.names:
            raise InputError(f"{where}: there is no {name!r}. {suggest(name, scenario.names)}")
        if not isinstance(kw, Real) or math.isnan(kw):
            raise InputError(f"{where}: asked {kw!r:.60} for {name!r}. Give a number of kW.")
        if name in present:
            present[name]["request_kw"] = kw


def _view(timestep: Record) -> ConnectorView:
    price, target_kw, window = (float(timestep[key]) for key in ("price", "target_kw", "window"))
    return ConnectorView(
        float(timestep["cap_kw"]),
        float(timestep["load_kw"]),
        float(timestep["generation_kw"]),
        None if math.isnan(price) else price,
        None if math.isnan(target_kw) else target_kw,
        None if math.isnan(window) else bool(window),
    )
