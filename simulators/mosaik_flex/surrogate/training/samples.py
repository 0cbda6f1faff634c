"""What a model learns from, and how it is drawn from true devices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.mappings import Element
from mosaik_flex.surrogate.protocol import Device

_NEAREST_FEASIBLE, _NEAREST_INFEASIBLE, _FURTHEST = 1.5e-3, 1e-4, 0.1
"""How far from a boundary its samples lie, as shares of the element's range.

The gap leaves room for a network's error, on the side where it costs a choice and not a profile.
"""
_BISECTIONS = 16


class Steps(NamedTuple):
    """Transitions, one in each row."""

    before: Floats
    actions: Ints
    inputs: Floats
    after: Floats


@dataclass(frozen=True)
class Samples:
    step_s: float
    elements: tuple[Element, ...]
    inputs: tuple[Element, ...]
    power_kw: Floats
    states: Floats
    feasible: Flags
    """For each of `states` and each action."""
    steps: Steps


def draw_samples(devices: Device, count: int, rng: np.random.Generator) -> Samples:
    """Random states and steps, and pairs of states that straddle a change in feasibility.

    The devices are a black box here: they are only asked what is feasible and what follows.
    """
    before = _draw(devices.elements, count, rng)
    actions = rng.integers(len(devices.power_kw), size=count)
    inputs = _draw(devices.inputs, count, rng)
    steps = Steps(before, actions, inputs, devices.step(before, actions, inputs))
    states = np.concatenate([before, _boundary_pairs(devices, count, rng)])
    states = rng.permutation(states)
    return Samples(
        devices.step_s,
        tuple(devices.elements),
        tuple(devices.inputs),
        devices.power_kw,
        states,
        devices.feasible(states),
        steps,
    )


def _draw(elements: Sequence[Element], count: int, rng: np.random.Generator) -> Floats:
    columns = [np.empty((count, 0))]
    for element in elements:
        low, high = element.low, element.high
        if element.kind == "continuous":
            # Some fall on the ends of the range, where users like to start.
            columns.append(low + (high - low) * rng.uniform(-0.01, 1.01, count).clip(0, 1))
        else:
            columns.append(rng.integers(int(low), int(high) + 1, count).astype(np.float64))
    return np.column_stack(columns)


def _boundary_pairs(devices: Device, count: int, rng: np.random.Generator) -> Floats:
    """Move one continuous element of random states, and bisect to where an action flips."""
    elements = devices.elements
    low, high = np.array([(element.low, element.high) for element in elements]).T
    continuous = [index for index, element in enumerate(elements) if element.kind == "continuous"]
    if not continuous:
        return np.empty((0, len(elements)))
    direction = np.eye(len(elements))[rng.choice(continuous, count)]
    one = _draw(elements, count, rng)
    other = np.where(direction > 0, _draw(elements, count, rng), one)
    flipped = devices.feasible(one) != devices.feasible(other)
    keep = flipped.any(axis=1)
    one, other, flipped = one[keep], other[keep], flipped[keep]
    rows = np.arange(len(one))
    actions = (flipped * rng.integers(1, 256, flipped.shape, np.uint8)).argmax(axis=1)
    label = devices.feasible(one)[rows, actions]
    for _ in range(_BISECTIONS):
        middle = (one + other) / 2
        same = (devices.feasible(middle)[rows, actions] == label)[:, None]
        one, other = np.where(same, middle, one), np.where(same, other, middle)
    inward = np.sign(one - other) * np.where(label, 1, -1)[:, None] * (high - low)
    spread = rng.random((len(one), 1)) ** 2
    inside, outside = (
        inward * nearest * (_FURTHEST / nearest) ** spread
        for nearest in (_NEAREST_FEASIBLE, _NEAREST_INFEASIBLE)
    )
    return np.concatenate([one + inside, one - outside]).clip(low, high)
