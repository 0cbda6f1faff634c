"""The operator with partners of other steps, other packages and other networks."""

import copy
import itertools
import warnings

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.coupling import connect_grid, connect_operator
from mosaik_flex.grid_operator.timing import Timing, align_plan
from tests.coupling.devices import new_world, watch
from tests.grid.networks import everything, lines

LOAD_MW = [1.0, 1.0, 2.5, 0.5]
"""In each hour, on a line of 4 MVA."""
ALL_STEPS = [steps for steps in itertools.product((900, 3600), repeat=3) if len(set(steps)) > 1] + [
    (300, 900, 3600)
]


@pytest.fixture
def world():
    with new_world() as world:
        yield world


@pytest.fixture(autouse=True)
def _no_compiling(monkeypatch):
    monkeypatch.setattr(pp, "NUMBA_INSTALLED", False)


def loaded_line():
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    return net


def operate(world, owns, grid_step, operator_step, load_mw, delayed=False, **rules):
    """Devices that want 5 MW each. Returns the loadings, their powers and the summary."""
    given = {"net": loaded_line(), "load_scale": load_mw}
    grid = world.start("grid", step_size=grid_step).Grid(**given, delayed=delayed)
    bus = grid.children_dict["Bus-1"]
    devices = [world.start("devices", step_size=own).Device(plan_mw=[5.0]) for own in owns]
    for device in devices:
        connect_grid(world, device, bus)
    operator = world.start("grid_operator", step_size=operator_step)
    connect_operator(world, [(each, bus) for each in devices], grid, operator, **given, **rules)
    loading = watch(world, grid.children_dict["Line-0"], "loading[%]", grid_step)
    powers = [watch(world, each, "P[MW]", own) for each, own in zip(devices, owns, strict=True)]
    world.run(len(load_mw) * grid_step, print_progress=False)
    return np.array(loading()), [np.array(power()) for power in powers], operator.summary()


@pytest.mark.parametrize(("own", "grid", "operator"), ALL_STEPS)
def test_a_reactive_operator_fills_the_line_on_any_steps(world, own, grid, operator):
    loading, (power,), summary = operate(world, [own], grid, operator, [1.0] * (4 * 3600 // grid))
    # No limit reaches the device's first step, which a slower grid sees in its second.
    first = 2 if grid > own else own // grid
    assert loading[first:] == pytest.approx(98, abs=0.4)
    assert power[1:] == pytest.approx(2.91, abs=0.03)
    assert summary["Resource-0"]["curtailed_mwh"] == pytest.approx((5 - power).sum() * own / 3600)


@pytest.mark.parametrize(("own", "grid", "operator"), ALL_STEPS)
def test_looking_ahead_meets_each_jump_on_any_steps(world, own, grid, operator):
    late = grid > own
    load_mw = np.repeat(LOAD_MW, 3600 // grid)
    loading, (power,), _ = operate(world, [own], grid, operator, load_mw, late, look_ahead_h=2)
    assert loading[2 if late else own // grid :] == pytest.approx(98, abs=0.6)
    assert power[1:] == pytest.approx(3.91 - np.repeat(LOAD_MW, 3600 // own)[1:], abs=0.04)


def test_an_hourly_device_keeps_within_the_tightest_quarter_hour(world):
    load_mw = [1.0] * 4 + [1.0, 1.5, 2.0, 1.0] + [0.5, 0.5, 0.5, 3.0]
    loading, (power,), _ = operate(world, [3600], 900, 900, load_mw, look_ahead_h=3)
    assert power[1:] == pytest.approx([1.91, 0.91], abs=0.04)
    assert loading[4:].max() == pytest.approx(98, abs=0.6)


def test_a_faster_device_gives_way_while_a_slower_one_cannot(world):
    load_mw = np.array([1.0] * 6 + [1.5] * 6)
    _, (slow, fast), _ = operate(world, [3600, 900], 900, 900, load_mw)
    assert slow[1] == pytest.approx(1.45, abs=0.03)
    # The jump is not foreseen, and shows for one step.
    assert fast[4:8] == pytest.approx([1.45, 1.45, 1.45, 0.95], abs=0.03)


def test_a_bid_lasts_to_the_end_of_the_resources_step_or_trading_period():
    timing, periods = Timing(300, 300, np.array([300, 900, 300, 900]), False), [0, 0, 12, 12]
    bid_steps = np.array([timing.bid_steps(step, np.array(periods)) for step in range(12)])
    assert bid_steps.T.tolist() == [
        [1] * 12,
        [5, 4, 3] * 4,
        [11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 12],
        [11, 10, 9, 8, 7, 6, 5, 4, 3, 14, 13, 12],
    ]
    assert timing.longest_bid(np.array(periods)) == 14


def test_a_plan_is_laid_on_the_operators_steps():
    part = {"planned_mw": [2, 4], "max_mw": 5, "min_mwh": [None, 3], "max_mwh": [1, 3]}
    plan = {"start": 1800, "step_s": 1800, "price_eur_per_mwh": [7, 8], "parts": [part]}
    aligned = align_plan(plan, Clock.of(), 1, 0.5, "here")
    assert (aligned["start"], aligned["step_s"]) == (900, 900)
    assert aligned["baseline_mw"][0] == 0.5
    assert aligned["price_eur_per_mwh"] == [7, 7, 7, 8, 8]
    (got,), nan = aligned["parts"], np.nan
    expected = {
        "planned_mw": [0, 2, 2, 4, 4],
        "max_mw": [0, 5, 5],
        "min_mwh": [nan, nan, nan, nan, 3],
        "max_mwh": [nan, 0.5, 1, 2, 3],
    }
    for key, values in expected.items():
        np.testing.assert_array_equal(np.array(got[key], float), values)
    plan = {"start": 0, "step_s": 450, "parts": [{"planned_mw": [1, 3], "min_mwh": [0.1, 0.5]}]}
    (got,) = align_plan(plan, Clock.of(), 0, 0.0, "here")["parts"]
    assert (got["planned_mw"], got["min_mwh"]) == ([2], [0.5])


def stranger(world, every, tell=False):
    """It has no baseline, and bids a number."""

    def outputs(time, inputs):
        power = min(3.0 if time else 0.0, inputs["P_limit[MW]"] or 99)
        return {"bid": 3.0, "P[MW]": power, "P_min[MW]": 0.0, "P_max[MW]": 9.0}

    names = ["bid", "P[MW]", "P_min[MW]", "P_max[MW]", "P_limit[MW]"]
    device = world.start("stranger", names=names, every=every, outputs=outputs).Thing()
    if tell:
        device.extra_info = {"step_size": every}
    return device


@pytest.mark.parametrize("every", [300, 900, 1800])
def test_a_strangers_bid_may_be_a_number(world, every):
    net = lines((0, 1, 4))
    grid = world.start("grid").Grid(net=net)
    bus = grid.children_dict["Bus-1"]
    devices = stranger(world, every, tell=every != 900), world.start("devices").Device(plan_mw=[3])
    for device in devices:
        connect_grid(world, device, bus)
    connect_operator(
        world, [(d, bus) for d in devices], grid, world.start("grid_operator"), net=net
    )
    powers = [watch(world, device, "P[MW]") for device in devices]
    world.run(7200, print_progress=False)
    # Without its bid, it would be taken to want 9 MW and get three quarters.
    assert [power()[-1] for power in powers] == pytest.approx([1.96, 1.96], abs=0.03)


@pytest.mark.parametrize("every", [300, 1800])
def test_a_stranger_that_hides_another_step_is_refused_with_the_cure(world, every):
    net = lines((0, 1, 4))
    grid = world.start("grid").Grid(net=net)
    placed = [(stranger(world, every), grid.children_dict["Bus-1"])]
    connect_operator(world, placed, grid, world.start("grid_operator"), net=net)
    with pytest.raises(InputError, match=r"expects steps of 900.*extra_info"):
        world.run(7200, print_progress=False)


def test_the_operator_takes_the_cables_that_mosaik_pandapower_drew(world):
    network = {"network_function": "create_cigre_network_mv"}
    simulator, operator = world.start("pp2"), world.start("grid_operator")
    grid = simulator.Grid(**network)
    # As if it had drawn a thinner cable to bus 11, and lighter loads.
    simulator.get_net().line.loc[8, "max_i_ka"] = 0.02
    simulator.get_net().load["scaling"] = 0.1
    bus = grid.children_dict["Bus-11"]
    device = world.start("devices").Device(plan_mw=[1])
    connect_grid(world, device, bus)
    connect_operator(world, [(device, bus)], grid, operator, **network)
    loading = watch(world, grid.children_dict["Line-8"], "loading[%]")
    world.run(3 * 900, print_progress=False)
    assert loading()[0] > 140
    assert loading()[1:] == pytest.approx([98, 98], abs=1)


@pytest.mark.parametrize("backend", ["grid", "pp2"])
@pytest.mark.parametrize("column", [None, "max_i_ka", "length_km"])
def test_another_cable_is_noticed(world, backend, column):
    net, own = everything(), everything()
    if column:
        own.line.loc[own.line.index[0], column] *= 1.2
    grid = world.start(backend).Grid(net=copy.deepcopy(net))
    placed = [(world.start("devices").Device(plan_mw=[0.1]), grid.children_dict["Bus-9"])]
    connect_grid(world, *placed[0])
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        connect_operator(world, placed, grid, world.start("grid_operator"), net=own)
        world.run(1800, print_progress=False)
    assert sum("its network is not" in str(each.message) for each in seen) == bool(column)
