"""The evaluation with which training ends, as lines of text."""

from collections.abc import Iterator

import numpy as np

from mosaik_flex.surrogate.evaluation import evaluate, random_days
from mosaik_flex.surrogate.model import THRESHOLD, Surrogate
from mosaik_flex.surrogate.protocol import Device
from mosaik_flex.surrogate.training.dynamics import Findings
from mosaik_flex.surrogate.training.samples import Samples

_DAYS = 1000
_WORTHWHILE = 0.9
"""Of the error of persistence."""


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


def report_on_meter_log(model: Surrogate, found: Findings) -> Iterator[str]:
    yield f"Its actions are {', '.join(f'{kw:.3g}' for kw in model.power_kw)} kW."
    yield from (f"It keeps {name} from {a:g} to {b:g}." for name, (a, b) in model.bounds.items())
    yield f"Cross-validation chose {found.kind}."
    yield "Root mean square errors on the log's last fifth, of fits to the rest:"
    reach = int(np.isfinite(found.persistence[:, 0]).sum())
    for index, name in enumerate(model.bounds):
        yield f"{name}\n  hours ahead     model  persistence  linear least squares"
        for steps in sorted({max(reach // part, 1) for part in (6, 2, 1)}):
            own, held, linear = (errors[steps - 1, index] for errors in found[1:4])
            yield f"  {steps * model.step_s / 3600:11.3g}  {own:8.3g}  {held:11.3g}  {linear:20.3g}"
        if not own < _WORTHWHILE * held:
            yield (
                f"The log taught too little: the model hardly beats assuming that {name} stays as "
                "it is. Add the inputs that drive it, or record for longer."
            )
    if not found.power_matters:
        yield (
            "The log taught too little about the power: leaving it out predicts as well, so do not "
            "plan with this model. Record the device while its power is varied on purpose."
        )
