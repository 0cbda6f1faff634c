"""Random profiles from the networks, with stepping back out of dead ends."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.surrogate.network_kernels import (
    LANES,
    Core,
    Flags,
    Singles,
    best_rated,
    classify,
    estimate,
    stretch,
    workspace,
)

_REMEMBERED = 64
"""Steps back to which a profile can return."""
_ATTEMPTS = 2 * _REMEMBERED - 4

_WALKER = np.dtype(
    [(name, "i8") for name in ("profile", "step", "furthest", "obstacle", "failures", "slot")]
    + [("random", "u8")]
)


class Task(NamedTuple):
    """One row for each profile. `demand` may have one row for all."""

    states: Floats
    demand: Floats
    cut: float
    """The threshold's logit."""
    buffer: float


@kernel
def _uniform(walker: Any) -> float:
    """SplitMix64. A stream for each profile keeps it independent of the rest of the batch."""
    walker["random"] += np.uint64(0x9E3779B97F4A7C15)
    z = walker["random"]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@kernel
def _choose(runs: NDArray[Any], outputs: Singles, cut: float, draws: Floats, actions: Ints) -> None:
    """For each lane a uniform choice among the actions that reach the threshold, or -1."""
    for lane in range(len(actions)):
        total = 0
        for index in range(len(runs)):
            start, stop = stretch(runs[index], outputs, lane, cut)
            total += stop - start
        rank = int(draws[lane] * total)
        chosen = -1
        for index in range(len(runs)):
            start, stop = stretch(runs[index], outputs, lane, cut)
            if 0 <= rank < stop - start:
                chosen = start + rank
            rank -= stop - start
        actions[lane] = chosen


@kernel
def _step_back(walker: Any) -> bool:
    """Return further the more often the same obstacle stopped the walker. False: it gives up."""
    if walker["step"] > walker["obstacle"]:
        walker["obstacle"], walker["failures"] = walker["step"], 0
    walker["failures"] += 1
    if walker["failures"] > _ATTEMPTS:
        return False
    target = max(0, walker["obstacle"] - walker["failures"] // 2)
    walker["step"] = max(min(walker["step"], target), walker["furthest"] - _REMEMBERED + 1)
    return True


@kernel
def generate(
    core: Core, task: Task, seeds: NDArray[np.uint64], retry: bool, profiles: Ints, dead_end: Flags
) -> None:
    """Fill `profiles[profile, step]`, and mark those that went through a `dead_end`."""
    count, steps = profiles.shape
    size = task.states.shape[1]
    work, outputs = workspace(core)
    walkers = np.zeros(LANES, _WALKER)
    for lane in range(LANES):
        walkers[lane]["slot"] = lane
    trail = np.empty((_REMEMBERED, min(LANES, count), size))
    states, demand, draws = np.empty((LANES, size)), np.empty(LANES), np.empty(LANES)
    actions = np.empty(LANES, np.int64)
    stuck, left = np.zeros(LANES, np.bool_), np.zeros(LANES, np.bool_)
    started = lanes = 0
    while lanes or started < count:
        while lanes < LANES and started < count:
            walker = walkers[lanes]
            walker["profile"], walker["random"] = started, seeds[started]
            walker["step"], walker["furthest"], walker["obstacle"] = 0, 0, -1
            for index in range(size):
                trail[0, walker["slot"], index] = task.states[started, index]
            started, lanes = started + 1, lanes + 1

        for lane in range(lanes):
            walker = walkers[lane]
            step, slot = walker["step"], walker["slot"]
            for index in range(size):
                states[lane, index] = trail[step % _REMEMBERED, slot, index]
            demand[lane] = task.demand[min(walker["profile"], len(task.demand) - 1), step]
            draws[lane] = _uniform(walker)
        classify(core, states[:lanes], task.buffer, work, outputs)
        _choose(core.runs, outputs, task.cut, draws, actions[:lanes])
        for lane in range(lanes):
            stuck[lane] = actions[lane] < 0
            if stuck[lane]:
                actions[lane] = best_rated(core.runs, outputs, lane)
        estimate(core, states[:lanes], actions, demand, work, outputs, left)

        for lane in range(lanes - 1, -1, -1):
            walker = walkers[lane]
            profile, slot = walker["profile"], walker["slot"]
            if (stuck[lane] or left[lane]) and not dead_end[profile]:
                if retry and _step_back(walker):
                    continue
                dead_end[profile] = True
            profiles[profile, walker["step"]] = actions[lane]
            step = walker["step"] + 1
            walker["step"], walker["furthest"] = step, max(step, walker["furthest"])
            for index in range(size):
                trail[step % _REMEMBERED, slot, index] = states[lane, index]
            if step == steps:
                lanes -= 1
                walkers[lane] = walkers[lanes]
                walkers[lanes]["slot"] = slot
