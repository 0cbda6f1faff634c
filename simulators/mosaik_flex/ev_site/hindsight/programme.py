"""A sparse linear programme that is built block by block."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mosaik_flex.base.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_MOST_SECONDS = 300
_GAP = 1e-4


class Programme:
    """Arguments of one call are broadcast against each other."""

    def __init__(self) -> None:
        self.width = self._height = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []

    def variables(
        self, least: ArrayLike, most: ArrayLike, cost: ArrayLike = 0.0, is_whole: bool = False
    ) -> Ints:
        self._columns.append(_block(least, most, cost, is_whole))
        first, self.width = self.width, self.width + self._columns[-1].shape[1]
        return np.arange(first, self.width)

    def constraints(self, least: ArrayLike, most: ArrayLike) -> Ints:
        self._rows.append(_block(least, most))
        first, self._height = self._height, self._height + self._rows[-1].shape[1]
        return np.arange(first, self._height)

    def add(self, constraints: ArrayLike, variables: ArrayLike, factors: ArrayLike) -> None:
        self._entries.append(_block(constraints, variables, factors))

    def solve(self, other_costs: Floats | None = None) -> "OptimizeResult":
        """Minimise with HiGHS. For other costs than its own, no variable need be whole."""
        # Importing scipy's solvers would slow the start of every simulator.
        from scipy import optimize, sparse

        least, most, costs, is_whole = np.hstack(self._columns)
        rows, columns, factors = np.hstack(self._entries)
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csr_array((factors, places), shape=(self._height, self.width))
        return optimize.milp(
            costs if other_costs is None else other_costs,
            integrality=is_whole if other_costs is None else None,
            bounds=optimize.Bounds(least, most),
            constraints=optimize.LinearConstraint(matrix, *np.hstack(self._rows)),
            options={"time_limit": _MOST_SECONDS, "mip_rel_gap": _GAP},
        )


def _block(*rows: ArrayLike) -> Floats:
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, rows)), np.float64)
