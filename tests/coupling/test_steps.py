"""Simulators with different steps exchange the same energy, or are refused."""

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect, connect_grid, connect_market
from mosaik_flex.recorder import read_results
from tests.coupling.devices import new_world, watch
from tests.coupling.pairings import PAIRINGS, errors


@pytest.fixture
def world():
    with new_world() as world:
        yield world


def run(world, until):
    world.run(until, print_progress=False)


def source(world, name, every, value):
    outputs = lambda time, _: {name: value(time)}  # noqa: E731
    return world.start("stranger", names=[name], every=every, outputs=outputs).Thing()


@pytest.mark.parametrize(("own", "other"), PAIRINGS)
def test_energy_and_money_agree_in_every_pairing(own, other, tmp_path):
    assert max(errors(own, other, tmp_path).values()) < 1e-9


def test_they_agree_across_processes(tmp_path):
    assert max(errors(300, 3600, tmp_path, "devices", "recorder").values()) < 1e-9


def test_a_strangers_power_is_averaged_and_converted(world):
    device = world.start("devices").Device(plan_mw=[0])
    connect(world, source(world, "pv", 60, lambda t: t / 60), device, ("pv", "load[MW]"), factor=-1)
    power = watch(world, device, "P[MW]")
    run(world, 2700)
    assert power() == [0, -7, -22]


def test_a_plain_connection_is_averaged_with_a_warning(world):
    device = world.start("devices").Device(plan_mw=[0])
    pv = source(world, "pv", 300, lambda t: t / 300)
    world.connect(pv, device, ("pv", "load[MW]"), transform=lambda mw: 2 * mw)
    power = watch(world, device, "P[MW]")
    with pytest.warns(UserWarning, match="pv changes within a step of devices-0.*coupling.connect"):
        run(world, 2700)
    assert power() == [0, 2, 8]


@pytest.mark.parametrize(
    ("name", "options"), [("P_limit[MW]", {}), ("load[MW]", {"average": False})]
)
def test_a_limit_is_not_averaged_nor_is_a_power_on_request(world, name, options):
    device = world.start("devices").Device(plan_mw=[9 if not options else 0])
    connect(world, source(world, "x", 300, lambda t: 1 + t / 300), device, ("x", name), **options)
    power = watch(world, device, "P[MW]")
    run(world, 1800)
    assert power() == [1, 4]


@pytest.mark.parametrize("seed", range(5))
def test_averaging_is_exact_between_strangers_with_irregular_steps(world, seed):
    random = np.random.default_rng(seed)
    values, (first, second) = random.normal(size=400), random.integers(1, 40, (2, 400)).tolist()
    target = world.start("stranger", names=["P"], every=second.__getitem__)
    sender = source(world, "P", first.__getitem__, values.__getitem__)
    connect(world, sender, target.Thing(), "P", average=True)
    run(world, 400)
    held, time = np.empty(440), 0
    while time < 400:
        held[time:], time = values[time], time + first[time]
    expected, time = [0.0], 0
    while time + second[time] < 400:
        expected.append(held[time : (time := time + second[time])].mean())
    assert target.received("P") == pytest.approx(expected, abs=1e-12)


def test_a_slower_stranger_that_hides_its_step_is_refused_with_the_cure(world):
    device = world.start("devices", step_size=300).Device(plan_mw=[1, 2, 2])
    bus = world.start("stranger", names=["P_load[MW]", "Q_load[MVar]"], every=900).Thing()
    connect_grid(world, device, bus)
    with pytest.raises(InputError, match=r"P\[MW\] changed within the step.*average=True"):
        run(world, 2700)


def test_mosaik_pandapower_gets_the_mean_and_so_does_a_plainly_connected_recorder(world, tmp_path):
    device = world.start("devices", step_size=300).Device(plan_mw=[1, 2, 2.4])
    bus = world.start("pp2").Grid(network_function="create_cigre_network_mv").children_dict["Bus-2"]
    connect_grid(world, device, bus)
    recorder = world.start("recorder", folder=str(tmp_path)).Recorder()
    for entity in (device, bus, source(world, "P[MW]", lambda t: 600 if t else 60, float)):
        world.connect(entity, recorder, "P[MW]")
    run(world, 1500)
    results = read_results(tmp_path)
    assert results.attrs["complete"]
    means = [[1.8, 1.5], [0, 1.8], [(600 * 60 + 240 * 660) / 900, (360 * 660 + 240 * 1260) / 600]]
    assert pytest.approx(np.array(means)) == results.to_numpy().T


def test_a_world_without_its_cache_cannot_average():
    with new_world(cache=False) as world:
        fast, slow = (world.start("devices", step_size=s).Device(plan_mw=[1]) for s in (300, 900))
        with pytest.raises(InputError, match="cache on"):
            connect(world, fast, slow, ("P[MW]", "load[MW]"))


def test_an_hourly_award_is_spread_in_the_shape_of_the_plan(world):
    devices = world.start("devices")
    served = devices.Device(plan_mw=[2, 2, 0, -1])
    outbid = devices.Device(plan_mw=[2, 2, 0, 0], limit_price=10)
    market = world.start("market", step_size=3600, price_eur_per_mwh=[30, 40, 5])
    connect_market(world, [served, outbid], market)
    powers, seen = (
        [watch(world, d, "P[MW]") for d in (served, outbid)],
        watch(world, served, "seen"),
    )
    run(world, 3 * 3600)
    assert powers[0]() == pytest.approx([2, 2, 0, -1] * 3)
    assert powers[1]() == pytest.approx([2, 2, 0, 0, 0, 0, 0, 0, 2, 2, 0, 0])
    assert seen()[6]["price"] == [40, 40, 5, 5, 5, 5]


@pytest.mark.parametrize(("limit", "awarded"), [(31, 1), (29, 0)])
def test_an_hourly_device_bids_a_block_against_the_mean_price(world, limit, awarded):
    device = world.start("devices", step_size=3600).Device(plan_mw=[1], limit_price=limit)
    market = world.start("market", price_eur_per_mwh=[0] * 4 + [60, 10, 40, 10])
    (member,) = connect_market(world, [device], market)
    awards, seen = watch(world, member.participant, "award[MW]"), watch(world, device, "seen", 3600)
    run(world, 7200)
    assert awards() == [None] * 4 + [awarded] * 4
    assert seen()[0]["price"] == [0, 30]


def trader(world, every):
    """It has no baseline, bids a number, and delivers half of what it is awarded."""

    def outputs(time, inputs):
        return {"bid": 1.0 + time // 3600, "P[MW]": (inputs["award[MW]"] or 0) / 2}

    names = ["bid", "award[MW]", "forecast", "P[MW]"]
    return world.start("stranger", names=names, every=every, outputs=outputs).Thing()


@pytest.mark.parametrize(("own", "other"), [(3600, 3600), (900, 3600), (3600, 900)])
def test_a_stranger_without_a_baseline_is_settled_on_any_steps(world, own, other):
    market = world.start("market", step_size=other, price_eur_per_mwh=100)
    connect_market(world, [trader(world, own)], market)
    run(world, 3 * 3600)
    account = market.summary({"Participant-0": -1.0})["Participant-0"]
    assert (account["bought_mwh"], account["imbalance_mwh"]) == pytest.approx((3, 1.5))


def test_a_stranger_whose_step_does_not_fit_the_market_is_refused(world):
    connect_market(world, [trader(world, 600)], world.start("market", price_eur_per_mwh=1))
    with pytest.raises(InputError, match="steps by 600 ticks, and market-0 by 900"):
        run(world, 3600)


def test_the_assessor_needs_the_step_of_the_market(world):
    device = world.start("devices").Device(plan_mw=[1])
    market = world.start("market", step_size=3600, price_eur_per_mwh=1)
    with pytest.raises(InputError, match="Give the assessor the market's"):
        connect_market(world, [device], market, world.start("assessor"))


@pytest.mark.filterwarnings("ignore:Simulator .* did not produce output")
def test_a_slower_sources_last_value_reaches_a_shifted_target_that_lags(world):
    slow = world.start("devices", step_size=3600).Device(plan_mw=[1, 2])
    fast = world.start("devices").Device(plan_mw=[0])
    connect(world, slow, fast, ("P[MW]", "load[MW]"), time_shifted=True, initial_data={"P[MW]": 7})
    power = watch(world, fast, "P[MW]")
    # The target waits for this one's last steps, while the source goes on.
    watch(world, fast, "P[MW]", every=60)
    world.connect(source(world, "x", 60, float), fast, ("x", "multiplier"))
    run(world, 3 * 3600)
    assert power() == [7, 1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 1]
