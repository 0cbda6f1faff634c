"""What both the grid and its operator need to know of a network's elements."""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.network.source import Net


class BranchTable(NamedTuple):
    table: str
    sides: tuple[str, ...]
    """Each has a column `<side>_bus`."""


LINES = BranchTable("line", ("from", "to"))
TRANSFORMERS = BranchTable("trafo", ("hv", "lv"))
TRANSFORMERS_3W = BranchTable("trafo3w", ("hv", "mv", "lv"))


def rated_ka(net: Net, branches: BranchTable, side: str) -> Floats:
    """The current on that side at which pandapower reports a loading of 100 %."""
    table = net[branches.table]
    if branches is LINES:
        rated = table.max_i_ka * table.df * table.parallel
    else:
        mva = (
            table.sn_mva * table.df * table.parallel
            if branches is TRANSFORMERS
            else table[f"sn_{side}_mva"]
        )
        rated = mva / (math.sqrt(3) * table[f"vn_{side}_kv"])
    values = rated.to_numpy(np.float64)
    return np.where(values > 0, values, math.inf)


def rated_mva(net: Net, branches: BranchTable, side: str) -> Floats:
    """The same as a power, at the nominal voltage of that side's bus."""
    kv = net.bus.vn_kv.loc[net[branches.table][f"{side}_bus"]].to_numpy(np.float64)
    return math.sqrt(3) * kv * rated_ka(net, branches, side)
