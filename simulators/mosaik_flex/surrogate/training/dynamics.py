"""Fit a state estimator to a meter log, by its error over the hours ahead.

Measurements are noisy and cover few states, so a network may well do worse than a linear model.
Both are fitted, and cross-validation chooses. A linear model is a network's direct connections.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.surrogate.kernels.networks import Networks
from mosaik_flex.surrogate.layout import blank_networks
from mosaik_flex.surrogate.model import Surrogate
from mosaik_flex.surrogate.training.fitting import OPTIMISER, forward, initial_layers
from mosaik_flex.surrogate.training.learning import require_small
from mosaik_flex.surrogate.training.meter_log import MeterLog

KINDS = ("a linear model of single steps", "a linear model of the hours ahead", "a network")
_HORIZON_S, _LONGEST_WINDOW = 6 * 3600, 96
_FOLDS = 4
_BETTER = 0.98
"""A richer kind must lower the error to this share."""
_WINDOWS, _BATCHES_A_ROUND = 64, 40
_FIRST_RATE, _LAST_RATE = 1e-2, 1e-4
_STRAIGHTENING = 3e-3
"""The weight of the hidden units' output over the whole range, which silences them far away."""


class Findings(NamedTuple):
    """Root mean square errors on the log's last fifth, as [steps ahead - 1, state]."""

    kind: str
    model: Floats
    persistence: Floats
    linear: Floats
    power_matters: bool
    """Whether, in cross-validation, a linear model did worse without the power."""


def learn_dynamics(
    log: MeterLog, width: int, rounds: int, rng: np.random.Generator, progress: bool = False
) -> tuple[Surrogate, Findings]:
    """Choose and test on the first four fifths and the rest, and then fit to the whole log."""
    require_small(log.mappings, *blank_networks(log.mappings, width))
    usable = log.usable
    seen, unseen = np.split(usable, [len(usable) * 4 // 5])
    fitter = _Fitter(log, width, rounds, rng)
    with tqdm(total=_FOLDS + 2, desc="training", unit="fit", disable=not progress) as bar:
        scores = np.zeros(len(KINDS) + 1)
        for fold in np.array_split(seen, _FOLDS):
            rest = np.setdiff1d(seen, fold)
            fits = [fitter.fit(kind, rest) for kind in range(len(KINDS))]
            errors = [fitter.errors(each, fold) for each in (*fits, fitter.linear(rest, False))]
            scores += np.nansum((np.array(errors) / fitter.change) ** 2, axis=(1, 2))
            bar.update()
        scores, kind = np.sqrt(scores), 0
        for richer in range(1, len(KINDS)):
            kind = richer if scores[richer] < _BETTER * scores[kind] else kind
        linear = fitter.linear(seen)
        compared = fitter.fit(kind, seen), linear._replace(last=0 * linear.last), linear
        model, persistence, by_line = (fitter.errors(each, unseen) for each in compared)
        bar.update()
        estimator = fitter.in_model_units(fitter.fit(kind, usable))
        bar.update()
    matters = bool(scores[:2].min() < _BETTER * scores[-1] or scores[kind] < scores[-1] / 2)
    classifier, _ = blank_networks(log.mappings, width)
    findings = Findings(KINDS[kind], model, persistence, by_line, matters)
    return Surrogate(log.mappings, classifier, estimator), findings


class _Fitter:
    """Its networks take standardised values, and give changes in units of the usual change."""

    def __init__(self, log: MeterLog, width: int, rounds: int, rng: np.random.Generator) -> None:
        self._width, self._batches, self._rng = width, rounds * _BATCHES_A_ROUND, rng
        mappings, usable, self._size = log.mappings, log.usable, log.states.shape[1]
        self._window = min(max(round(_HORIZON_S / mappings.step_s), 1), _LONGEST_WINDOW)
        ends = [(each.low, each.high) for each in (*mappings.elements, *mappings.inputs)]
        self._ends = np.array([*ends, (mappings.power_kw[0], mappings.power_kw[-1])]).T
        measured, on_levels = (np.hstack([x.states, x.drivers]) for x in (log, log.on_levels()))
        self._mean, self._spread = measured[usable].mean(axis=0), _spread(measured[usable])
        self.change = _spread(log.states[usable + 1] - log.states[usable])
        self._gain = self.change / self._spread[: self._size]
        self._measured, self._on_levels = (
            np.pad(np.nan_to_num(self._standard(table)), ((0, self._window), (0, 0)))
            for table in (measured, on_levels)
        )

    def linear(self, steps: Ints, with_power: bool = True) -> Networks:
        """Least squares on single steps."""
        now, size = self._measured[steps], self._size
        features = np.column_stack([now, np.ones(len(now))])
        features[:, -2] *= with_power
        changes = (self._measured[steps + 1] - now)[:, :size] / self._gain
        weights = np.linalg.lstsq(features, changes, 1e-6)[0].T
        each = [initial_layers(now.shape[1], self._width, self._rng) for _ in range(size)]
        first, gated, last = map(np.array, zip(*each, strict=True))
        last[:] = 0
        last[:, 0, : now.shape[1]], last[:, 0, -1] = weights[:, :-1], weights[:, -1]
        return Networks(first, gated, last)

    def fit(self, kind: int, steps: Ints) -> Networks:
        layers = self.linear(steps)
        if kind == 0:
            return layers
        low, high = self._ends
        starts = self._rng.choice(steps, (self._batches, _WINDOWS))
        anywhere = self._standard(self._rng.uniform(low, high, (*starts.shape, len(low))))
        rates = np.geomspace(_FIRST_RATE, _LAST_RATE, self._batches)
        data = self._measured, self._member(steps), self._gain, np.arange(self._window)
        return Networks(*map(np.array, _descend(layers, data, kind == 2, starts, anywhere, rates)))

    def errors(self, layers: Networks, steps: Ints) -> Floats:
        """Of paths from each of these steps, as far as they stay among them. NaN if none does."""
        data = self._on_levels, self._member(steps), self._gain, np.arange(self._window)
        misses, counted = map(np.array, _misses(layers, data, steps))
        with np.errstate(invalid="ignore", over="ignore"):
            squares = np.nan_to_num(misses**2, nan=np.inf).sum(axis=1)
            return np.sqrt(squares / counted.sum(axis=1)) * self.change

    def in_model_units(self, layers: Networks) -> Networks:
        """For features from -1 to 1 over each range, and changes in the state's own unit."""
        low, high = self._ends
        factor, offset = (high - low) / 2 / self._spread, self._standard((low + high) / 2)
        first, gated, last = (layer.astype(np.float64) for layer in layers)
        for layer in (first, last):
            layer[:, :, -1] += layer[:, :, : len(low)] @ offset
            layer[:, :, : len(low)] *= factor
        last *= self.change[:, None, None]
        if len(low) == self._size + 1:
            # The place of the constant feature that stands for no input.
            first, last = (np.insert(layer, self._size, 0, axis=2) for layer in (first, last))
        return Networks(*(np.ascontiguousarray(x, np.float32) for x in (first, gated, last)))

    def _standard(self, values: Floats) -> Floats:
        return (values - self._mean) / self._spread

    def _member(self, steps: Ints) -> Any:
        return np.isin(np.arange(len(self._measured)), steps)


def _spread(table: Floats) -> Floats:
    return np.where(table.std(axis=0) > 0, table.std(axis=0), 1.0)


_forward_all: Callable[[Networks, Any], Any] = jax.vmap(forward, (0, None), 1)


@jax.jit
def _misses(layers: Networks, data: Any, starts: Any) -> tuple[Any, Any]:
    """As [steps ahead - 1, start, state], and which of them count."""
    table, member, gain, leads = data
    size = len(gain)

    def step(carried: Any, lead: Any) -> Any:
        (states, counted), rows = carried, starts + lead
        counted &= member[rows][:, None]
        change = _forward_all(layers, jnp.hstack([states, table[rows, size:]]))
        states = jnp.where(counted, states + gain * change, 0)
        miss = jnp.where(counted, (states - table[rows + 1, :size]) / gain, 0)
        return (states, counted), (miss, counted)

    return jax.lax.scan(step, (table[starts, :size], jnp.ones((len(starts), 1), bool)), leads)[1]


@jax.jit
def _descend(
    layers: Networks, data: Any, bends: Any, starts: Any, anywhere: Any, rates: Any
) -> Any:
    features, width = anywhere.shape[2], layers.first.shape[1]
    hidden = jnp.zeros(layers.last.shape[2]).at[features : features + width].set(1)

    def loss(layers: Networks, starts: Any, anywhere: Any) -> Any:
        layers = layers._replace(last=layers.last * (1 - hidden * (1 - bends)))
        misses, _ = _misses(layers, data, starts)
        bent = _forward_all(layers._replace(last=layers.last * hidden), anywhere)
        return (misses**2).mean() / len(misses) + _STRAIGHTENING * (bent**2).mean()

    def step(carried: Any, given: Any) -> Any:
        (layers, state), (*batch, rate) = carried, given
        direction, state = OPTIMISER.update(jax.grad(loss)(layers, *batch), state)
        return (jax.tree.map(lambda x, d: x - rate * d, layers, direction), state), None

    return jax.lax.scan(step, (layers, OPTIMISER.init(layers)), (starts, anywhere, rates))[0][0]
