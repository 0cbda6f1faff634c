"""What a search minimises. Costs are in units of price x kW x step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel_with

SAME_KW = 1e-9
FLOOR_WEIGHT = 0.5
"""Where a limit and a floor cross, the limit wins."""


class Terms(NamedTuple):
    """Of one step."""

    linear: float
    quadratic: float
    spread: float
    """What buying costs more than selling."""
    baseline_kw: float
    floor_kw: float
    limit_kw: float
    penalty: float
    """On `violation`."""


TERMS = np.dtype([(name, "f8") for name in Terms._fields])


class Costs(NamedTuple):
    """One row for each profile."""

    steps: NDArray[Any]
    """The TERMS of each step."""
    worth: Floats
    """Of one unit of each element of the state, after the last step."""
    breach: Floats
    """The cost of one unit of each element beyond its bounds."""


@kernel_with(inline="always")
def terms_of(step: Any) -> Terms:
    """A copy. A loop would read a record anew after each store, and could not be vectorised."""
    prices = step["linear"], step["quadratic"], step["spread"], step["baseline_kw"]
    return Terms(*prices, step["floor_kw"], step["limit_kw"], step["penalty"])


@kernel_with(inline="always")
def bill(terms: Terms, power_kw: float) -> float:
    drawn_kw = max(power_kw + terms.baseline_kw, 0.0)
    return (terms.linear + terms.quadratic * power_kw) * power_kw + terms.spread * drawn_kw


@kernel_with(inline="always")
def violation(terms: Terms, power_kw: float) -> float:
    """How far a power lies outside the envelope, in kW."""
    over = max(power_kw - (terms.limit_kw + SAME_KW), 0.0)
    return over + FLOOR_WEIGHT * max((terms.floor_kw - SAME_KW) - power_kw, 0.0)
