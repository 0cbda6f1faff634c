"""The evaluation with which training ends, as lines of text."""

from collections.abc import Iterator

import numpy as np

from mosaik_flex.surrogate.evaluation import evaluate, random_days
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.protocol import Device
from mosaik_flex.surrogate.training.samples import Samples

_DAYS = 1000


def report_on_devices(model: Surrogate, devices: Device, seed: int) -> Iterator[str]:
    states, inputs = random_days(devices, _DAYS, seed)
    yield f"{_DAYS:,} synthetic days, replayed on the true devices, threshold {THRESHOLD}:"
    yield "stepping back  feasible  relaxed  false negatives  false positives"
    on, off = (evaluate(model, devices, states, inputs, seed, step_back=x) for x in (True, False))
    for label, found in (("on", on), ("off", off)):
        yield (
            f"{label:<13}  {found.feasible:8.1%}  {found.relaxed:7.1%}  "
            f"{found.false_negatives:15.3%}  {found.false_positives:15.3%}"
        )
    if on.feasible < 0.99 or on.false_negatives > 0.01:
        yield (
            "A good model has 99% feasible days and under 1% false negatives with stepping back. "
            "Raise --rounds or --width, or try another --seed."
        )


def report_on_log(model: Surrogate, unseen: Samples) -> Iterator[str]:
    rated = model.rate(unseen.states) >= THRESHOLD
    yield f"The log's last {len(rated):,} rows, which training did not see, threshold {THRESHOLD}:"
    yield f"false negatives  {(unseen.feasible & ~rated).mean():.3%}"
    yield f"false positives  {(rated & ~unseen.feasible).mean():.3%}"
    steps = unseen.steps
    inputs = {each.name: x for each, x in zip(unseen.inputs, steps.inputs.T, strict=True)}
    estimated = model.estimate(steps.before, steps.actions, inputs=inputs)
    for element, errors in zip(unseen.elements, np.abs(estimated - steps.after).T, strict=True):
        yield (
            f"error of {element.name} after one step: "
            f"mean {errors.mean():.2g}, largest {errors.max():.2g}"
        )
