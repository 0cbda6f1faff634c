"""What both the grid and its operator need to know of a network's elements."""

import math
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats

Net = Any
"""A `pandapowerNet`. pandapower takes seconds to import, so functions import it when called."""


class BranchTable(NamedTuple):
    table: str
    sides: tuple[str, ...]
    """Each has a column `<side>_bus`."""


LINES = BranchTable("line", ("from", "to"))
TRANSFORMERS = BranchTable("trafo", ("hv", "lv"))
TRANSFORMERS_3W = BranchTable("trafo3w", ("hv", "mv", "lv"))


def rated_by_power(net: Net, branches: BranchTable) -> bool:
    """Whether the loading is that of the apparent power, and not of the current."""
    return branches is not LINES and net.user_pf_options.get("trafo_loading") == "power"


def rated_mva(net: Net, branches: BranchTable, side: str) -> Floats:
    """The power on that side at which pandapower reports 100 %, at the bus's nominal voltage."""
    table = net[branches.table]
    kv = net.bus.vn_kv.loc[table[f"{side}_bus"]].to_numpy(np.float64)
    if branches is LINES:
        rated = math.sqrt(3) * kv * table.max_i_ka * table.df * table.parallel
    elif branches is TRANSFORMERS:
        rated = table.sn_mva * table.df * table.parallel
    else:
        rated = table[f"sn_{side}_mva"]
    if branches is not LINES and not rated_by_power(net, branches):
        rated = rated * kv / table[f"vn_{side}_kv"]
    values = rated.to_numpy(np.float64)
    return np.where(values > 0, values, math.inf)
