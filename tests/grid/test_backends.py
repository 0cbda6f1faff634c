"""Both back ends against pandapower itself, and against each other."""

import copy
import math
import subprocess
import sys

import numpy as np
import pandapower as pp
import pytest
from mosaik_components.pandapower.simulator import META

from mosaik_flex import InputError
from mosaik_flex.grid import ConvergenceError, Simulator
from mosaik_flex.grid.entities import ELEMENTS
from mosaik_flex.grid.pandapower import Simulator as PandapowerSimulator
from mosaik_flex.grid_operator.circuit import Circuit
from tests.grid.features import FEATURES, SLOW_ONLY, distance, drawn, feature_names, with_features
from tests.grid.networks import everything, lines
from tests.grid.rig import OURS, UNMODIFIED, Rig

CIGRE = {"network_function": "create_cigre_network_mv", "params": {"with_der": "pv_wind"}}
COLUMNS = {
    "P[MW]": ("p_mw", 1e-3),
    "Q[MVar]": ("q_mvar", 1e-3),
    "Vm[pu]": ("vm_pu", 1e-4),
    "Va[deg]": ("va_degree", 1e-2),
    "I[kA]": ("i_ka", 1e-4),
    "loading[%]": ("loading_percent", 0.05),
}
SEEDS = range(8)
both = pytest.mark.parametrize("backend", OURS)


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def assert_like_pandapower(rig, backend, net):
    parts = rig.build(backend, net=net)
    watched = [
        (element.table, part, attribute.name, rig.series(part.eid, attribute.name))
        for element in ELEMENTS
        for part in parts.values()
        if part.type == element.model.name and part.type != "Gen"
        for attribute in element.model.attributes
        if attribute.way == "out"
    ]
    rig.run(1)
    pp.runpp(net, numba=False)
    for table, part, attribute, values in watched:
        column, tolerance = COLUMNS[attribute]
        expected = net[f"res_{table}"].loc[part.extra_info["index"], column]
        if math.isnan(expected):
            expected = None if attribute.startswith("V") else 0.0
        assert values == [pytest.approx(expected, abs=tolerance)], (part.eid, attribute)
    assert len(watched) > 8


@both
def test_every_output_is_pandapowers(rig, backend):
    assert_like_pandapower(rig, backend, everything())


@pytest.mark.parametrize(
    "changes",
    [
        {"trafo": {"tap_changer_type": None}},
        {"trafo": {"tap_pos": 4.0}},
        {"trafo": {"tap_side": "lv"}},
        {"trafo": {"shift_degree": 0.0}},
        {"trafo": {"i0_percent": 0.0}},
    ],
    ids=str,
)
def test_odd_settings_of_a_transformer(rig, changes, capsys):
    net = everything()
    for table, columns in changes.items():
        net[table] = net[table].assign(**columns)
    assert_like_pandapower(rig, "grid", net)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("seed", SEEDS)
def test_both_give_the_result_of_runpp_or_refuse(seed):
    names, net = drawn(seed)
    assert max(distance(PandapowerSimulator(), net).values()) < 1e-5
    if set(names) & set(SLOW_ONLY):
        with pytest.raises(InputError, match="Use the pandapower back end"):
            distance(Simulator(), net)
    else:
        assert max(distance(Simulator(), net).values()) < 1e-5


def test_the_seeds_give_the_fast_back_end_every_feature():
    taken = [set(names) for names in map(feature_names, SEEDS) if not set(names) & set(SLOW_ONLY)]
    assert set().union(*taken) == FEATURES.keys() - SLOW_ONLY


@pytest.mark.parametrize("name", SLOW_ONLY)
def test_each_feature_that_power_grid_model_lacks_is_refused(name):
    with pytest.raises(InputError, match="Use the pandapower back end"):
        Simulator().check(with_features([name], np.random.default_rng(0)))


@pytest.mark.parametrize("names", [["line_temperature", "tap_table", "solver_settings"], ["taps"]])
def test_the_operator_sees_the_loadings_of_the_grid(names):
    net = with_features(names, np.random.default_rng(0))
    circuit = Circuit(net)
    pp.runpp(net, numba=False)
    polar = net.res_bus.loc[circuit.meters]
    voltage = (polar.vm_pu * np.exp(1j * np.radians(polar.va_degree))).to_numpy()
    loadings = 100 * np.abs(circuit._currents @ voltage) / circuit.ends.rating_mva
    expected = [*net.res_line.loading_percent[:2], net.res_trafo.loading_percent[0]]
    for loading in (*expected, net.res_trafo3w.loading_percent[0]):
        assert np.abs(loadings - loading).min() < 1e-5


@both
def test_a_network_of_one_bus(rig, backend):
    net = lines((0, 1, 9))
    pp.toolbox.drop_buses(net, [1])
    pp.create_load(net, 0, 2.0)
    rig.build(backend, net=net)
    power = rig.series("ExternalGrid-0", "P[MW]")
    rig.run(1)
    assert power == pytest.approx([2])


def test_a_saved_option_that_pandapower_refuses_is_bad_input(rig):
    net = lines((0, 1, 9))
    pp.set_user_pf_options(net, algorithm="newton")
    rig.build("grid.pandapower", net=net)
    with pytest.raises(InputError, match=r"Check its saved options: .*newton"):
        rig.run(1)


def test_an_absurd_loading_in_step_0_is_a_warning(rig):
    rig.build(net=lines((0, 1, 0.02)))
    rig.device(1, [7.0])
    with pytest.warns(UserWarning, match=r"Line-0 is loaded to 35\d+ % in step 0.* kW"):
        rig.run(1)


@both
def test_a_load_that_depends_on_the_voltage(rig, backend):
    net = lines((0, 1, 9), km=20)
    pp.create_load(net, 1, 8, 2, const_z_p_percent=40, const_i_q_percent=30, scaling=0.5)
    rig.build(backend, net=net)
    voltage, load = rig.series("Bus-1", "Vm[pu]"), rig.series("Load-0", "P[MW]")
    rig.run(1)
    pp.runpp(net, numba=False)
    assert voltage == pytest.approx([net.res_bus.vm_pu[1]])
    assert load == pytest.approx([4 * (0.6 + 0.4 * voltage[0] ** 2)])


@both
def test_a_load_without_supply_does_not_spoil_the_power_of_later_buses(rig, backend):
    net = lines((0, 1, 9), (0, 2, 9))
    net.line.loc[0, "in_service"] = False
    pp.create_loads(net, [1, 2], 2.0, const_z_p_percent=100.0)
    pp.create_shunt(net, 2, 0.0, p_mw=1.0)
    rig.build(backend, net=net)
    voltage, power = rig.series("Bus-2", "Vm[pu]"), rig.series("Bus-2", "P[MW]")
    rig.run(1)
    assert power == pytest.approx([3 * voltage[0] ** 2])


def test_a_script_swaps_mosaik_pandapower_for_ours(monkeypatch):
    monkeypatch.setattr(pp, "NUMBA_INSTALLED", False)
    rng = np.random.default_rng(1)
    feeds = {
        (bus, attribute): rng.uniform(0, 0.8, 3).tolist()
        for bus in ("Bus-5", "Bus-14")
        for attribute in ("P_load[MW]", "Q_load[MVar]", "P_gen[MW]", "Q_gen[MVar]")
    }
    logs = {}
    for backend in (UNMODIFIED, *OURS):
        with Rig() as rig:
            parts = rig.build(backend, **CIGRE)
            rig.simulator.disable_elements(["Load-3", "StaticGen-8"])
            rig.simulator.enable_elements(["StaticGen-8"])
            rig.simulator.get_net().line.loc[0, "length_km"] = 5.0
            for (bus, attribute), values in feeds.items():
                rig.feed(parts[bus], attribute, values)
            rig.device(5, [0.1, 0.4, 0.0], power_factor=0.9)
            logs[backend] = {
                (eid, name): rig.series(eid, name)
                for eid, part in parts.items()
                if part.type in META["models"] and part.type != "ControlledGen"
                for name in META["models"][part.type]["attrs"]
                if name in COLUMNS
            }
            rig.run(3)
    assert len(logs[UNMODIFIED]) == 15 * 4 + (18 + 9 + 1 + 15) * 2
    for backend in OURS:
        assert logs[backend].keys() == logs[UNMODIFIED].keys()
        for key, values in logs[UNMODIFIED].items():
            assert logs[backend][key] == pytest.approx(values, abs=1e-5), key


def test_the_grid_takes_the_parameters_of_mosaik_pandapower():
    ours = Simulator().meta
    assert set(META["models"]["Grid"]["params"]) <= set(ours["models"]["Grid"]["params"])
    assert set(META["extra_methods"]) <= set(ours["extra_methods"])


@both
def test_the_background_follows_its_factors(rig, backend):
    net = lines((0, 1, 9))
    pp.create_load(net, 1, 2.0, 1.0)
    pp.create_sgen(net, 1, 0.5)
    untouched = copy.deepcopy(net)
    parts = rig.build(backend, net=net, load_scale=[1, 0.5, 0], generation_scale=[0, 1, 2])
    rig.feed(parts["Bus-1"], "P_load[MW]", [1.0, None, 0.25])
    active, reactive = rig.series("Bus-1", "P[MW]"), rig.series("Bus-1", "Q[MVar]")
    rig.run(3)
    assert active == pytest.approx([3, 0.5, -0.75], abs=1e-6)
    assert reactive == pytest.approx([1, 0.5, 0], abs=1e-6)
    assert net.load.equals(untouched.load)


@both
def test_no_convergence_names_the_time_and_the_largest_injections(rig, backend):
    rig.build(backend, **CIGRE)
    rig.device(11, [0, 1, 90], up_mw=90.0)
    voltage = rig.series("Bus-11", "Vm[pu]")
    with pytest.raises(ConvergenceError) as raised:
        rig.run(4)
    message = str(raised.value)
    assert "at 2024-06-03T00:30:00Z (step 2)" in message
    assert "Bus-11 (Bus 11) 90.32 MW and 0.08266 MVar, of which 90 MW are inputs" in message
    assert message.index("Bus-11") < message.index("Bus-12") < message.index("Bus-7")
    assert len(voltage) == 2


def test_an_input_holds_until_the_next():
    simulator = Simulator()
    simulator.init("grid")
    simulator.create(1, "Grid", net=lines((0, 1, 9)))
    simulator.step(0, {"Bus-1": {"P_load[MW]": {"a": 2.0, "b": 1.0}}}, 1800)
    simulator.step(900, {"Bus-1": {"P_gen[MW]": {"c": 0.5}}}, 1800)
    assert simulator.get_data({"Bus-1": ["P[MW]"]}) == {"Bus-1": {"P[MW]": pytest.approx(2.5)}}


@pytest.mark.parametrize("value", ["much", math.nan, math.inf])
def test_an_input_that_is_no_number_is_named(rig, value):
    rig.feed(rig.build(net=lines((0, 1, 9)))["Bus-1"], "P_load[MW]", [value])
    with pytest.raises(InputError, match=r"Bus-1: P_load\[MW\] received .* from Feeder-0"):
        rig.run(1)


def test_a_background_that_ends_early_is_refused(rig):
    rig.build(net=lines((0, 1, 9)), load_scale=[1, 1])
    with pytest.raises(InputError, match="load_scale: does not cover the run"):
        rig.run(3)


def test_what_power_grid_model_lacks_is_refused_at_once(rig):
    net = everything()
    net.gen["in_service"] = True
    pp.set_user_pf_options(net, ac=False, enforce_q_lims=True, max_iteration=20)
    with pytest.raises(InputError) as raised:
        rig.build(net=net)
    problems = str(raised.value).splitlines()
    assert [line.split(":")[0] for line in problems] == ["gen 0", "user_pf_options"]
    assert "ac=False" in problems[1]
    assert all("Use the pandapower back end" in line for line in problems)


def test_pandapower_calculates_generators(rig):
    net = lines((0, 1, 9))
    pp.create_gen(net, 1, 2.0, vm_pu=1.001)
    rig.build("grid.pandapower", net=net, generation_scale=[1, 0.5])
    power, voltage = rig.series("Gen-0", "P[MW]"), rig.series("Gen-0", "Vm[pu]")
    rig.run(2)
    assert power == [2, 1]
    assert voltage == pytest.approx([1.001, 1.001])


@pytest.mark.slow
def test_grids_and_operator_run_in_their_own_processes():
    def run(config):
        with Rig(config=config) as rig:
            rig.build("grid.pandapower", **CIGRE)
            voltage = rig.series("Bus-5", "Vm[pu]")
            rig.build("grid", **CIGRE, load_scale=[0.5, 0.6])
            power = rig.device(5, [1, 9])
            rig.operate(**CIGRE)
            rig.run(2)
        return voltage + power["P[MW]"]

    names = (*OURS, "grid_operator")
    apart = run({name: {"cmd": f"%(python)s -m mosaik_flex.{name} %(addr)s"} for name in names})
    assert apart == run({})
    assert 1 < apart[-1] < 9


def test_nothing_slow_is_imported_before_connecting():
    modules = ("mosaik_flex.grid.pandapower", "mosaik_flex.grid_operator")
    slow = {"pandapower", "pandas", "power_grid_model"}
    code = f"import sys, {', '.join(modules)}; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
