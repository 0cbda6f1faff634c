"""Random profiles from the networks, with stepping back out of dead ends."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.surrogate.kernels.networks import (
    LANES,
    Flags,
    ModelArrays,
    Singles,
    best_rated,
    classify,
    estimate,
    interval,
    workspace,
)

_BACKTRACK_STEPS = 64
"""Steps back to which a profile can return."""
_ATTEMPTS = 2 * _BACKTRACK_STEPS - 4
_ATTEMPTS_AT_BOUNDS = 8 * _BACKTRACK_STEPS
_REDRAWS = 64
"""Which actions keep a bound depends on the inputs, so they are found by rejection sampling."""

_PATH = np.dtype(
    [(name, "i8") for name in ("profile", "step", "furthest", "failed_at", "failures", "slot")]
    + [("redraws", "i8"), ("random", "u8")]
)


class Task(NamedTuple):
    """One row for each profile. `inputs[profile, step, input]` may have one row for all."""

    states: Floats
    inputs: Floats
    cut: float
    """The threshold's logit."""
    buffer: float


@kernel
def _uniform(path: Any) -> float:
    """SplitMix64. A stream for each profile keeps it independent of the rest of the batch."""
    path["random"] += np.uint64(0x9E3779B97F4A7C15)
    z = path["random"]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@kernel
def _choose(runs: NDArray[Any], outputs: Singles, cut: float, draws: Floats, actions: Ints) -> None:
    """For each lane a uniform choice among the actions that reach the threshold, or -1."""
    for lane in range(len(actions)):
        total = 0
        for index in range(len(runs)):
            start, stop = interval(runs[index], outputs, lane, cut)
            total += stop - start
        rank = int(draws[lane] * total)
        chosen = -1
        for index in range(len(runs)):
            start, stop = interval(runs[index], outputs, lane, cut)
            if 0 <= rank < stop - start:
                chosen = start + rank
            rank -= stop - start
        actions[lane] = chosen


@kernel
def _step_back(path: Any, bounded: bool) -> bool:
    """Backtrack further the more often the path failed at the same step. False: it gives up."""
    if path["step"] > path["failed_at"]:
        path["failed_at"], path["failures"] = path["step"], 0
    path["failures"] += 1
    failures = path["failures"]
    if failures > (_ATTEMPTS_AT_BOUNDS if bounded else _ATTEMPTS):
        return False
    if bounded:
        # Random paths ride a bound and fail all along it, so mostly go back little: 1, 2, 1, 3, ...
        back = 1 + round(np.log2(failures & -failures))
        target = min(path["step"] - 1, path["failed_at"] - back)
    else:
        target = min(path["step"], path["failed_at"] - failures // 2)
    path["step"] = max(target, 0, path["furthest"] - _BACKTRACK_STEPS + 1)
    return True


@kernel
def generate(
    arrays: ModelArrays,
    task: Task,
    seeds: NDArray[np.uint64],
    retry: bool,
    profiles: Ints,
    dead_end: Flags,
) -> None:
    """Fill `profiles[profile, step]`, and mark those that went through a `dead_end`."""
    count, steps = profiles.shape
    size = task.states.shape[1]
    work, outputs = workspace(arrays)
    paths = np.zeros(LANES, _PATH)
    for lane in range(LANES):
        paths[lane]["slot"] = lane
    history = np.empty((_BACKTRACK_STEPS, min(LANES, count), size))
    states, draws = np.empty((LANES, size)), np.empty(LANES)
    inputs = np.empty((LANES, len(arrays.inputs)))
    actions = np.empty(LANES, np.int64)
    stuck, left = np.zeros(LANES, np.bool_), np.zeros(LANES, np.bool_)
    started = lanes = redraws = 0
    for element in arrays.elements:
        redraws = max(redraws, _REDRAWS * element["bounded"])
    # Each step may fail only so often, and each failure costs a way back.
    for _ in range(
        count * steps * (_ATTEMPTS_AT_BOUNDS + 1) * (_BACKTRACK_STEPS + 1) * (redraws + 1)
    ):
        if lanes == 0 and started == count:
            break
        for _ in range(min(LANES - lanes, count - started)):
            path = paths[lanes]
            path["profile"], path["random"] = started, seeds[started]
            path["step"], path["furthest"], path["failed_at"] = 0, 0, -1
            path["redraws"] = 0
            for index in range(size):
                history[0, path["slot"], index] = task.states[started, index]
            started, lanes = started + 1, lanes + 1

        for lane in range(lanes):
            path = paths[lane]
            step, slot = path["step"], path["slot"]
            for index in range(size):
                states[lane, index] = history[step % _BACKTRACK_STEPS, slot, index]
            row = min(path["profile"], len(task.inputs) - 1)
            for index in range(len(arrays.inputs)):
                inputs[lane, index] = task.inputs[row, step, index]
            draws[lane] = _uniform(path)
        classify(arrays, states[:lanes], task.buffer, work, outputs)
        _choose(arrays.runs, outputs, task.cut, draws, actions[:lanes])
        for lane in range(lanes):
            stuck[lane] = actions[lane] < 0
            if stuck[lane]:
                actions[lane] = best_rated(arrays.runs, outputs, lane)
        estimate(arrays, states[:lanes], actions, inputs, work, outputs, left)

        for lane in range(lanes - 1, -1, -1):
            path = paths[lane]
            profile, slot = path["profile"], path["slot"]
            if left[lane] and path["redraws"] < redraws:
                path["redraws"] += 1
                continue
            path["redraws"] = 0
            if (stuck[lane] or left[lane]) and not dead_end[profile]:
                if retry and _step_back(path, redraws > 0):
                    continue
                dead_end[profile] = True
            profiles[profile, path["step"]] = actions[lane]
            step = path["step"] + 1
            path["step"], path["furthest"] = step, max(step, path["furthest"])
            for index in range(size):
                history[step % _BACKTRACK_STEPS, slot, index] = states[lane, index]
            if step == steps:
                lanes -= 1
                paths[lane] = paths[lanes]
                paths[lanes]["slot"] = slot
