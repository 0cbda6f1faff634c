"""The classifier and the state estimator, on many states at once.

Each state has a lane: a column of `work`. All lanes go through the same operations in the same
order, without BLAS, so a result depends neither on its neighbours nor on any thread count.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel, kernel_with

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

LANES = 256
CERTAIN = 40.0
"""The logit of what held in every training sample."""

ELEMENT = np.dtype(
    [(name, "f8") for name in ("low", "high", "scale", "buffer", "tolerance", "margin")]
    + [(name, "f8") for name in ("least", "most")]
    + [(name, "i8") for name in ("bounded", "whole", "counter", "network")]
)
"""`least` and `most` are the bounds, or else the ends of the range."""
RUN = np.dtype(
    [(name, "i8") for name in ("first", "last", "latest_start", "earliest_end")]
    + [(name, "i8") for name in ("gate_network", "start_network", "end_network")]
    + [("steepness", "f8")]
)
"""A network's index is -1 where there is none."""


class Networks(NamedTuple):
    """A stack of networks with one output each. The last column of a layer is its bias.

    h = relu(first x), then h += value(h) relu(gate(h)), and the output is last [x, h].
    """

    first: Singles
    gated: Singles
    """The rows of the values, then those of the gates."""
    last: Singles


class ModelArrays(NamedTuple):
    """A model as the kernels read it."""

    elements: NDArray[Any]
    inputs: NDArray[Any]
    runs: NDArray[Any]
    power_kw: Floats
    action_features: Singles
    classifier: Networks
    estimator: Networks


@kernel_with(fastmath={"contract"})
def _dense(layer: Singles, work: Singles, source: int, target: int, lanes: int) -> None:
    inputs = layer.shape[1] - 1
    for unit in range(layer.shape[0]):
        out = work[target + unit]
        bias = layer[unit, inputs]
        for lane in range(lanes):
            out[lane] = bias
        for i in range(0, inputs - 3, 4):
            a, b, c, d = layer[unit, i], layer[unit, i + 1], layer[unit, i + 2], layer[unit, i + 3]
            p, q = work[source + i], work[source + i + 1]
            r, s = work[source + i + 2], work[source + i + 3]
            for lane in range(lanes):
                out[lane] = out[lane] + a * p[lane] + b * q[lane] + c * r[lane] + d * s[lane]
        for i in range(inputs - inputs % 4, inputs):
            a, p = layer[unit, i], work[source + i]
            for lane in range(lanes):
                out[lane] += a * p[lane]


@kernel
def _forward(networks: Networks, work: Singles, lanes: int, outputs: Singles) -> None:
    """Fill `outputs[network, lane]` from the features in the first rows of `work`."""
    width, hidden = networks.first.shape[1], networks.first.shape[2] - 1
    values = hidden + width
    zero = np.float32(0)
    # A few idle lanes cost less than a loop's scalar remainder.
    lanes = (lanes + 15) // 16 * 16
    for network in range(len(networks.first)):
        _dense(networks.first[network], work, 0, hidden, lanes)
        for unit in range(width):
            h = work[hidden + unit]
            for lane in range(lanes):
                h[lane] = h[lane] if h[lane] > zero else zero
        _dense(networks.gated[network], work, hidden, values, lanes)
        for unit in range(width):
            h, value, gate = work[hidden + unit], work[values + unit], work[values + width + unit]
            for lane in range(lanes):
                h[lane] += value[lane] * (gate[lane] if gate[lane] > zero else zero)
        _dense(networks.last[network], work, 0, values, lanes)
        for lane in range(lanes):
            outputs[network, lane] = work[values, lane]


@kernel
def workspace(arrays: ModelArrays) -> tuple[Singles, Singles]:
    """Memory for the layers, and for the outputs of either stack."""
    width = max(arrays.classifier.first.shape[1], arrays.estimator.first.shape[1])
    networks = max(len(arrays.classifier.first), len(arrays.estimator.first))
    work = np.zeros((arrays.estimator.first.shape[2] + 3 * width, LANES), np.float32)
    return work, np.zeros((networks, LANES), np.float32)


@kernel
def encode_states(elements: NDArray[Any], states: Floats, buffer: float, work: Singles) -> int:
    """Write the states' features, from -1 to 1, into the first rows. Returns how many."""
    row = 0
    for index in range(len(elements)):
        element = elements[index]
        low, high, scale = element["low"], element["high"], element["scale"]
        shift = buffer * element["buffer"]
        for lane in range(len(states)):
            work[row, lane] = (min(states[lane, index] + shift, high) - low) * scale - 1
        row += 1
        if element["counter"]:
            # Rules turn on a counter's first few values, which a long range would squeeze.
            for lane in range(len(states)):
                count = min(states[lane, index], high) - low
                work[row, lane] = 2 * count / (count + 4) - 1
            row += 1
    return row


@kernel
def encode_steps(
    arrays: ModelArrays, states: Floats, actions: Ints, inputs: Floats, work: Singles
) -> None:
    """Write the estimator's features: state, inputs, action."""
    row = encode_states(arrays.elements, states, 0.0, work)
    # A model without inputs has one constant feature in their place.
    for lane in range(len(states)):
        work[row, lane] = -1
    for index in range(len(arrays.inputs)):
        low, scale = arrays.inputs[index]["low"], arrays.inputs[index]["scale"]
        for lane in range(len(states)):
            work[row + index, lane] = (inputs[lane, index] - low) * scale - 1
    row += max(len(arrays.inputs), 1)
    features = arrays.action_features
    for lane in range(len(states)):
        for feature in range(features.shape[1]):
            work[row + feature, lane] = features[actions[lane], feature]


@kernel
def classify(
    arrays: ModelArrays, states: Floats, buffer: float, work: Singles, outputs: Singles
) -> None:
    """Run the classifier on up to LANES states."""
    encode_states(arrays.elements, states, buffer, work)
    _forward(arrays.classifier, work, len(states), outputs)


@kernel
def estimate(
    arrays: ModelArrays,
    states: Floats,
    actions: Ints,
    inputs: Floats,
    work: Singles,
    outputs: Singles,
    left: Flags,
) -> None:
    """Step up to LANES states in place, and mark those that `left` their bounds or range."""
    encode_steps(arrays, states, actions, inputs, work)
    _forward(arrays.estimator, work, len(states), outputs)
    for lane in range(len(states)):
        left[lane] = False
    for index in range(len(arrays.elements)):
        element = arrays.elements[index]
        network, low, high = element["network"], element["low"], element["high"]
        tolerance, margin, whole = element["tolerance"], element["margin"], element["whole"]
        least, most = element["least"] + margin, element["most"] - margin
        if network < 0:
            continue
        for lane in range(len(states)):
            change = outputs[network, lane]
            value = min(states[lane, index], high) + change
            if whole:
                value = np.floor(value + 0.5)
            elif abs(change) > tolerance:
                left[lane] |= value > most if change > 0 else value < least
            states[lane, index] = min(max(value, low), high)


@kernel_with(inline="always")
def logit(run: Any, outputs: Singles, lane: int, action: int) -> float:
    """The classifier's rating of an action of `run`, before the sigmoid."""
    value = CERTAIN if run["gate_network"] < 0 else float(outputs[run["gate_network"], lane])
    if run["start_network"] >= 0 and action < run["latest_start"]:
        value = min(value, run["steepness"] * (action - float(outputs[run["start_network"], lane])))
    if run["end_network"] >= 0 and action > run["earliest_end"]:
        value = min(value, run["steepness"] * (float(outputs[run["end_network"], lane]) - action))
    return value


@kernel_with(inline="always")
def interval(run: Any, outputs: Singles, lane: int, cut: float) -> tuple[int, int]:
    """The actions of `run` whose logit reaches `cut`, as the ends of a `range`."""
    start, stop = run["first"], run["last"] + 1
    if run["gate_network"] >= 0 and outputs[run["gate_network"], lane] < cut:
        return start, start
    inset = cut / run["steepness"]
    if run["start_network"] >= 0:
        edge = min(outputs[run["start_network"], lane] + inset, run["latest_start"])
        start = max(start, math.ceil(max(edge, -1.0)))
    if run["end_network"] >= 0:
        edge = max(outputs[run["end_network"], lane] - inset, run["earliest_end"])
        stop = min(stop, math.floor(min(edge, stop)) + 1)
    return start, max(start, stop)


@kernel
def best_rated(runs: NDArray[Any], outputs: Singles, lane: int) -> int:
    """The fallback where no action reaches the threshold."""
    best, highest = 0, -math.inf
    for run in runs:
        for action in range(run["first"], run["last"] + 1):
            value = logit(run, outputs, lane, action)
            if value > highest:
                best, highest = action, value
    return best


@kernel
def rate_all(arrays: ModelArrays, states: Floats, buffer: float, ratings: Singles) -> None:
    """Fill `ratings[state, action]`."""
    work, outputs = workspace(arrays)
    for begin in range(0, len(states), LANES):
        batch = states[begin : begin + LANES]
        classify(arrays, batch, buffer, work, outputs)
        for lane in range(len(batch)):
            for run in arrays.runs:
                known, rating = math.nan, 0.0
                for action in range(run["first"], run["last"] + 1):
                    value = max(-CERTAIN, logit(run, outputs, lane, action))
                    if value != known:
                        known, rating = value, 1 / (1 + math.exp(-value))
                    ratings[begin + lane, action] = rating


@kernel
def intervals(arrays: ModelArrays, states: Floats, cut: float) -> Ints:
    """[state, run]: the start and the stop of the actions whose logit reaches `cut`."""
    work, outputs = workspace(arrays)
    found = np.empty((len(states), len(arrays.runs), 2), np.int64)
    for begin in range(0, len(states), LANES):
        batch = states[begin : begin + LANES]
        classify(arrays, batch, 0.0, work, outputs)
        for lane in range(len(batch)):
            for index in range(len(arrays.runs)):
                start, stop = interval(arrays.runs[index], outputs, lane, cut)
                found[begin + lane, index, 0], found[begin + lane, index, 1] = start, stop
    return found


@kernel
def estimate_all(
    arrays: ModelArrays, states: Floats, actions: Ints, inputs: Floats
) -> tuple[Floats, Flags]:
    """Step any number of states in place. Returns the changes before clipping, and who left."""
    work, outputs = workspace(arrays)
    changes, left = np.zeros(states.shape), np.zeros(len(states), np.bool_)
    for begin in range(0, len(states), LANES):
        end = min(begin + LANES, len(states))
        batch, chosen = states[begin:end], actions[begin:end]
        estimate(arrays, batch, chosen, inputs[begin:end], work, outputs, left[begin:end])
        for index in range(len(arrays.elements)):
            network = arrays.elements[index]["network"]
            for lane in range(end - begin if network >= 0 else 0):
                changes[begin + lane, index] = outputs[network, lane]
    return changes, left


@kernel
def roll(arrays: ModelArrays, path: Floats, actions: Ints, inputs: Floats) -> None:
    """Fill `path[step + 1, profile]` from `path[0]`. Action -1 holds the state."""
    for step in range(len(actions)):
        before, after, chosen = path[step], path[step + 1], actions[step].copy()
        for profile in range(len(chosen)):
            chosen[profile] = max(chosen[profile], 0)
            for index in range(path.shape[2]):
                after[profile, index] = before[profile, index]
        estimate_all(arrays, after, chosen, inputs[step])
        for profile in range(len(chosen)):
            for index in range(path.shape[2] if actions[step, profile] < 0 else 0):
                after[profile, index] = before[profile, index]
