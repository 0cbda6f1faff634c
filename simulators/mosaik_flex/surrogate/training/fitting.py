"""Fit one network with JAX, so that each sample's output lies between two bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mosaik_flex.core.profile import Floats
from mosaik_flex.surrogate.network_kernels import Networks, Singles

_BATCH = 128
_STEPS_A_ROUND = 1000
_FIRST_RATE, _LAST_RATE = 1e-2, 1e-6
_OPTIMISER = optax.chain(
    optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99), optax.add_decayed_weights(0.01)
)


class Goal(NamedTuple):
    """Equal bounds ask for a value, and one infinite bound for a class."""

    features: Singles
    lower: Floats
    upper: Floats
    sharpening: float = 1.0
    """The bounds shrink by this factor as training goes on, which sharpens a class boundary."""


def fit(
    goal: Goal, width: int, rounds: int, rng: np.random.Generator, tick: Callable[[], Any]
) -> tuple[Networks, float]:
    """The network, and the miss that 999 in 1,000 samples stay within. Ticks once a round."""
    bounds = np.concatenate([goal.lower, goal.upper])
    bounds = bounds[np.isfinite(bounds)]
    centre = 0.0 if goal.sharpening > 1 else float(bounds.mean())
    spread = float(bounds.std()) or 1.0
    features = jnp.asarray(goal.features)
    lower = jnp.asarray((goal.lower - centre) / spread, jnp.float32)
    upper = jnp.asarray((goal.upper - centre) / spread, jnp.float32)

    layers = _initial(goal.features.shape[1], width, rng)
    state = _OPTIMISER.init(layers)
    progress = np.linspace(0, 1, rounds * _STEPS_A_ROUND).reshape(rounds, -1)
    for done in progress:
        shrink = goal.sharpening ** -min(1.0, done[0] / 0.6)
        misses = np.asarray(_misses(layers, features, lower * shrink, upper * shrink), np.float64)
        rates = (_FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** done**2).astype(np.float32)
        batches = _batches(misses, rng)
        layers, state = _round(
            layers, state, features, lower * shrink, upper * shrink, batches, rates
        )
        tick()

    shrink = 1 / goal.sharpening
    misses = np.asarray(_misses(layers, features, lower * shrink, upper * shrink), np.float64)
    first, gated, last = (np.array(layer) for layer in layers)
    last *= spread / shrink
    last[0, -1] += centre
    return Networks(first, gated, last), float(np.quantile(misses, 0.999)) * spread / shrink


def _initial(features: int, width: int, rng: np.random.Generator) -> Networks:
    first = rng.normal(0, features**-0.5, (width, features + 1))
    gated = rng.normal(0, 0.5 * width**-0.5, (2 * width, width + 1))
    last = rng.normal(0, 0.01, (1, features + width + 1))
    return Networks(*(layer.astype(np.float32) for layer in (first, gated, last)))


def _batches(misses: Floats, rng: np.random.Generator) -> Any:
    """Rows for a round: a quarter of them drawn in proportion to how far they are missed."""
    weights = 3 + (misses / misses.mean() if misses.any() else misses)
    rows = np.repeat(
        np.arange(len(misses), dtype=np.int32),
        rng.multinomial(_STEPS_A_ROUND * _BATCH, weights / weights.sum()),
    )
    return rng.permutation(rows).reshape(_STEPS_A_ROUND, _BATCH)


def _dense(layer: Any, inputs: Any) -> Any:
    return inputs @ layer[:, :-1].T + layer[:, -1]


@jax.jit
def _misses(layers: Networks, features: Any, lower: Any, upper: Any) -> Any:
    hidden = jax.nn.relu(_dense(layers.first, features))
    value, gate = jnp.split(_dense(layers.gated, hidden), 2, axis=1)
    hidden += value * jax.nn.relu(gate)
    output = _dense(layers.last, jnp.concatenate([features, hidden], axis=1))[:, 0]
    return jax.nn.relu(lower - output) + jax.nn.relu(output - upper)


@jax.jit
def _round(
    layers: Networks, state: Any, features: Any, lower: Any, upper: Any, batches: Any, rates: Any
) -> Any:
    def step(carried: Any, given: Any) -> Any:
        (layers, state), (rows, rate) = carried, given
        gradient = jax.grad(lambda x: _misses(x, features[rows], lower[rows], upper[rows]).mean())
        direction, state = _OPTIMISER.update(gradient(layers), state, layers)
        return (jax.tree.map(lambda x, d: x - rate * d, layers, direction), state), None

    return jax.lax.scan(step, (layers, state), (batches, rates))[0]
