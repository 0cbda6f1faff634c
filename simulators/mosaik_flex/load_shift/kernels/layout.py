"""How portfolios lie in arrays, so that one kernel call serves many of them.

Energy is counted in levels of the portfolio's resolution, and time in steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel_in_place
from mosaik_flex.core.supply import SupplyCurve, supply_curve
from mosaik_flex.load_shift.parameters import MAX_TARIFF_PARTS

TOLERANCE = 1e-9
"""In levels or steps: so that 0.3 / 0.1 is 3."""

Record = Any
"""One row of a structured array. Kernels read its fields as attributes."""

SERIES = ("price", "slope", "up", "down", "baseline", "shift_cost", "levy", "fixed", "schedule")
"""The fields of SPEC that hold the place of a series: see `value_at`."""

SPEC = np.dtype(
    [
        *((name, "i8") for name in SERIES),
        ("limit", "i8"),  # the places of the envelope's series, which begin at `envelope_start`
        ("floor", "i8"),
        ("envelope_start", "i8"),
        ("has_envelope", "?"),
        ("part_factor", "i8", MAX_TARIFF_PARTS),
        ("part_min", "f8", MAX_TARIFF_PARTS),
        ("part_max", "f8", MAX_TARIFF_PARTS),
        ("parts", "i8"),
        ("step_h", "f8"),
        ("level_mwh", "f8"),
        ("level_mw", "f8"),  # the power that moves one level in one step
        ("top", "f8"),  # the energy limits, both positive
        ("bottom", "f8"),
        ("most_move", "i8"),  # the most whole levels that any step may move
        ("max_shift", "i8"),
        ("horizon", "i8"),
        ("replan", "i8"),  # 0: half way through each plan
        ("replan_tolerance", "f8"),  # NaN: by the spread of the prices
        ("own_steps", "i8"),  # how far its own prices reach
        ("bid_tolerance", "f8"),
        ("most_up_mw", "f8"),  # what the availability inputs leave of the power
        ("most_down_mw", "f8"),
        ("system_cost", "?"),
        ("consumer_cost", "?"),
        ("has_tariff", "?"),
        ("scheduled", "?"),
    ],
    align=True,
)

STATE = np.dtype(
    [
        ("level", "f8"),  # between whole levels after a partial award
        ("shift_time", "i8"),
        ("multiplier", "f8"),
        # The plan
        ("plan_start", "i8"),
        ("plan_end", "i8"),  # where the next plan is due
        ("path_end", "i8"),
        ("plan_cost_eur", "f8"),
        ("cap_mw", "f8"),
        ("had_forecast", "?"),
        # The step just delivered
        ("planned_mw", "f8"),
        ("shift_mw", "f8"),
        ("baseline_mw", "f8"),
        # The offer for the next step
        ("bid_mw", "f8"),
        ("limit_price", "f8"),
        ("min_mw", "f8"),
        ("max_mw", "f8"),
        ("needed_mw", "f8"),
        ("restart_step", "i8"),  # the first in which the offered bands restart the shift time
        # The run so far
        ("cost_eur", "f8"),
        ("shift_cost_eur", "f8"),
        ("up_mwh", "f8"),
        ("down_mwh", "f8"),
        ("peak_mw", "f8"),
        ("baseline_peak_mw", "f8"),
        ("breach_steps", "i8"),
    ],
    align=True,
)


ASSUMED = np.dtype([("price", "f8"), ("lowest", "f8"), ("highest", "f8")])
"""What a plan took for granted in a step: the price at full power, and the envelope in levels."""


class PortfolioArrays(NamedTuple):
    """All portfolios, one row each."""

    specs: NDArray[np.void]
    states: NDArray[np.void]
    paths: Floats
    """The planned level after each step from `plan_start` on."""
    assumed: NDArray[np.void]
    """For the same steps."""
    series: Floats
    """All series end to end, each led by its length."""


class Prices(NamedTuple):
    """A forecast from `first_step` on. Without prices, a portfolio uses its own."""

    first_step: int
    price: Floats
    slope: Floats
    load_mw: Floats
    """Empty unless the price follows `curve`."""
    curve: SupplyCurve


NO_FORECAST = Prices(0, np.empty(0), np.empty(0), np.empty(0), supply_curve([0], [0, 0], [0, 0]))


@kernel_in_place
def value_at(series: Floats, place: int, step: int) -> float:
    """The value in a step of the series that starts at `place`. Its last value holds for ever."""
    return series[place + min(step + 1, int(series[place]))]
