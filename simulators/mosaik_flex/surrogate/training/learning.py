"""From samples to a model: find its mappings, fit its networks, and measure their errors."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from tqdm import tqdm

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.surrogate.arguments import cut_of
from mosaik_flex.surrogate.description import Description
from mosaik_flex.surrogate.kernels.networks import (
    Flags,
    ModelArrays,
    Networks,
    Singles,
    encode_states,
    encode_steps,
)
from mosaik_flex.surrogate.layout import blank_networks, model_arrays
from mosaik_flex.surrogate.mappings import Element, Mappings, Run
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.storage import MAX_BYTES
from mosaik_flex.surrogate.training.fitting import ATTEMPTS, Targets, fit
from mosaik_flex.surrogate.training.samples import Samples, Steps

_SHORTEST_RUN = 4
_MOST_JUMPS = 2
_SURE_LOGIT = 4.0
_SHARPENING = 300.0
_GATE_EFFORT = 3
"""A gate has corners to learn, and gets so many times the rounds of other networks."""
_NARROWEST_EDGE = 0.2
"""In actions: the least distance from the edge of an interval at which ratings reach 0.95."""


def learn(
    samples: Samples,
    width: int,
    rounds: int,
    rng: np.random.Generator,
    progress: bool = False,
    description: Description | None = None,
) -> Surrogate:
    """Train networks of `width` units for `rounds` of 1,000 batches each."""
    moves = (samples.steps.after != samples.steps.before).any(axis=0)
    mappings = Mappings(
        step_s=samples.step_s,
        elements=tuple(
            element.model_copy(update={"moves": bool(moving)})
            for element, moving in zip(samples.elements, moves, strict=True)
        ),
        inputs=samples.inputs,
        power_kw=tuple(samples.power_kw),
        runs=find_runs(samples.feasible),
        devices=description,
    )
    classifier, estimator = blank_networks(mappings, width)
    require_small(mappings, classifier, estimator)
    arrays = model_arrays(mappings, classifier, estimator)
    gates = sum(run.gated for run in mappings.runs)
    total = rounds * (len(classifier.first) + len(estimator.first) + (_GATE_EFFORT - 1) * gates)

    with tqdm(total=ATTEMPTS * total, desc="training", unit="round", disable=not progress) as bar:

        def fit_into(stack: Networks, index: int, targets: Targets) -> float:
            effort = _GATE_EFFORT if targets.sharpening > 1 else 1
            network, error = fit(targets, width, effort * rounds, rng, bar.update)
            for layers, layer in zip(stack, network, strict=True):
                layers[index] = layer
            return error

        runs = _fit_classifier(arrays, mappings.runs, samples, fit_into)
        elements = _fit_estimator(arrays, mappings.elements, samples.steps, fit_into)
    mappings = mappings.model_copy(update={"runs": runs, "elements": elements})
    return Surrogate(mappings, classifier, estimator)


def find_runs(feasible: Flags) -> tuple[Run, ...]:
    """Split the actions wherever some state allows an action again after a gap."""
    columns = np.ascontiguousarray(feasible.T)
    edges = [0]
    while (first := edges[-1]) < len(columns):
        stop, begun = first + 1, columns[first].copy()
        while stop < len(columns) and not (begun & ~columns[stop - 1] & columns[stop]).any():
            begun |= columns[stop]
            stop += 1
        # A few actions, such as off and on, are a choice and not a scale.
        edges.append(stop if stop - first >= _SHORTEST_RUN else first + 1)
    # An edge that only jumps between a few places, as from off to all levels, is a gate too.
    differs = np.flatnonzero((columns[1:] != columns[:-1]).any(axis=1)) + 1
    for first, stop in list(pairwise(edges)):
        if len(jumps := differs[(first < differs) & (differs < stop)]) <= _MOST_JUMPS:
            edges += jumps.tolist()
    runs = []
    for first, stop in pairwise(sorted(edges)):
        is_open, starts, ends = _intervals(feasible, first, stop - 1)
        runs.append(
            Run(
                first=first,
                last=stop - 1,
                gated=not is_open.all(),
                latest_start=int(starts.max(initial=first)),
                earliest_end=int(ends.min(initial=stop - 1)),
            )
        )
    return tuple(runs)


def _intervals(feasible: Flags, first: int, last: int) -> tuple[Flags, Floats, Floats]:
    """Which states allow any of these actions, and for those the first and the last allowed."""
    is_open = np.asarray(feasible[:, first : last + 1].any(axis=1))
    allowed = feasible[is_open, first : last + 1]
    return is_open, first + allowed.argmax(axis=1), last - allowed[:, ::-1].argmax(axis=1)


def _fit_classifier(
    arrays: ModelArrays, runs: tuple[Run, ...], samples: Samples, fit_into: Callable[..., float]
) -> tuple[Run, ...]:
    features = _features(arrays.classifier, len(samples.states))
    encode_states(arrays.elements, samples.states, 0.0, features)
    fitted = []
    for run, row in zip(runs, arrays.runs, strict=True):
        is_open, starts, ends = _intervals(samples.feasible, run.first, run.last)
        gate = np.where(is_open, _SURE_LOGIT, -np.inf), np.where(is_open, np.inf, -_SURE_LOGIT)
        # An edge lies between the outermost feasible action and its neighbour, if there is one.
        start = np.where(starts > run.first, starts - 1, -np.inf), starts
        end = ends, np.where(ends < run.last, ends + 1, np.inf)
        if row["gate_network"] >= 0:
            fit_into(
                arrays.classifier, row["gate_network"], Targets(features.T, *gate, _SHARPENING)
            )
        edge = _NARROWEST_EDGE
        for index, bounds in ((row["start_network"], start), (row["end_network"], end)):
            if index >= 0:
                error = fit_into(arrays.classifier, index, Targets(features.T[is_open], *bounds))
                edge = max(edge, error)
        fitted.append(run.model_copy(update={"steepness": cut_of(THRESHOLD) / edge}))
    return tuple(fitted)


def _fit_estimator(
    arrays: ModelArrays, elements: tuple[Element, ...], steps: Steps, fit_into: Callable[..., float]
) -> tuple[Element, ...]:
    features = _features(arrays.estimator, len(steps.before))
    encode_steps(arrays, steps.before, steps.actions, steps.inputs, features)
    fitted = list(elements)
    for index, element in enumerate(elements):
        if not element.moves:
            continue
        change = steps.after[:, index] - steps.before[:, index]
        network = arrays.elements[index]["network"]
        error = fit_into(arrays.estimator, network, Targets(features.T, change, change))
        if element.kind == "continuous":
            span = element.high - element.low
            margin = min(max(10 * error, 2e-4 * span), 0.02 * span)
            update = {"tolerance": max(2 * error, 1e-6 * span), "margin": margin}
            fitted[index] = element.model_copy(update=update)
    return tuple(fitted)


def _features(networks: Networks, count: int) -> Singles:
    return np.empty((networks.first.shape[2] - 1, count), np.float32)


def require_small(mappings: Mappings, *stacks: Any) -> None:
    size = sum(layer.nbytes for stack in stacks for layer in stack)
    size += len(mappings.model_dump_json())
    if size > 0.98 * MAX_BYTES:
        raise InputError(
            f"The model would take {size / MAX_BYTES:.1f} MiB, and a model file holds under 1 MiB. "
            f"Lower the width, or number the actions so that feasible ones are neighbours: they "
            f"fall into {len(mappings.runs)} runs."
        )
