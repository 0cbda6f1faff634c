"""Lay a model's mappings out for the kernels."""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.surrogate.kernels.networks import ELEMENT, RUN, ModelArrays, Networks, Singles
from mosaik_flex.surrogate.mappings import Element, Mappings


def model_arrays(mappings: Mappings, classifier: Networks, estimator: Networks) -> ModelArrays:
    runs = np.zeros(len(mappings.runs), RUN)
    networks = count()
    for row, run in zip(runs, mappings.runs, strict=True):
        for name in ("first", "last", "latest_start", "earliest_end", "steepness"):
            row[name] = getattr(run, name)
        for name, present in zip(("gate", "start", "end"), run.networks, strict=True):
            row[f"{name}_network"] = next(networks) if present else -1

    return ModelArrays(
        _records(mappings.elements),
        _records(mappings.inputs),
        runs,
        np.array(mappings.power_kw),
        _action_features(mappings),
        classifier,
        estimator,
    )


def blank_networks(mappings: Mappings, width: int) -> tuple[Networks, Networks]:
    """A classifier and an estimator of the shape that these mappings call for, all zero."""
    of_state = sum(2 if element.kind == "counter" else 1 for element in mappings.elements)
    of_step = of_state + max(len(mappings.inputs), 1) + _action_features(mappings).shape[1]

    def stack(networks: int, features: int) -> Networks:
        shapes = (width, features + 1), (2 * width, width + 1), (1, features + width + 1)
        return Networks(*(np.zeros((networks, *shape), np.float32) for shape in shapes))

    return (
        stack(sum(sum(run.networks) for run in mappings.runs), of_state),
        stack(sum(element.moves for element in mappings.elements), of_step),
    )


def _records(elements: tuple[Element, ...]) -> NDArray[Any]:
    records = np.zeros(len(elements), ELEMENT)
    networks = count()
    for row, element in zip(records, elements, strict=True):
        for name in ("low", "high", "buffer", "tolerance", "margin"):
            row[name] = getattr(element, name)
        row["scale"] = 2 / (element.high - element.low) if element.high > element.low else 0.0
        row["least"], row["most"] = element.bounds or (element.low, element.high)
        row["bounded"] = element.bounds is not None
        row["whole"], row["counter"] = element.kind != "continuous", element.kind == "counter"
        row["network"] = next(networks) if element.moves else -1
    return records


def _action_features(mappings: Mappings) -> Singles:
    """An action's power within its run, from -1 to 1, and a flag for each run but the first."""
    features = np.zeros((len(mappings.power_kw), len(mappings.runs)), np.float32)
    for index, run in enumerate(mappings.runs):
        actions = slice(run.first, run.last + 1)
        power = np.array(mappings.power_kw[actions])
        if len(set(power)) < len(power):
            # The estimator must tell actions of equal power apart.
            power = np.arange(len(power), dtype=np.float64)
        if len(power) > 1:
            features[actions, 0] = 2 * (power - power.min()) / np.ptp(power) - 1
        if index:
            features[actions, index] = 1
    return features
