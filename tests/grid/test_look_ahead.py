"""The operator that looks ahead, with devices that tell no plan or a fixed one."""

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex.core.profile import Profile
from mosaik_flex.grid_operator.ahead.background import BackgroundForecast
from mosaik_flex.grid_operator.circuit import Circuit
from mosaik_flex.network.background import Background
from tests.grid.networks import lines
from tests.grid.rig import Rig

P, LOADING, LIMITS = "P[MW]", "loading[%]", "P_limit_ahead[MW]"
START = "2024-06-03T00:15:00Z"


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def loaded_line():
    net = lines((0, 1, 4))
    pp.create_load(net, 1, 1.0)
    return net


@pytest.mark.parametrize("hours", [0, 0.25, 24])
def test_a_jump_in_the_profile_is_met_in_its_first_step_only_by_looking_ahead(rig, hours):
    net, scale = loaded_line(), [1, 1, 1, 3, 3, 1, 1]
    rig.build(net=net, load_scale=scale)
    power = rig.device(1, 5.0)
    rig.operate(net=net, load_scale=scale, look_ahead_h=hours)
    loading = rig.series("Line-0", LOADING)
    rig.run(7)
    if hours:
        assert loading[1:] == pytest.approx([98] * 6, abs=0.3)
        assert power[P][1:] == pytest.approx([2.9, 2.9, 0.9, 0.9, 2.9, 2.9], abs=0.03)
    else:
        assert loading[3] > 140


def test_a_load_without_a_profile_is_expected_to_repeat_the_day_before():
    with Rig(step_size=3600) as rig:
        net = loaded_line()
        rig.build(net=net, load_scale=([1] * 12 + [3] + [1] * 11) * 2)
        rig.device(1, 5.0)
        rig.operate(net=net, look_ahead_h=24)
        sent = rig.watch(rig.resources[0], LIMITS)[LIMITS]
        rig.run(26)
    assert sent[25]["start"] == 26 * 3600
    assert sent[25]["values"][9:12] == pytest.approx([2.9, 0.9, 2.9], abs=0.05)


def envelopes_of_a_wish_that_fits(rig, up_mw):
    net = loaded_line()
    rig.build(net=net)
    rig.device(1, 2.0, up_mw=up_mw)
    rig.operate(net=net, look_ahead_h=24)
    sent = rig.watch(rig.resources[0], LIMITS)[LIMITS]
    rig.run(6)
    return sent


def test_no_envelope_is_sent_while_no_violation_is_possible(rig):
    assert envelopes_of_a_wish_that_fits(rig, 2.5) == [None] * 6


def test_only_the_next_hour_is_limited_while_only_a_changed_plan_could_overload(rig):
    limits = envelopes_of_a_wish_that_fits(rig, 5.0)[0]["values"]
    assert limits[:5] == pytest.approx([2.9] * 5, abs=0.03)
    assert limits[5:] == [None] * 91


@pytest.mark.parametrize("hours", [0, 24])
def test_a_guarantee_is_never_cut_and_the_overload_remains(rig, hours):
    net = lines((0, 1, 4))
    rig.build(net=net)
    homes = [rig.device(1, 3.0, baseline_mw=1.0, down_mw=1.0) for _ in range(3)]
    guarantees = dict(zip((entity for entity, _ in rig.placed), (1.5, 1.0, None), strict=True))
    rig.operate(net=net, look_ahead_h=hours, guaranteed_mw=guarantees)
    loading = rig.series("Line-0", LOADING)
    rig.run(4)
    assert [home[P][3] for home in homes] == pytest.approx([2.5, 2.0, 0.0])
    assert loading[3] == pytest.approx(112.7, abs=0.5)


@pytest.mark.parametrize("hours", [0, 6])
@pytest.mark.parametrize("seed", range(8))
def test_it_ends_and_does_what_it_can_down_to_limits_that_cannot_be_met(rig, seed, hours):
    rng = np.random.default_rng(seed)
    net = lines((0, 1, 6), (1, 2, 3), (1, 3, 3), (3, 4, 2), km=4)
    pp.create_load(net, 2, 1.0)
    pp.create_sgen(net, 4, 0.5)
    scales = {name: rng.uniform(0, 2, 12).tolist() for name in ("load_scale", "generation_scale")}
    rig.build(net=net, **scales)
    for bus in rng.integers(1, 5, 4):
        rig.device(bus, rng.uniform(-1, 2, 13).tolist(), down_mw=1.0, up_mw=2.0)
    rules = {"max_loading_percent": [3, 20, 50, 80][seed % 4], "min_voltage_pu": 0.99}
    logs = rig.operate(net=net, look_ahead_h=hours, **rules, **scales)
    rig.run(12)
    limits, floors = (
        np.array([log[name] for log in logs], float) for name in ("P_limit[MW]", "P_floor[MW]")
    )
    assert np.isfinite(limits).any()
    assert not (limits < -1 - 1e-9).any()
    assert not (floors > limits + 1e-9).any()


def told(rig, plan):
    """The envelopes that a stranger gets for that plan, behind a line with 1.9 MW to spare."""
    net = loaded_line()
    rig.build(net=net, load_scale=2.0)
    operator = rig.start("grid_operator")
    watcher = operator.Operator(net=net, load_scale=2.0, look_ahead_h=2)
    for bus in ("Bus-0", "Bus-1"):
        rig.world.connect(rig.parts[bus], watcher, "Vm[pu]", "Va[deg]")
    resource = operator.Resource(bus=1)
    for name, value in {P: 0, "P_min[MW]": 0, "P_max[MW]": 0, "plan": plan}.items():
        rig.feed(resource, name, lambda step, value=value: value)
    sent = rig.watch(resource, LIMITS)[LIMITS]
    rig.run(1)
    return sent


def test_a_strangers_plan_may_be_short_and_sparse(rig):
    part = {"planned_mw": [0, 4, 0], "min_mw": 0, "max_mw": [0, 4, 4, 4, 0]}
    (sent,) = told(rig, {"start": START, "parts": [part | {"min_mwh": [0, 0, 0, 1]}]})
    assert sent["values"][1:4] == pytest.approx([1.9] * 3, abs=0.03)
    assert sent["values"][4:] == [None] * 4


@pytest.mark.parametrize(
    "plan",
    [
        3.0,
        {"start": START},
        {"start": "tomorrow", "parts": []},
        {"start": START, "parts": [{"planned_mw": "much"}]},
        {"start": START, "parts": [{"efficiency": 0}]},
    ],
)
def test_a_plan_that_cannot_be_read_is_refused(rig, plan):
    with pytest.raises(InputError, match=r"Resource-0: plan received .*Send"):
        told(rig, plan)


def test_the_forecast_error_is_seeded_and_grows_to_its_size():
    net = loaded_line()
    one = Profile("scale", np.ones(1), constant=True)
    forecast = BackgroundForecast(net, Circuit(net), Background(net, None, one, one), 1.0, 24)

    def errors(seed):
        forecast.add_error(0.1, 3000, seed)
        return np.array([forecast.demand_mva(t, 25)[:, 1].real - 1 for t in range(0, 2900, 5)])

    drawn = errors(1)
    assert drawn.std(axis=0)[[0, 1, 24]] == pytest.approx([0, 0.063, 0.1], abs=0.008)
    assert (errors(1) == drawn).all()
    assert (errors(2) != drawn).any()
