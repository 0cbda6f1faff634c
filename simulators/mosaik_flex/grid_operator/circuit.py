"""The operator's picture of the network: flows from voltages, and how demand moves both."""

import warnings
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.grid_operator.kernels.bottlenecks import Effects, Ends
from mosaik_flex.grid_operator.kernels.flow import Anchor, Phasors, Sparse
from mosaik_flex.network.case import Case
from mosaik_flex.network.elements import LINES, TRANSFORMERS, TRANSFORMERS_3W, Net, rated_by_power

_SOLVED_AT_ONCE = 256


class Circuit:
    """Each node of the `Case` that holds a bus has one measured voltage.

    Nothing is connected to the hidden nodes, so their voltages follow from the others.
    """

    def __init__(self, net: Net) -> None:
        from pandapower.pypower.idx_bus import BUS_TYPE, PQ, REF
        from scipy import sparse

        if net.user_pf_options.get("tdpf"):
            warnings.warn(
                "The operator takes no account of the option tdpf, and misjudges the current in "
                "a line that has warmed up. Use consider_line_temperature instead.",
                stacklevel=1,
            )
        case = Case(net)
        self._admittance = case.admittance
        self._free_angle = np.flatnonzero(case.bus[:, BUS_TYPE] != REF)
        self._free_magnitude = np.flatnonzero(case.bus[:, BUS_TYPE] == PQ)

        rows, live = case.node, case.node >= 0
        self._measured, first, nodes = np.unique(rows[live], return_index=True, return_inverse=True)
        self.node_of: dict[int, int] = dict(
            zip(net.bus.index[live].tolist(), nodes.tolist(), strict=True)
        )
        """For the index of each supplied bus."""
        self.meters: list[int] = net.bus.index[live][first].tolist()
        """For each node, the bus whose voltage counts."""
        self._spread = self._spreading(len(case.bus))

        end, rating, by_current = _rated_ends(case)
        row = case.end_node[end]
        visible = np.isin(row, self._measured)
        self._currents = sparse.csr_array(case.currents[end[visible]] @ self._spread)
        self.ends = Ends(
            np.searchsorted(self._measured, row[visible]),
            rating[visible],
            by_current[visible],
            self._currents.indptr.astype(np.int64),
            self._currents.indices.astype(np.int64),
            self._currents.data.astype(np.complex128),
        )

    def effects(self, voltage: Phasors, nodes: Ints) -> Effects:
        """Linearise the power flow at these node voltages, for demand at `nodes`."""
        respond = self._responder(voltage)
        current = (self._currents @ voltage)[:, None]

        def effect(reactive: bool) -> Floats:
            change = respond(nodes, reactive)
            flow = change[self.ends.node] * current.conj()
            flow += voltage[self.ends.node, None] * (self._currents @ change).conj()
            magnitude = (change * (np.abs(voltage) / voltage)[:, None]).real
            return np.ascontiguousarray(np.vstack([magnitude, flow.real, flow.imag]))

        voltage_sensitivity = np.zeros(len(voltage))
        for first in range(0, len(voltage), _SOLVED_AT_ONCE):
            some = np.arange(first, min(first + _SOLVED_AT_ONCE, len(voltage)))
            turn = np.abs(voltage[some]) / voltage[some]
            own = [(respond(some, r)[some, some - first] * turn).real for r in (False, True)]
            voltage_sensitivity[some] = np.hypot(*own)
        return Effects(effect(False), effect(True), voltage_sensitivity)

    def anchor(self, node_voltage: Phasors) -> Anchor:
        """These node voltages as the point from which `solve_steps` sets out."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        voltage = self._spread @ node_voltage
        unknowns = np.concatenate([self._free_angle, self._free_magnitude]).astype(np.int64)
        # Its magnitudes change by shares, not by pu.
        scale = np.abs(voltage[unknowns])
        scale[: len(self._free_angle)] = 1
        jacobian = self._jacobian(voltage)[1] @ sparse.diags_array(scale)
        factors = splu(sparse.csc_array(jacobian if len(unknowns) else [[1.0]]))
        return Anchor(
            voltage,
            voltage * (self._admittance @ voltage).conj(),
            _compressed(self._admittance),
            self._measured.astype(np.int64),
            unknowns,
            len(self._free_angle),
            _compressed(sparse.tril(factors.L, -1)),
            _compressed(sparse.triu(factors.U, 1)),
            factors.U.diagonal(),
            factors.perm_r.astype(np.int64),
            factors.perm_c.astype(np.int64),
        )

    def _jacobian(self, voltage: Phasors) -> tuple[Any, Any]:
        """How each unknown of the power flow moves the complex voltages, and the given powers."""
        from scipy import sparse

        current = self._admittance @ voltage
        angles, magnitudes = self._free_angle, self._free_magnitude
        moves = sparse.hstack(
            [
                sparse.diags_array(1j * voltage).tocsc()[:, angles],
                sparse.diags_array(voltage / np.abs(voltage)).tocsc()[:, magnitudes],
            ]
        ).tocsr()
        power = sparse.diags_array(current.conj()) @ moves
        power = (power + sparse.diags_array(voltage) @ (self._admittance @ moves).conj()).tocsr()
        return moves, sparse.vstack([power[angles].real, power[magnitudes].imag]).tocsc()

    def _responder(self, node_voltage: Phasors) -> Any:
        """A function: the change of all node voltages for 1 MW or MVar at each of some nodes."""
        from scipy.sparse.linalg import splu

        angles, magnitudes = self._free_angle, self._free_magnitude
        moves, jacobian = self._jacobian(self._spread @ node_voltage)
        solve = splu(jacobian).solve if len(angles) else np.copy

        def respond(nodes: Ints, reactive: bool) -> Phasors:
            rows = self._measured[nodes]
            fed = [
                (angles[:, None] == rows) & (not reactive),
                (magnitudes[:, None] == rows) & reactive,
            ]
            return moves[self._measured] @ solve(-np.vstack(fed).astype(np.float64))

        return respond

    def _spreading(self, count: int) -> Any:
        """The matrix that gives all voltages, hidden ones included, from the measured ones."""
        from scipy import sparse
        from scipy.sparse.linalg import inv

        identity = sparse.eye_array(count, dtype=np.complex128, format="csc")
        spread = identity[:, self._measured]
        hidden = np.setdiff1d(np.arange(count), self._measured)
        if hidden.size:
            rows = self._admittance[hidden].tocsc()
            impedance = sparse.csr_array(inv(rows[:, hidden]).reshape(hidden.size, hidden.size))
            spread = spread - identity[:, hidden] @ impedance @ rows[:, self._measured]
        return sparse.csr_array(spread)


def _compressed(matrix: Any) -> Sparse:
    rows = matrix.tocsr()
    return Sparse(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


def _rated_ends(case: Case) -> tuple[Ints, Floats, Floats]:
    """The branch ends in use that have a rating, that rating, and whether it is a current."""
    found = [np.empty((3, 0))]
    for branches in (LINES, TRANSFORMERS, TRANSFORMERS_3W):
        for end, rating in case.sides(branches):
            by_current = np.full(len(end), not rated_by_power(case.net, branches))
            found.append(np.array([end, rating, by_current])[:, (end >= 0) & np.isfinite(rating)])
    ends, ratings, by_current = np.hstack(found)
    return ends.astype(np.int64), ratings, by_current
