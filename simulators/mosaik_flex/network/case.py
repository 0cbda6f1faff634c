"""pandapower's own bus-branch model of a network, which its power flow solves.

Taps, characteristics, switches and saved options are already in it. So the fast back end and the
operator, which both start from it, see the network that `runpp` sees.
"""

import copy
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.network.elements import TRANSFORMERS_3W, BranchTable, Net, rated_mva

_SOLVER_OPTIONS = {
    **{"algorithm": "nr", "init": "flat", "max_iteration": 1, "mode": "pf", "recycle": None},
    **dict.fromkeys(("ac", "check_connectivity"), True),
    **dict.fromkeys(("numba", "lightsim2grid", "tdpf", "enforce_q_lims", "only_v_results"), False),
    # Only the matrices are wanted, so any mismatch passes.
    "tolerance_mva": math.inf,
}


class Side(NamedTuple):
    """One side of all branches in a table."""

    end: Ints
    """The row in `Case.currents`, or -1 where the branch is off."""
    rating_mva: Floats


class Case:
    """The supplied nodes and the branches between them, without loads, storage and static
    generators. Voltages are in pu, and currents and admittances in MVA at 1 pu.

    A node is a set of buses that closed switches join. pandapower adds hidden nodes behind open
    switches and at star points.
    """

    def __init__(self, net: Net) -> None:
        from pandapower.pypower.idx_bus import BUS_TYPE, NONE
        from pandapower.pypower.makeYbus import makeYbus
        from scipy import sparse

        self.net = net = flat_start(net)
        """A copy, with pandapower's results for the flat start."""
        whole, solved = net._ppc, net._ppc["internal"]
        self.base_mva: float = whole["baseMVA"]
        self._in_use = solved["branch_is"]
        self.bus: Floats = whole["bus"][whole["bus"][:, BUS_TYPE] != NONE]
        self.branch: Floats = whole["branch"][self._in_use].real
        """These two have the columns of `pandapower.pypower.idx_bus` and `idx_brch`."""
        # pandapower makes no matrices if every node is a slack.
        admittance, *currents = (
            (solved["Ybus"], solved["Yf"], solved["Yt"])
            if "V" in solved
            else makeYbus(self.base_mva, self.bus, self.branch)
        )
        self.admittance: Any = sparse.csr_array(admittance) * self.base_mva
        self.currents: Any = sparse.csr_array(sparse.vstack(currents)) * self.base_mva
        """Gives the current into each branch end: all from ends, then all to ends."""
        self.end_node: Ints = self.branch[:, :2].T.ravel().astype(np.int64)
        node = net._pd2ppc_lookups["bus"][net.bus.index]
        live = (node >= 0) & (node < len(self.bus)) & net.bus.in_service.to_numpy(bool)
        self.node: Ints = np.where(live, node, -1)
        """For each row of the bus table, or -1 without supply."""

    def sides(self, branches: BranchTable) -> list[Side]:
        size = len(self.net[branches.table])
        position = np.cumsum(self._in_use) - 1
        sides = []
        for number, side in enumerate(branches.sides if size else ()):
            first = self.net._pd2ppc_lookups["branch"][branches.table][0]
            # A three-winding transformer is three blocks of branches: to its star point, and on.
            rows = first + np.arange(size) + (number * size if branches is TRANSFORMERS_3W else 0)
            end = position[rows] + (len(self.branch) if number else 0)
            rating = rated_mva(self.net, branches, side)
            sides.append(Side(np.where(self._in_use[rows], end, -1), rating))
        return sides


def flat_start(net: Net) -> Net:
    """A copy on which pandapower has prepared a power flow, but taken no iteration."""
    import pandapower

    net = copy.copy(net)
    # pandapower replaces the result tables, but writes into these.
    net.update({table: net[table].copy() for table in ("gen", "shunt", "vsc")})
    for table in ("load", "storage", "sgen"):
        net[table] = net[table].assign(p_mw=0.0, q_mvar=0.0)
    saved = {key: value for key, value in net.user_pf_options.items() if "init" not in key}
    net.user_pf_options = saved | _SOLVER_OPTIONS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pandapower.runpp(net)
    return net
