"""Small networks whose behaviour can be worked out by hand."""

import copy
import functools
import math

import pandapower as pp
import pandas as pd

KV = 20.0
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"

# A copy takes a tenth of the time.
_empty = functools.cache(pp.create_empty_network)


def add_line(net, one, other, mva, km=1.0, **options):
    """A line that carries `mva` at nominal voltage."""
    ka = mva / (math.sqrt(3) * net.bus.vn_kv[one])
    return pp.create_line_from_parameters(net, one, other, km, 0.2, 0.1, 0.0, ka, **options)


def lines(*branches, km=1.0):
    """Buses 0 to n, fed at bus 0, from (from bus, to bus, rating in MVA)."""
    net = copy.deepcopy(_empty())
    count = 1 + max(bus for branch in branches for bus in branch[:2])
    pp.create_buses(net, count, KV, name=[f"B{bus}" for bus in range(count)])
    pp.create_ext_grid(net, 0)
    for one, other, mva in branches:
        add_line(net, one, other, mva, km)
    return net


def everything():
    """Each kind of element and setting that a back end must get right."""
    net = copy.deepcopy(_empty(sn_mva=7.0))
    for index, kv in {3: 110, 5: 20, 8: 10, 9: 20, 11: 20, 12: 0.4, 20: 20, 21: 20, 22: 20}.items():
        pp.create_bus(net, kv, index=index)
    net.bus.loc[21, "in_service"] = False
    pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=10, s_sc_max_mva=100, rx_max=0.1)
    pp.create_transformer3w(net, 3, 5, 8, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    add_line(net, 5, 9, 5, km=4, parallel=2, df=0.8, index=4)
    pp.create_switch(net, 9, 11, "b")
    pp.create_transformer(net, 11, 12, "0.4 MVA 20/0.4 kV", tap_pos=-1, parallel=2, df=0.9)
    pp.create_transformer(net, 11, 12, "0.4 MVA 20/0.4 kV", in_service=False)
    pp.create_switch(net, 20, pp.create_line(net, 9, 20, 3, CABLE), "l", False)
    pp.create_line(net, 9, 21, 3, CABLE)
    add_line(net, 21, 22, 5)
    pp.create_load(net, 12, 0.5, 0.1, scaling=0.8, index=7)
    pp.create_load(net, 8, 12.0, 3.0)
    pp.create_load(net, 9, 1.0, 0.2, in_service=False)
    pp.create_load(net, 22, 1.0, 0.2)
    pp.create_sgen(net, 9, 0.7, -0.1, scaling=0.5)
    pp.create_gen(net, 9, 1.0, in_service=False)
    pp.create_storage(net, 11, 0.3, 1.0)
    pp.create_shunt(net, 5, -0.5)
    pp.create_ward(net, 9, 0.1, 0.02, 0.05, 0.01)
    pp.create_motor(net, 12, 0.02, 0.9)
    return net


def write_workbook(net, path, change=lambda sheets: None):
    """What pandapower.to_excel does, without its need for XlsxWriter."""
    sheets = pp.io_utils.to_dict_of_dfs(net, include_empty_tables=False, include_std_types=False)
    change(sheets)
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name)
    return path
