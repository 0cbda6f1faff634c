"""Learning a surrogate. Only this package imports JAX, and only when training begins."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mosaik_flex.base.errors import InputError
from mosaik_flex.surrogate.arguments import whole
from mosaik_flex.surrogate.description import find_description
from mosaik_flex.surrogate.devices import described
from mosaik_flex.surrogate.model import Surrogate
from mosaik_flex.surrogate.protocol import CheckedDevice, Device
from mosaik_flex.surrogate.training.samples import draw_samples


def train(
    device: Device | str | Path,
    *,
    seed: int = 0,
    width: int = 16,
    rounds: int = 50,
    samples: int = 100_000,
    progress: bool = False,
) -> Surrogate:
    """Learn a surrogate of a simulated device. Needs the extra `train`.

    Parameters
    ----------
    device : Device, str or Path
        An object, a bundled name, or a TOML or JSON description.
    seed : int
        The same seed gives the same model on the same machine and package versions.
    width : int
        Units in each layer.
    rounds : int
        Thousands of batches for each network.
    samples : int
        Random steps to draw from the device.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Surrogate
    """
    rng = checked_settings(seed, width, rounds, samples)
    description = find_description(device) if isinstance(device, str | Path) else None
    source = described(description) if description else CheckedDevice(device)
    from mosaik_flex.surrogate.training.learning import learn

    return learn(draw_samples(source, samples, rng), width, rounds, rng, progress, description)


def checked_settings(
    seed: int, width: int, rounds: int, samples: int, prefix: str = ""
) -> np.random.Generator:
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("Training needs JAX and Optax. In the checkout: pip install '.[train]'")
    whole(width, f"{prefix}width", 2, 256)
    whole(rounds, f"{prefix}rounds", 1, 10_000)
    whole(samples, f"{prefix}samples", 1000, 1_000_000)
    return np.random.default_rng(whole(seed, f"{prefix}seed", 0))
