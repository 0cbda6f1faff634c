"""The evaluation with which training ends, as lines of text."""

from collections.abc import Iterator

import numpy as np

from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.evaluation import evaluate, random_days
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.training.samples import Samples

_DAYS = 1000


def report_on_devices(model: Surrogate, devices: Devices, seed: int) -> Iterator[str]:
    states, demand = random_days(devices.description, _DAYS, seed)
    yield f"{_DAYS:,} synthetic days, replayed on the true devices, threshold {THRESHOLD}:"
    yield "stepping back  feasible  relaxed  false negatives  false positives"
    for label, step_back in (("on", True), ("off", False)):
        found = evaluate(model, devices, states, demand, seed, step_back=step_back)
        yield (
            f"{label:<13}  {found.feasible:8.1%}  {found.relaxed:7.1%}  "
            f"{found.false_negatives:15.3%}  {found.false_positives:15.3%}"
        )


def report_on_log(model: Surrogate, unseen: Samples) -> Iterator[str]:
    rated = model.rate(unseen.states) >= THRESHOLD
    yield f"The log's last {len(rated):,} rows, which training did not see, threshold {THRESHOLD}:"
    yield f"false negatives  {(unseen.feasible & ~rated).mean():.3%}"
    yield f"false positives  {(rated & ~unseen.feasible).mean():.3%}"
    steps = unseen.steps
    estimated = model.estimate(steps.before, steps.actions, steps.demand)
    for element, errors in zip(unseen.elements, np.abs(estimated - steps.after).T, strict=True):
        yield (
            f"error of {element.name} after one step: "
            f"mean {errors.mean():.2g}, largest {errors.max():.2g}"
        )
