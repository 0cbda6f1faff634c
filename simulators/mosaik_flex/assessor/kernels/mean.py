"""The running mean behind each multiplier."""

import math

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel

_NEGLIGIBLE_WEIGHT = 1e-100


@kernel
def observe(
    multiplier: Floats,
    weight: Floats,
    award_mw: Floats,
    cutoff_mw: Floats,
    kept: float,
    new_weight: float,
) -> None:
    """Age all weights by the factor `kept`, and add a clearing that weighs `new_weight`.

    The mean itself is stored, not its numerator, so an idle client's value cannot underflow.
    """
    total_mw = 0.0
    for award in award_mw:
        total_mw += award
    for client, award in enumerate(award_mw):
        # Subnormal numbers would slow every later clearing.
        old = weight[client] * kept if weight[client] > _NEGLIGIBLE_WEIGHT else 0.0
        weight[client] = old
        if award != 0 and abs(award) >= cutoff_mw[client] and math.isfinite(total_mw / award):
            weight[client] += new_weight
            share = new_weight / weight[client]
            multiplier[client] = (1 - share) * multiplier[client] + share * (total_mw / award)
