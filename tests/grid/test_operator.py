"""The operator in a real World, on networks small enough to judge by hand."""

import copy

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_operator
from tests.grid.networks import add_line, everything, lines
from tests.grid.rig import OURS, UNMODIFIED, Rig

P, LOADING = "P[MW]", "loading[%]"
NO_MARGIN = {"loading_margin_percent": 0.0, "voltage_margin_pu": 0.0}


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def near(value):
    """Losses and the voltage drop take up to one percent."""
    return pytest.approx(value, rel=0.01, abs=1e-6)


@pytest.mark.parametrize("backend", [*OURS, UNMODIFIED])
def test_an_overload_is_prevented_in_its_first_step(rig, backend, monkeypatch):
    monkeypatch.setattr(pp, "NUMBA_INSTALLED", False)
    net = lines((0, 1, 4))
    rig.build(backend, net=copy.deepcopy(net))
    power = rig.device(1, [1, 1, 6, 6, 1])
    (log,) = rig.operate(net=net)
    loading = rig.series("Line-0", LOADING)
    rig.run(5)
    assert power[P] == near([1, 1, 3.92, 3.92, 1])
    assert loading[2:4] == pytest.approx([98, 98], abs=0.3)
    assert log["curtailed[MW]"] == pytest.approx([0, 0, 6 - power[P][2], 6 - power[P][3], 0])


@pytest.mark.parametrize("hours", [0, 1])
@pytest.mark.parametrize("kind", ["current", "power"])
def test_a_transformer_is_held_to_the_loading_that_the_network_asks_for(rig, kind, hours):
    net = lines((0, 1, 100))
    pp.create_transformer(net, 1, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    net.ext_grid["vm_pu"] = 1.07
    pp.set_user_pf_options(net, trafo_loading=kind)
    rig.build(net=net)
    rig.device(2, [0.3, 0.6, 0.6, 0.6])
    rig.operate(net=net, look_ahead_h=hours)
    loading = rig.series("Transformer-0", LOADING)
    rig.run(4)
    assert loading[2:] == pytest.approx([98, 98], abs=1)


def test_the_summary_has_the_energy_held_back(rig):
    net = lines((0, 1, 4))
    rig.build(net=net)
    power = rig.device(1, [0, 3, 3], baseline_mw=5.0)
    rig.operate(net=net)
    rig.world.run(until=2700, print_progress=False, shutdown=False)
    assert power[P] == [5, 5, 5]
    assert rig.operator.summary()["Resource-0"]["curtailed_mwh"] == pytest.approx(2 * 3 * 0.25)


def test_all_behind_a_bottleneck_give_up_the_same_share_and_others_nothing(rig):
    net = lines((0, 1, 100), (1, 2, 4), (2, 3, 100), (1, 4, 100))
    rig.build(net=net)
    small = rig.device(2, [0, 2], baseline_mw=1.0)
    large = rig.device(3, [0, 4])
    elsewhere = rig.device(4, [0, 8])
    logs = rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    assert [small[P][1], large[P][1]] == pytest.approx([1 + 1, 2], rel=0.02)
    assert (small[P][1] - 1) / 2 == pytest.approx(large[P][1] / 4)
    assert elsewhere[P][1] == 8
    assert logs[2]["P_limit[MW]"] == [None, None]


def test_a_deep_cut_downstream_spares_those_upstream(rig):
    net = lines((0, 1, 6), (1, 2, 1))
    rig.build(net=net)
    upstream, downstream = rig.device(1, [0, 6]), rig.device(2, [0, 6])
    rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    assert [upstream[P][1], downstream[P][1]] == near([5, 1])


def test_consumption_is_cut_before_anyone_must_feed_in(rig):
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    rig.build(net=net, load_scale=[1, 1] + [5] * 10)
    heater, battery = rig.device(1, [0, 5]), rig.device(1, 0.0, down_mw=3.0)
    rig.operate(net=net, **NO_MARGIN)
    rig.run(12)
    assert [heater[P][1], battery[P][1]] == near([3, 0])
    assert [heater[P][-1], battery[P][-1]] == pytest.approx([0, -1], abs=0.02)


def test_a_resource_that_takes_more_than_it_bid_is_held_too(rig):
    net = lines((0, 1, 4))
    rig.build(net=net)
    honest, other = rig.device(1, [0, 3], up_mw=3.0), rig.device(1, [0, 9], bid_mw=0.0)
    rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    assert honest[P][1] == 3
    assert other[P][1] == pytest.approx(1, abs=0.02)


def test_a_resource_that_plans_within_its_limit_keeps_its_share(rig):
    net = lines((0, 1, 4))
    rig.build(net=net)
    modest, other = rig.device(1, 4.0, bids_within_limit=True), rig.device(1, 4.0)
    rig.operate(net=net, **NO_MARGIN)
    rig.run(8)
    assert modest[P][1:] == other[P][1:] == near([2] * 7)


def test_what_a_duty_needs_is_cut_last(rig):
    net = lines((0, 1, 4))
    rig.build(net=net)
    dutiful, other = rig.device(1, [0, 5]), rig.device(1, [0, 5])
    rig.operate(net=net, **NO_MARGIN)
    rig.feed(rig.resources[0], "P_needed[MW]", [3.0, 5.0, None, None])
    rig.run(4)
    # First the one MW that is left, by two and five parts; then the duty alone; then halves.
    assert dutiful[P][1:] == near([3 + 2 / 7, 4, 2])
    assert other[P][1:] == pytest.approx([5 / 7, 0, 2], abs=0.02)


def test_limits_hold_still_and_are_released_without_turning_back(rig):
    net = lines((0, 1, 4), km=10)
    pp.create_load(net, 1, 3.0, 0.5)
    rig.build(net=net, load_scale=[1] * 10 + [0.1] * 20)
    power = rig.device(1, [0] + [3] * 29, up_mw=3.0)
    (log,) = rig.operate(net=net)
    rig.run(30)
    assert np.ptp(power[P][1:11]) < 0.02
    release = np.diff(power[P][10:])
    assert release.min() >= 0
    assert (release > 0.05).sum() >= 3
    first_free = log["P_limit[MW]"].index(None)
    assert 10 < first_free < 20
    assert set(log["P_limit[MW]"][first_free:]) == {None}


def test_a_flickering_background_does_not_make_the_limit_flicker(rig):
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    rig.build(net=net, load_scale=[2, 1] * 6)
    power = rig.device(1, [0] + [5] * 11)
    rig.operate(net=net, release_time_h=4.0)
    loading = rig.series("Line-0", LOADING)
    rig.run(12)
    assert np.ptp(power[P][1:]) < 0.1
    assert max(loading) < 100


def test_a_rising_background_is_foreseen(rig):
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    rig.build(net=net, load_scale=np.arange(8) * 0.4)
    rig.device(1, [0, 0, 0] + [5] * 5)
    rig.operate(net=net)
    loading = rig.series("Line-0", LOADING)
    rig.run(8)
    assert loading[3:] == pytest.approx([98] * 5, abs=0.3)


@pytest.mark.parametrize("bid_mw", [8.0, 0.0])
def test_reactive_power_counts(rig, bid_mw):
    net = lines((0, 1, 4))
    rig.build(net=net)
    power = rig.device(1, [1, 8, 8], bid_mw=bid_mw, power_factor=0.8)
    rig.operate(net=net, **NO_MARGIN)
    rig.run(3)
    assert power[P][1:] == near([3.2, 3.2])


def test_undervoltage_cuts_consumption_on_its_own_feeder(rig):
    net = lines((0, 1, 100), (1, 2, 100), (0, 3, 100), km=10)
    rig.build(net=net)
    rig.device(2, [2, 8, 8, 8])
    elsewhere = rig.device(3, [2, 8, 8, 8], up_mw=8.0)
    rig.operate(net=net, min_voltage_pu=0.95)
    voltage = rig.series("Bus-2", "Vm[pu]")
    rig.run(4)
    assert min(voltage) > 0.95
    assert voltage[-1] == pytest.approx(0.953, abs=3e-4)
    assert elsewhere[P] == [2, 8, 8, 8]


def test_overvoltage_sets_a_floor(rig):
    net = lines((0, 1, 100), km=20)
    rig.build(net=net)
    rig.device(1, [-1, -9], down_mw=9.0, up_mw=0.0)
    (log,) = rig.operate(net=net, max_voltage_pu=1.05)
    voltage = rig.series("Bus-1", "Vm[pu]")
    rig.run(8)
    assert max(voltage) < 1.05
    assert voltage[-1] == pytest.approx(1.047, abs=5e-4)
    assert log["P_limit[MW]"] == [None] * 8
    assert log["curtailed[MW]"][1] == pytest.approx(9 + log["P_floor[MW]"][0])


def test_reverse_overload_sets_a_floor(rig):
    net = lines((0, 1, 4))
    pp.create_sgen(net, 1, 3.0)
    rig.build(net=net)
    feeding, idle = rig.device(1, [0, -3], down_mw=3.0), rig.device(1, 0.0)
    rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    assert [feeding[P][1], idle[P][1]] == pytest.approx([-1, 0], abs=0.02)


def test_in_a_mesh_the_weak_line_sets_the_limit(rig):
    net = lines((0, 1, 100), (1, 2, 100), (0, 2, 2))
    rig.build(net=net)
    power = rig.device(2, [0, 9])
    rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    # Two thirds take the short way.
    assert power[P][1] == near(3)


def test_in_a_mesh_a_load_that_relieves_the_line_is_not_cut(rig):
    net = lines((0, 1, 100), (0, 2, 100), (1, 2, 1))
    rig.build(net=net)
    relieving, loading = rig.device(1, [0, 2], up_mw=2.0), rig.device(2, [0, 9])
    rig.operate(net=net, **NO_MARGIN)
    rig.run(2)
    assert [relieving[P][1], loading[P][1]] == near([2, 5])


@pytest.mark.parametrize(("bus", "eid"), [(12, "Transformer-0"), (8, "Transformer3w-0")])
def test_transformers_are_protected(rig, bus, eid):
    net = everything()
    rig.build(net=net)
    rig.device(bus, [0, 40, 40], up_mw=40.0)
    rig.operate(net=net, min_voltage_pu=0.5, max_voltage_pu=1.5)
    loading = rig.series(eid, LOADING)
    rig.run(8)
    assert max(loading) < 101
    assert loading[-1] == pytest.approx(98, abs=0.5)


def test_generators_that_hold_the_voltage_are_understood(rig):
    net = lines((0, 1, 4), (1, 2, 100), km=5)
    pp.create_gen(net, 1, 2.0, vm_pu=0.998)
    rig.build("grid.pandapower", net=net)
    rig.device(2, [2, 9, 9, 9])
    rig.operate(net=net)
    loading = rig.series("Line-0", LOADING)
    rig.run(4)
    assert loading[3] == pytest.approx(98, abs=1)


def test_a_different_network_is_noticed(rig):
    rig.build(net=lines((0, 1, 4)))
    rig.device(1, 1.0)
    larger = lines((0, 1, 4))
    add_line(larger, 1, pp.create_bus(larger, 20), 4)
    with pytest.warns(UserWarning, match="its network is not that of grid-0"):
        rig.operate(net=larger)
    with pytest.raises(InputError, match=r"no voltage from Bus-2.*same network"):
        rig.run(1)


def test_a_resource_on_a_dead_bus_is_refused(rig):
    rig.build(net=everything())
    rig.device(22, 1.0)
    with pytest.raises(InputError, match="no supplied bus 22"):
        rig.operate(net=everything())


def test_an_entity_that_takes_no_limit_is_refused(rig):
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    parts = rig.build(net=net)
    placed = [(parts["Load-0"], parts["Bus-1"])]
    with pytest.raises(InputError, match=r"Load-0 has no P_min\[MW\].*background"):
        connect_operator(rig.world, placed, rig.grid, rig.start("grid_operator"), net=net)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"min_voltage_pu": 1.1, "max_voltage_pu": 0.9}, "voltage band from 1.1 to 0.9"),
        ({"max_loading_percent": 1.0}, "loading_margin_percent: must be below"),
    ],
)
def test_limits_that_leave_no_room_are_refused(rig, params, message):
    with pytest.raises(InputError, match=message):
        rig.start("grid_operator").Operator(net=lines((0, 1, 4)), **params)


def test_a_grid_whose_step_is_no_multiple_is_refused(rig):
    net = lines((0, 1, 4))
    rig.build(net=net)
    operator = rig.start("grid_operator", step_size=600)
    with pytest.raises(InputError, match="whole multiple"):
        connect_operator(rig.world, [], rig.grid, operator, net=net)
