"""Judge a model's profiles by replaying them on the true devices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.protocol import Device

_STEPS = 96
_FAR = 1e30
_LOWEST_SOC_MIN = np.array([0.25, 0.2, 0.15])
_HIGHEST_SOC_MAX = np.array([0.85, 0.8, 0.75])
_MEAN_LOAD = np.array([0.45, 0.25, 0.1])
"""Winter, transition and summer. The load is a share of the plant's heat."""
_DAY_TO_DAY, _WITHIN_DAY = 0.12, 0.04
"""How far other inputs stray from their defaults, as shares of their range."""


@dataclass(frozen=True)
class Evaluation:
    """Shares from 0 to 1: of the profiles, and of all (step, action) pairs."""

    feasible: float
    relaxed: float
    """Feasible without `soc_min` and `soc_max`."""
    false_negatives: float
    false_positives: float


def random_days(device: Device, days: int, seed: int) -> tuple[Floats, dict[str, Floats]]:
    """Initial states within the bounds, and synthetic inputs for each step."""
    rng = np.random.default_rng(seed)
    if isinstance(device, Devices):
        return _days_of_the_paper(device, days, rng)
    columns = [
        rng.uniform(*(e.bounds or (e.low, e.high)), days)
        if e.kind == "continuous"
        else np.full(days, e.default)
        for e in device.elements
    ]
    wave, inputs = _WITHIN_DAY * np.cos(2 * np.pi * np.arange(_STEPS) / _STEPS), {}
    for each in device.inputs:
        shares = rng.uniform(-_DAY_TO_DAY, _DAY_TO_DAY, (days, 1)) - wave
        values = (each.default + shares * (each.high - each.low)).clip(each.low, each.high)
        inputs[each.name] = values if each.kind == "continuous" else values.round()
    return np.column_stack(columns), inputs


def _days_of_the_paper(
    devices: Devices, days: int, rng: np.random.Generator
) -> tuple[Floats, dict[str, Floats]]:
    description = devices.description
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
    return np.column_stack(columns), {each.name: demand for each in devices.inputs}


def evaluate(
    model: Surrogate,
    devices: Device,
    states: Floats,
    inputs: dict[str, Floats],
    seed: int,
    buffer: float = 0.0,
    step_back: bool = True,
) -> Evaluation:
    """Ratings come from the estimated state, and count until a profile's first infeasible step."""
    profiles = model.generate(states, inputs=inputs, seed=seed, buffer=buffer, step_back=step_back)
    rows = np.arange(len(states))
    stores = [index for index, element in enumerate(devices.elements) if element.kind != "counter"]
    least, most = (model._arrays.elements[end][stores] for end in ("least", "most"))
    feasible, relaxed = np.ones((2, len(states)), np.bool_)
    true, estimated = states, states
    pairs = false_negatives = false_positives = 0
    for step, actions in enumerate(profiles.actions.T):
        now = {each.name: inputs[each.name][:, step] for each in devices.inputs}
        allowed = devices.feasible(true)
        rated = model.rate(estimated, buffer=buffer) >= THRESHOLD
        pairs += allowed[feasible].size
        false_negatives += int((allowed & ~rated)[feasible].sum())
        false_positives += int((rated & ~allowed)[feasible].sum())
        feasible &= allowed[rows, actions]
        relaxed &= devices.feasible(_without_bounds(devices, true))[rows, actions]
        true = devices.step(true, actions, np.column_stack([true[:, :0], *now.values()]))
        estimated = model.estimate(estimated, actions, inputs=now)
        within = ((true[:, stores] >= least - 1e-9) & (true[:, stores] <= most + 1e-9)).all(axis=1)
        feasible &= within
        relaxed &= within
    return Evaluation(
        float(feasible.mean()),
        float(relaxed.mean()),
        false_negatives / pairs,
        false_positives / pairs,
    )


def _without_bounds(devices: Device, states: Floats) -> Floats:
    loose = states.copy()
    for index, element in enumerate(devices.elements):
        if element.buffer:
            loose[:, index] = -element.buffer * _FAR
    return loose
