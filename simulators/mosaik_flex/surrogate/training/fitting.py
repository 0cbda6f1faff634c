"""Fit one network with JAX, so that each sample's output lies between two bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.surrogate.kernels.networks import Networks, Singles

ATTEMPTS = 3
"""Small networks can settle in a poor optimum, so each may start afresh."""

_BATCH = 128
_BATCHES_A_ROUND = 1000
_FIRST_RATE, _LAST_RATE = 2e-2, 1e-6
_SHARPENING_ENDS = 0.6
_EXACT = 2e-6
"""A mean miss, in standard deviations of the bounds, that no further attempt need beat."""
OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99))


class Targets(NamedTuple):
    """Equal bounds ask for a value, and one infinite bound for a class."""

    features: Singles
    lower: Floats
    upper: Floats
    sharpening: float = 1.0
    """The bounds shrink by this factor as training goes on, which sharpens a class boundary."""


def fit(
    targets: Targets, width: int, rounds: int, rng: np.random.Generator, tick: Callable[[int], Any]
) -> tuple[Networks, float]:
    """The best attempt, and the miss within which it keeps 999 in 1,000 unseen samples.

    `tick` hears of ATTEMPTS x `rounds` rounds in all.
    """
    bounds = np.concatenate([targets.lower, targets.upper])
    bounds = bounds[np.isfinite(bounds)]
    centre = 0.0 if targets.sharpening > 1 else float(bounds.mean())
    spread = float(bounds.std()) or 1.0
    arrays = targets.features, (targets.lower - centre) / spread, (targets.upper - centre) / spread
    order = rng.permutation(len(targets.lower))
    cut = len(order) - len(order) // 10
    seen, unseen = (
        tuple(jnp.asarray(array[rows], jnp.float32) for array in arrays)
        for rows in (order[:cut], order[cut:] if cut < len(order) else order)
    )

    attempts = []
    for left in reversed(range(ATTEMPTS)):
        layers = initial_layers(targets.features.shape[1], width, rng)
        layers = _descend(layers, seen, targets.sharpening, rounds, rng, tick)
        misses = np.asarray(_misses(layers, *unseen), np.float64)
        attempts.append((misses, layers))
        if misses.mean() < _EXACT:
            tick(left * rounds)
            break
    misses, (first, gated, last) = min(attempts, key=lambda attempt: attempt[0].mean())
    last *= spread
    last[0, -1] += centre
    return Networks(first, gated, last), float(np.quantile(misses, 0.999)) * spread


def initial_layers(features: int, width: int, rng: np.random.Generator) -> Networks:
    first = rng.normal(0, features**-0.5, (width, features + 1))
    gated = rng.normal(0, 0.5 * width**-0.5, (2 * width, width + 1))
    last = rng.normal(0, 0.01, (1, features + width + 1))
    return Networks(*(layer.astype(np.float32) for layer in (first, gated, last)))


def _descend(
    layers: Networks,
    seen: tuple[Any, ...],
    sharpening: float,
    rounds: int,
    rng: np.random.Generator,
    tick: Callable[[int], Any],
) -> Networks:
    """The loss is the absolute miss, so the error falls with the learning rate to the end."""
    features, lower, upper = seen
    state = OPTIMISER.init(layers)
    shrink = 1.0
    for index in range(rounds):
        done = (index + np.arange(_BATCHES_A_ROUND) / _BATCHES_A_ROUND) / rounds
        shrink = sharpening ** -min(1.0, index / rounds / _SHARPENING_ENDS)
        shrunk = features, lower * shrink, upper * shrink
        batches = _batches(np.asarray(_misses(layers, *shrunk), np.float64), rng)
        rates = (_FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** done**2).astype(np.float32)
        layers, state = _round(layers, state, shrunk, batches, rates)
        tick(1)
    first, gated, last = (np.array(layer) for layer in layers)
    return Networks(first, gated, last / np.float32(shrink))


def _batches(misses: Floats, rng: np.random.Generator) -> Ints:
    """Rows for a round: a quarter of them drawn in proportion to how far they are missed."""
    weights = 3 + (misses / misses.mean() if misses.any() else misses)
    draws = rng.multinomial(_BATCHES_A_ROUND * _BATCH, weights / weights.sum())
    return rng.permutation(np.repeat(np.arange(len(misses)), draws)).reshape(-1, _BATCH)


def _dense(layer: Any, inputs: Any) -> Any:
    return inputs @ layer[:, :-1].T + layer[:, -1]


def forward(layers: Networks, features: Any) -> Any:
    hidden = jax.nn.relu(_dense(layers.first, features))
    value, gate = jnp.split(_dense(layers.gated, hidden), 2, axis=1)
    hidden += value * jax.nn.relu(gate)
    return _dense(layers.last, jnp.concatenate([features, hidden], axis=1))[:, 0]


@jax.jit
def _misses(layers: Networks, features: Any, lower: Any, upper: Any) -> Any:
    output = forward(layers, features)
    return jax.nn.relu(lower - output) + jax.nn.relu(output - upper)


@jax.jit
def _round(layers: Networks, state: Any, samples: Any, batches: Any, rates: Any) -> Any:
    def loss(layers: Networks, rows: Any) -> Any:
        return _misses(layers, *(array[rows] for array in samples)).mean()

    def step(carried: Any, given: Any) -> Any:
        (layers, state), (rows, rate) = carried, given
        direction, state = OPTIMISER.update(jax.grad(loss)(layers, rows), state)
        return (jax.tree.map(lambda x, d: x - rate * d, layers, direction), state), None

    return jax.lax.scan(step, (layers, state), (batches, rates))[0]
