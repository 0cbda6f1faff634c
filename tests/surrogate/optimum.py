"""The best that the bundled battery can do with hindsight, as a mixed-integer programme."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def bill(power, buy, sell=None, baseline=0.0):
    meter = power + baseline
    return np.sum(meter * np.where(meter > 0, buy, buy if sell is None else sell)) / 4


def least_bill(buy, sell=None, baseline=0.0, floor=-np.inf, limit=np.inf, charge=0.5):
    """Of 1 MWh and 1 MW with any power, so no profile is cheaper. None if there is no way.

    The variables are charging, discharging, the charge, the meter's draw, and whether it charges.
    """
    count, sell = len(buy), buy if sell is None else sell
    one, start = sparse.eye(count), np.eye(1, count)[0] * charge
    zero, baseline = np.zeros(count), np.broadcast_to(baseline, count)
    rows = [
        (
            [-0.94 / 4 * one, one / 0.94 / 4, one - sparse.eye(count, k=-1), None, None],
            start,
            start,
        ),
        ([one, -one, None, None, None], floor - baseline, limit - baseline),
        ([-one, one, None, one, None], baseline, zero + np.inf),
        ([one, None, None, None, -one], zero - np.inf, zero),
        ([None, one, None, None, one], zero - np.inf, zero + 1),
    ]
    blocks, lower, upper = zip(*rows, strict=True)
    # Wasting energy pays only at a negative price, or to keep a floor.
    whole = (sell < 0) | np.isfinite(floor)
    found = milp(
        np.concatenate([sell, -sell, zero, buy - sell, zero]),
        constraints=LinearConstraint(sparse.bmat(blocks), np.hstack(lower), np.hstack(upper)),
        integrality=np.concatenate([zero, zero, zero, zero, whole]),
        bounds=Bounds(0, np.repeat([1, 1, 1, np.inf, 1], count)),
    )
    return (found.fun + sell @ baseline) / 4 if found.success else None


def tight_envelope(rng, steps):
    """Limits and floors around a random path that the battery can run, some of them forcing."""
    floor, limit, charge = np.full(steps, -np.inf), np.full(steps, np.inf), 0.5
    for first in range(0, steps, 8):
        power = np.clip(rng.uniform(-0.4, 0.4), (0.05 - charge) * 0.47, (0.95 - charge) / 1.88)
        charge += 2 * (0.94 * power if power > 0 else power / 0.94)
        kind = rng.integers(4)
        if kind < 2:
            limit[first : first + 8] = power + 0.02
        elif kind == 2:
            floor[first : first + 8] = power - 0.02
    return floor, limit
