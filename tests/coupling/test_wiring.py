"""Wrong wiring is loud, and the helpers serve an AsyncWorld."""

import asyncio
import warnings

import mosaik
import pytest
from mosaik.exceptions import ConnectionClosedError, ScenarioError

from mosaik_flex import InputError
from mosaik_flex.coupling import connect, connect_grid, connect_market, connect_operator
from mosaik_flex.recorder import read_results
from tests.coupling.devices import START, config, new_world


def test_a_connection_into_an_output_or_out_of_an_input_is_refused():
    with new_world() as world:
        one, other = (world.start("devices").Device(plan_mw=[1]) for _ in range(2))
        for pair in (("P[MW]", "baseline[MW]"), ("P_limit[MW]", "load[MW]")):
            with pytest.raises(ScenarioError):
                world.connect(one, other, pair)
        with pytest.raises(InputError, match=r"no input 'P_max\[MW\]'"):
            connect(world, one, other, "P_max[MW]")
        world.connect(one, other, "award[MW]")


def test_an_error_in_another_process_fails_the_run(capfd):
    with new_world("market") as world:
        world.start("market", price_eur_per_mwh=[1, 2]).Participant()
        with pytest.raises(ConnectionClosedError, match="market-0"):
            world.run(3600, print_progress=False)
    assert "price_eur_per_mwh: does not cover the run" in capfd.readouterr().err


def test_the_default_step_is_a_quarter_hour_whatever_the_tick():
    with new_world(time_resolution=60) as world:
        assert world.start("devices").Device(plan_mw=[1]).extra_info["step_size"] == 15
    with new_world(time_resolution=3600) as world, pytest.raises(InputError, match="step_size"):
        world.start("devices")


def test_a_missing_date_is_warned_of_and_another_refused(tmp_path):
    with new_world() as world:
        device = world.start("devices", start_date=START).Device(plan_mw=[1])
        market = world.start("market", price_eur_per_mwh=5)
        with pytest.warns(UserWarning, match="market-0 at 2024-01-01"):
            connect_market(world, [device], market)
        later = world.start("devices", start_date="2025-01-01").Device(plan_mw=[1])
        with pytest.raises(InputError, match="same start_date"):
            connect(world, device, later, ("P[MW]", "load[MW]"))
        world.connect(device, world.start("recorder", folder=str(tmp_path)).Recorder(), "P[MW]")
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            world.run(1800, print_progress=False)
        assert any("recorder-0 at 2024-01-01" in str(each.message) for each in seen)
        assert market.summary()["Participant-0"]["bought_mwh"] == 0.5


def test_the_helpers_serve_an_async_world(tmp_path):
    network = {"network_function": "create_cigre_network_mv"}

    async def scenario():
        async with mosaik.AsyncWorld(config()) as world:
            device = await (await world.start("devices")).Device(plan_mw=[0.2])
            market = await world.start("market", price_eur_per_mwh=10)
            (member,) = await connect_market(world, [device], market, await world.start("assessor"))
            grid = await (await world.start("grid")).Grid(**network, load_scale=0)
            bus = grid.children_dict["Bus-5"]
            await connect_grid(world, device, bus)
            operator = await world.start("grid_operator")
            (resource,) = await connect_operator(world, [(device, bus)], grid, operator, **network)
            recorder = await (await world.start("recorder", folder=str(tmp_path))).Recorder()
            await connect(world, member.participant, recorder, "award[MW]", hold=True)
            await connect(world, bus, recorder, "P[MW]")
            await connect(world, resource, recorder, "curtailed[MW]")
            await world.run(1800)

    asyncio.run(scenario())
    assert read_results(tmp_path).iloc[1].tolist() == pytest.approx([0.2, 0, 0.2])
