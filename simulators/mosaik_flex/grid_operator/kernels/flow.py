"""The AC power flow for demand that has not happened yet, by the chord method.

That is Newton's method with the Jacobian of one operating point, factorised once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.grid_operator.kernels.bottlenecks import Ends, measure

Phasors = NDArray[np.complex128]

_ITERATIONS = 20
_TOLERANCE_PU = 1e-4
"""On the last correction. The error that remains is about a tenth of it."""


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    start: Ints
    column: Ints
    value: NDArray[np.float64 | np.complex128]


class Anchor(NamedTuple):
    """A solved operating point, with hidden nodes."""

    voltage: Phasors
    injection_mva: Phasors
    admittance: Sparse
    measured: Ints
    """Where each measured node lies among all."""
    node: Ints
    """The node of each unknown: first the angles, then the magnitudes."""
    angles: int
    lower: Sparse
    """With `upper`, the Jacobian's LU factors without their diagonals."""
    upper: Sparse
    pivot: Floats
    row_order: Ints
    column_order: Ints


@kernel
def solve_steps(anchor: Anchor, ends: Ends, demand_mva: Phasors, states: Floats) -> None:
    """The state in each step (rows), for that much more demand at each measured node.

    Where the flow has no solution, the state is that of the linearised grid.
    """
    voltage, work = anchor.voltage.copy(), np.empty(len(anchor.node))
    injection, measured = anchor.injection_mva.copy(), np.empty(len(anchor.measured), np.complex128)
    for step in range(len(states)):
        for place, node in enumerate(anchor.measured):
            injection[node] = anchor.injection_mva[node] - demand_mva[step, place]
        solved = False
        for _ in range(_ITERATIONS):
            solved = _correct(anchor, injection, voltage, work) < _TOLERANCE_PU
            if solved:
                break
        if not solved:
            _restart(anchor, voltage)
            _correct(anchor, injection, voltage, work)
        for place, node in enumerate(anchor.measured):
            measured[place] = voltage[node]
        measure(ends, measured, states[step])
        if not solved:
            _restart(anchor, voltage)


@kernel
def _restart(anchor: Anchor, voltage: Phasors) -> None:
    for node in range(len(voltage)):
        voltage[node] = anchor.voltage[node]


@kernel
def _correct(anchor: Anchor, injection: Phasors, voltage: Phasors, work: Floats) -> float:
    """One iteration. Returns the largest correction."""
    admittance, lower, upper = anchor.admittance, anchor.lower, anchor.upper
    for unknown, node in enumerate(anchor.node):
        current = 0j
        for entry in range(admittance.start[node], admittance.start[node + 1]):
            current += admittance.value[entry] * voltage[admittance.column[entry]]
        mismatch = injection[node] - voltage[node] * current.conjugate()
        work[anchor.row_order[unknown]] = (
            mismatch.real if unknown < anchor.angles else mismatch.imag
        )
    for row in range(len(work)):
        for entry in range(lower.start[row], lower.start[row + 1]):
            work[row] -= lower.value[entry] * work[lower.column[entry]]
    for row in range(len(work) - 1, -1, -1):
        for entry in range(upper.start[row], upper.start[row + 1]):
            work[row] -= upper.value[entry] * work[upper.column[entry]]
        work[row] /= anchor.pivot[row]
    largest = 0.0
    for unknown, node in enumerate(anchor.node):
        change = work[anchor.column_order[unknown]]
        if not abs(change) <= largest:
            largest = abs(change) if abs(change) < 1 else 1.0
        if unknown < anchor.angles:
            # A rotation that keeps the magnitude, without a sine.
            half = change * change / 4
            voltage[node] *= complex((1 - half) / (1 + half), change / (1 + half))
        else:
            voltage[node] *= 1 + change
    return largest
