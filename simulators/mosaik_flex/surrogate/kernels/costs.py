"""What a search minimises. Costs are in units of price x kW x step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel_with

SAME_KW = 1e-9
FLOOR_WEIGHT = 0.5
"""Where a limit and a floor cross, the limit wins."""

TERMS = np.dtype(
    [(name, "f8") for name in ("linear", "quadratic", "spread", "baseline_kw")]
    + [(name, "f8") for name in ("floor_kw", "limit_kw", "penalty")]
)
"""Of one step. `spread` is what buying costs more than selling, and `penalty` is on `violation`."""


class Costs(NamedTuple):
    """One row for each profile."""

    steps: NDArray[Any]
    """The TERMS of each step."""
    worth: Floats
    """Of one unit of each element of the state, after the last step."""
    breach: Floats
    """The cost of one unit of each element beyond its bounds."""


@kernel_with(inline="always")
def bill(terms: Any, power_kw: float) -> float:
    drawn_kw = max(power_kw + terms["baseline_kw"], 0.0)
    return (terms["linear"] + terms["quadratic"] * power_kw) * power_kw + terms["spread"] * drawn_kw


@kernel_with(inline="always")
def violation(terms: Any, power_kw: float) -> float:
    """How far a power lies outside the envelope, in kW."""
    over = max(power_kw - (terms["limit_kw"] + SAME_KW), 0.0)
    return over + FLOOR_WEIGHT * max((terms["floor_kw"] - SAME_KW) - power_kw, 0.0)
