"""Random networks with pandapower's rarer features, and how far a back end is from `runpp`."""

import copy
import functools
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import Characteristic, SplineCharacteristic

from mosaik_flex.grid.entities import ELEMENTS
from tests.grid.networks import CABLE, everything

COLUMNS = {
    "P[MW]": "p_mw",
    "Q[MVar]": "q_mvar",
    "Vm[pu]": "vm_pu",
    "Va[deg]": "va_degree",
    "I[kA]": "i_ka",
    "loading[%]": "loading_percent",
}
FEATURES = {}
SLOW_ONLY = ("generator", "q_limits", "xward", "uneven_impedance", "slack_weights", "sgen_limits")
"""Those that power-grid-model refuses."""


def feature(function):
    FEATURES[function.__name__] = function
    return function


def option(net, **options):
    pp.set_user_pf_options(net, **options)


@feature
def voltage_dependent_loads(net, rng):
    """Several to a bus, beside generators, and on buses that a switch joins."""
    pp.create_loads(net, [3, 9, 9, 11], rng.uniform(0.1, 1, 4), rng.uniform(0, 0.3, 4))
    for column in net.load.filter(regex="^const_"):
        net.load[column] = rng.choice([0.0, 20.0, 50.0], len(net.load))
    option(net, max_iteration=50)


@feature
def constant_power_only(net, rng):
    option(net, voltage_depend_loads=False)


@feature
def line_temperature(net, rng):
    option(net, consider_line_temperature=True)


@feature
def loading_by_power(net, rng):
    option(net, trafo_loading="power")


@feature
def transformer_model(net, rng):
    option(net, trafo_model=str(rng.choice(["t", "pi"])))
    option(net, trafo3w_losses=str(rng.choice(["hv", "mv", "lv", "star"])))
    net.trafo["leakage_reactance_ratio_hv"] = rng.uniform(0.2, 0.8)
    net.trafo["i0_percent"] = rng.uniform(0, 4)


@feature
def no_angles(net, rng):
    option(net, calculate_voltage_angles=False)


@feature
def open_branches_off(net, rng):
    option(net, neglect_open_switch_branches=True)


@feature
def solver_settings(net, rng):
    option(net, init_vm_pu="flat", init_va_degree="dc", tolerance_mva=1e-9)


@feature
def taps(net, rng):
    for table in (net.trafo, net.trafo3w):
        table["tap_pos"] = rng.uniform(-2, 2)
        table["tap_side"] = rng.choice(["hv", "lv"])
        table["tap_step_degree"] = rng.choice([0.0, 20.0])
    net.trafo["shift_degree"] = rng.uniform(0, 40)
    net.trafo3w["tap_at_star_point"] = rng.random() < 0.5


@feature
def second_tap_changer(net, rng):
    steps = {"tap2_step_percent": 1.0, "tap2_step_degree": 0.0, "tap2_changer_type": "Ratio"}
    net.trafo = net.trafo.assign(tap2_pos=2.0, tap2_neutral=0.0, tap2_side="lv", **steps)


@feature
def tap_table(net, rng):
    net.trafo = net.trafo.assign(tap_dependency_table=True, tap_pos=1.0)
    net.trafo["id_characteristic_table"] = pd.array([0] * len(net.trafo), "Int64")
    values = {"voltage_ratio": rng.uniform(0.97, 1.03), "angle_deg": 1.0, "vkr_percent": 1.0}
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": [0], "step": 1, "vk_percent": rng.uniform(4, 8), **values}
    )


@feature
def tap_characteristic(net, rng):
    """As pandapower 2 wrote it."""
    kind = (Characteristic, SplineCharacteristic)[rng.integers(2)]
    curve = kind(net, np.array([-2, 0, 2]), rng.uniform(4, 8, 3).tolist())
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore")
    net.trafo = net.trafo.assign(tap_dependent_impedance=True)
    net.trafo["vk_percent_characteristic"] = curve.index


@feature
def switch_impedance(net, rng):
    net.switch.loc[0, "z_ohm"] = rng.uniform(0.01, 1)
    option(net, switch_rx_ratio=rng.uniform(0.5, 3))


@feature
def meshes(net, rng):
    pp.create_impedance(net, 5, 11, 0.02, 0.05, 5, bf_pu=0.01, bt_pu=0.03)
    pp.create_line(net, 9, 11, 2, CABLE)


@feature
def open_transformer(net, rng):
    added = pp.create_transformer3w(net, 3, 5, 8, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, int(rng.choice([3, 5, 8])), added, "t3", False)


@feature
def second_source(net, rng):
    pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=10)
    pp.create_ext_grid(net, 22, vm_pu=rng.uniform(0.98, 1.02))


@feature
def fixed_elements(net, rng):
    pp.create_shunt(net, 3, 0.4, 0.1, vn_kv=100, step=2, max_step=3)
    pp.create_ward(net, 3, 0.3, 0.1, 0.2, 0.1)
    pp.create_asymmetric_load(net, 9, *rng.uniform(0, 0.1, 6), type="delta")
    pp.create_asymmetric_sgen(net, 8, *rng.uniform(0, 0.1, 6))
    net.line["g_us_per_km"] = rng.uniform(0, 20)


@feature
def generator(net, rng):
    pp.create_gen(net, 8, 2.0, vm_pu=1.0)


@feature
def q_limits(net, rng):
    pp.create_gen(net, 5, 1.0, vm_pu=1.03, min_q_mvar=-0.1, max_q_mvar=0.1)
    option(net, enforce_q_lims=True)


@feature
def xward(net, rng):
    pp.create_xward(net, 9, 0.1, 0.1, 0.1, 0.1, 10, 40, 1.0)


@feature
def uneven_impedance(net, rng):
    pp.create_impedance(net, 5, 9, 0.02, 0.05, 5, rtf_pu=0.03, xtf_pu=0.05)


@feature
def slack_weights(net, rng):
    pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=10, slack_weight=3)


@feature
def sgen_limits(net, rng):
    net.sgen["max_p_mw"] = 0.2
    option(net, enforce_p_lims=True)


_base = functools.cache(everything)


def with_features(names, rng):
    net = copy.deepcopy(_base())
    for name in names:
        FEATURES[name](net, rng)
    net.line["temperature_degree_celsius"] = rng.uniform(0, 90, len(net.line))
    net.line["alpha"] = 0.004
    return net


def feature_names(seed):
    rng = np.random.default_rng(seed)
    return [name for name in FEATURES if rng.random() < (0.05 if name in SLOW_ONLY else 0.5)]


def drawn(seed):
    """The names of some features, and a network with them."""
    names = feature_names(seed)
    return names, with_features(names, np.random.default_rng([seed, 1]))


def distance(simulator, net, **source):
    """The largest difference from `runpp` for each attribute, with inputs at three buses."""
    fed = {3: (0.3, 0.0), 9: (0.4, 0.1), 12: (-0.05, 0.02)}
    simulator.init("grid")
    (grid,) = simulator.create(1, "Grid", **source or {"net": net})
    inputs = {
        f"Bus-{bus}": {"P_load[MW]": {"": p}, "Q_load[MVar]": {"": q}}
        for bus, (p, q) in fed.items()
    }
    net = copy.deepcopy(net)
    for bus, (p, q) in fed.items():
        pp.create_storage(net, bus, p, 1.0, q_mvar=q)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        simulator.step(0, inputs, 900)
        pp.runpp(net, numba=False)
    apart = dict.fromkeys(COLUMNS, 0.0)
    elements = {element.model.name: element for element in ELEMENTS}
    for child in grid["children"]:
        element, index = elements[child["type"]], child["extra_info"]["index"]
        if element.table != "gen" or net.gen.in_service[index]:
            names = [each.name for each in element.model.attributes if each.way == "out"]
            for name, value in simulator.get_data({child["eid"]: names})[child["eid"]].items():
                expected = net[f"res_{element.table}"].at[index, COLUMNS[name]]
                assert (value is None) == (name.startswith("V") and np.isnan(expected))
                apart[name] = max(apart[name], abs((value or 0) - np.nan_to_num(expected)))
    return apart
