"""Live inputs: a number or a list that another simulator sends, for this step and those ahead."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError


def read_values(received: Any, place: str) -> Floats | None:
    """A number or a list as values from this step on, or None if nothing came."""
    if received is None or (isinstance(received, float) and math.isnan(received)):
        return None
    try:
        values = np.array(received, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([math.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(
            f"{place} received {received!r:.60}. "
            "Send a finite number, or a list with one for each step from this one on."
        )
    return values if len(values) else None


def add_values(parts: Iterable[Floats | None]) -> Floats | None:
    """The sum step by step. A shorter part holds its last value."""
    known = [part for part in parts if part is not None]
    if len(known) <= 1:
        return known[0] if known else None
    steps = max(map(len, known))
    return np.sum([np.pad(part, (0, steps - len(part)), "edge") for part in known], axis=0)
