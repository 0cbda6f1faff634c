"""Refuse a state space that is too large to plan."""

import itertools
import math

from mosaik_flex.base.errors import InputError
from mosaik_flex.load_shift.parameters import PortfolioParameters

MAX_VALUES = 50_000_000
"""States times steps in one plan, at 8 bytes each."""
MAX_TRANSITIONS = 2e10
MAX_LEVELS_A_STEP = 1e6


def require_plannable(
    params: PortfolioParameters, level_mwh: float, step_h: float, shift_times: int, steps: int
) -> float:
    """About how many transitions a plan tries, if that is few enough."""
    step_mwh = params.power_mw * step_h
    reach_mwh = abs(params.initial_energy_mwh) + shift_times * step_mwh
    limits_mwh = (params.energy_limit_up_mwh, params.energy_limit_down_mwh)
    span_mwh = sum(min(limit, reach_mwh) for limit in limits_mwh)

    def transitions(resolution_mwh: float) -> float:
        levels, moves = span_mwh / resolution_mwh + 1, step_mwh / resolution_mwh
        values = levels * shift_times * steps
        count = values * min(2 * moves + 1, levels)
        fits = values <= MAX_VALUES and count <= MAX_TRANSITIONS and moves <= MAX_LEVELS_A_STEP
        return count if fits else math.inf

    if transitions(level_mwh) < math.inf:
        return transitions(level_mwh)
    problem = (
        f"energy_resolution_mwh: {level_mwh:g} gives {span_mwh / level_mwh + 1:.3g} levels, "
        f"with {shift_times:,} shift times and {steps:,} steps too many to plan."
    )
    coarsest_mwh = min(step_mwh, max(limits_mwh))
    if step_mwh > MAX_LEVELS_A_STEP * coarsest_mwh:
        raise InputError(
            f"power_mw: {params.power_mw:g} is out of all proportion to the energy limits. "
            "Check the units, or lower it."
        )
    exponents = range(math.floor(math.log10(level_mwh)), 16)
    for exponent, digit in itertools.product(exponents, (1, 2, 5)):
        coarser_mwh = float(f"{digit}e{exponent}")
        if coarser_mwh <= coarsest_mwh and transitions(coarser_mwh) < math.inf:
            raise InputError(f"{problem} A resolution of {coarser_mwh:g} MWh would fit.")
    raise InputError(
        f"{problem} No resolution would fit: shorten horizon_h or max_shift_time_h, "
        "or use longer steps."
    )
