"""The proven optimum: a set-packing model with one binary for each control, solved by HiGHS."""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.kernels.problem import Problem
from mosaik_flex.dlc.search.groups import require_memory

# HiGHS keeps several copies of the matrix, its cuts and its tree.
_BYTES_PER_ENTRY = 1000


class Proof(NamedTuple):
    controls: Ints | None
    """None if the time ran out before a plan was found."""
    bound_eur: float
    """No plan has a smaller loss. Minus infinity if the time ran out before one was known."""
    optimal: bool


def solve_exactly(problem: Problem, members: Ints, time_limit_s: float) -> Proof:
    # SciPy's optimiser is slow to import, and most runs never use it.
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, points, _, reach = problem.effect_mwh.shape
    allowed = np.isfinite(problem.cost_eur) & np.isin(np.arange(count), members)[:, None, None]
    entries = (allowed.sum(axis=1) * (problem.busy + reach + 1)).sum()
    require_memory(_BYTES_PER_ENTRY * float(entries), "method 'exact'", "Use the default method.")
    candidates = np.argwhere(allowed)
    g, t, option = candidates.T
    binaries, periods = len(candidates), len(problem.overload_mwh)
    # After the binaries come each period's overload and then its underload.
    columns, each = binaries + 2 * periods, np.arange(binaries)

    def matrix(rows: Ints, at: Ints, values: np.ndarray | float, height: int) -> sparse.csr_array:
        data = np.broadcast_to(values, rows.shape)
        return sparse.csr_array((data, (rows, at)), shape=(height, columns))

    touched = (problem.period[t, None] + np.arange(reach)).ravel()
    effect = matrix(touched, each.repeat(reach), problem.effect_mwh[g, t, option].ravel(), periods)
    p = np.arange(periods)
    over, under = (matrix(p, first + p, 1.0, periods) for first in (binaries, binaries + periods))
    balance = over - under - effect
    balance.eliminate_zeros()

    held = np.minimum(problem.busy[g, option], points - t)
    holder = each.repeat(held)
    age = np.arange(len(holder)) - (held.cumsum() - held)[holder]
    one_at_a_time = matrix((g * points + t)[holder] + age, holder, 1.0, count * points)

    day = problem.day - problem.day[:, :1]
    days = int(day.max()) + 1
    allowance = np.repeat(problem.max_controls[:, None], days, axis=1)
    allowance[:, 0] -= problem.used
    counted = matrix(g * days + day[g, t], each, 1.0, count * days)

    is_forced = problem.forced[g] == t
    required = np.bincount(g[is_forced], minlength=count).clip(max=1)
    forced = matrix(g[is_forced], each[is_forced], 1.0, count)

    is_binary = np.arange(columns) < binaries
    result = milp(
        np.hstack([problem.cost_eur[allowed], problem.overload_price, problem.underload_price]),
        integrality=is_binary,
        bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
        constraints=[
            LinearConstraint(balance, problem.overload_mwh, problem.overload_mwh),
            LinearConstraint(one_at_a_time, ub=1),
            LinearConstraint(counted, ub=np.minimum(allowance.ravel(), points)),
            LinearConstraint(forced, required, required),
        ],
        options={"time_limit": time_limit_s, "mip_rel_gap": 0.0},
    )
    if result.status > 1:
        raise RuntimeError(f"HiGHS failed on a control plan: {result.message}")
    if result.x is None:
        return Proof(None, -math.inf, False)
    bound = result.mip_dual_bound if binaries else result.fun
    return Proof(candidates[result.x[:binaries] > 0.5], float(bound), result.status == 0)
