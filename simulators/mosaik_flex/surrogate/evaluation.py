"""Judge a model's profiles by replaying them on the true devices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.surrogate.description import Description
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate

_STEPS = 96
_LOWEST_SOC_MIN = np.array([0.25, 0.2, 0.15])
_HIGHEST_SOC_MAX = np.array([0.85, 0.8, 0.75])
_MEAN_LOAD = np.array([0.45, 0.25, 0.1])
"""Winter, transition and summer. The load is a share of the plant's heat."""


@dataclass(frozen=True)
class Evaluation:
    """Shares from 0 to 1: of the profiles, and of all (step, action) pairs."""

    feasible: float
    relaxed: float
    """Feasible without `soc_min` and `soc_max`."""
    false_negatives: float
    false_positives: float


def random_days(description: Description, days: int, seed: int) -> tuple[Floats, Floats]:
    """Initial states as the paper draws them, and a synthetic heat demand for each step."""
    rng = np.random.default_rng(seed)
    columns: list[Any] = [rng.random(days)] if description.battery else []
    demand = np.zeros((days, _STEPS))
    if chp := description.chp:
        season = rng.integers(3, size=days)
        columns += [
            rng.integers(2, size=days),
            rng.integers(_STEPS + 1, size=days),
            rng.uniform(0.01, 0.99, days),
            *rng.integers(min(3, chp.longest_minimum_steps) + 1, size=(2, days)),
            np.maximum(rng.integers(0, 9, days) / 20, _LOWEST_SOC_MIN[season]),
            np.minimum(rng.integers(12, 21, days) / 20, _HIGHEST_SOC_MAX[season]),
        ]
        morning_and_evening = 1 - 0.6 * np.cos(4 * np.pi * (np.arange(_STEPS) / _STEPS - 0.05))
        load = _MEAN_LOAD[season, None] * morning_and_evening * rng.gamma(8, 1 / 8, demand.shape)
        demand = np.minimum(load * chp.thermal_kw, chp.max_heat_demand_kw)
    return np.column_stack(columns), demand


def evaluate(
    model: Surrogate,
    devices: Devices,
    states: Floats,
    demand: Floats,
    seed: int,
    buffer: float = 0.0,
    step_back: bool = True,
) -> Evaluation:
    """Ratings come from the estimated state, and count until a profile's first infeasible step."""
    profiles = model.generate(states, demand, seed=seed, buffer=buffer, step_back=step_back)
    rows, stores = np.arange(len(states)), list(devices.stores.values())
    feasible, relaxed = np.ones((2, len(states)), np.bool_)
    true, estimated = states, states
    pairs = false_negatives = false_positives = 0
    for actions, heat in zip(profiles.actions.T, demand.T, strict=True):
        allowed = devices.feasible(true)
        rated = model.rate(estimated, buffer=buffer) >= THRESHOLD
        pairs += allowed[feasible].size
        false_negatives += int((allowed & ~rated)[feasible].sum())
        false_positives += int((rated & ~allowed)[feasible].sum())
        feasible &= allowed[rows, actions]
        relaxed &= devices.feasible(_without_bounds(devices, true))[rows, actions]
        true = devices.step(true, actions, heat)
        estimated = model.estimate(estimated, actions, heat)
        within = (np.abs(true[:, stores] - 0.5) <= 0.5 + 1e-9).all(axis=1)
        feasible &= within
        relaxed &= within
    return Evaluation(
        float(feasible.mean()),
        float(relaxed.mean()),
        false_negatives / pairs,
        false_positives / pairs,
    )


def _without_bounds(devices: Devices, states: Floats) -> Floats:
    loose = states.copy()
    for index, element in enumerate(devices.elements):
        if element.buffer:
            loose[:, index] = -element.buffer * np.inf
    return loose
