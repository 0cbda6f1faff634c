import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description, find_description
from mosaik_flex.surrogate.devices import Devices
from tests.surrogate import replay

OFF, ON = [True, False], [False, True]


def chp_state(mode=0, dwell=9, tank=0.5, min_off=2, min_on=3, soc_min=0.2, soc_max=0.8):
    return np.array([[mode, dwell, tank, min_off, min_on, soc_min, soc_max]], float)


@pytest.mark.parametrize("name", replay.NAMES)
def test_the_kernels_agree_with_their_twin(name):
    devices, rng = Devices(CONFIGURATIONS[name]), np.random.default_rng(1)
    states, demand = replay.draw_days(name, replay.made_up_demand(), 300, seed=2)
    for heat in demand.T[:12]:
        assert (devices.feasible(states) == replay.allowed(name, states)).all()
        actions = rng.integers(len(devices.power_kw), size=len(states))
        after = devices.step(states, actions, heat)
        np.testing.assert_allclose(after, replay.step(name, states, actions, heat), atol=1e-12)
        states = after


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (chp_state(), [True, True]),
        (chp_state(dwell=1, tank=0.05), OFF),
        (chp_state(dwell=2, tank=0.05), ON),
        (chp_state(mode=1, dwell=2, tank=0.99), ON),
        (chp_state(mode=1, tank=0.2), [True, True]),
        (chp_state(mode=1, tank=0.8), OFF),
        (chp_state(tank=0.92, soc_max=1), OFF),
        (chp_state(tank=0.91, soc_max=1), [True, True]),
    ],
)
def test_each_rule_of_the_plant(state, expected):
    assert Devices(CONFIGURATIONS["chp_hwt"]).feasible(state)[0].tolist() == expected


def test_heat_ramps_and_a_switch_restarts_the_dwell_time():
    devices = Devices(Description.parse({"chp": {"base_loss_w": 0, "loss_when_full_w": 0}}))
    started = devices.step(chp_state(), [1], [0])
    stopped = devices.step(started, [0], [0])
    assert started[0, :3] == pytest.approx([1, 1, 0.5 + 14 / 15 / 12])
    assert stopped[0, :3] == pytest.approx([0, 1, 0.5 + 1 / 12])


def test_users_figures_change_the_devices():
    battery = {"capacity_kwh": 10, "power_kw": 4, "actions": 5, "charge_efficiency": 0.5}
    devices = Devices(
        Description.parse({"step_s": 3600, "battery": battery | {"base_loss_w": 100}})
    )
    assert devices.power_kw.tolist() == [-4, -2, 0, 2, 4]
    assert devices.step(np.array([[0.5]]), [4], [0])[0, 0] == pytest.approx(0.69)
    assert devices.feasible(np.array([[0.0], [0.9]])).tolist() == [
        [False, False, False, True, True],
        [True, True, True, True, False],
    ]


def test_the_range_of_heat_demand_follows_the_plant_unless_it_is_given():
    for chp, most in (({"thermal_kw": 4}, 6), ({"thermal_kw": 4, "max_heat_demand_kw": 2}, 2)):
        assert Devices(Description.parse({"chp": chp})).inputs[0].high == most


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step_s = 900", "describes no device"),
        ("[battery]\ncapacity_kw = 2", "battery.capacity_kw: .*'capacity_kwh'"),
        ("[battery]\nactions = 200", "odd number"),
        ("[chp]\ntank_kwh = 0.3", "less than two steps"),
        ("step_s = 60\n[chp]", "ramp_s: is longer than a step"),
        ("[chp]\nthermal_kw = 'much'", "chp.thermal_kw: should be a valid number"),
        ("[chp", "line 1"),
    ],
)
def test_a_wrong_description_is_named(tmp_path, text, message):
    (tmp_path / "house.toml").write_text(text)
    with pytest.raises(InputError, match=f"house.toml.*{message}"):
        find_description(tmp_path / "house.toml")


def test_a_description_is_a_name_a_toml_or_a_json_file(tmp_path):
    (tmp_path / "a.toml").write_text("\ufeff[battery]\r\n[chp]\r\n", encoding="utf-8")
    (tmp_path / "a.json").write_text('{"battery": {}, "chp": {}}')
    for source in ("bess_chp_hwt", tmp_path / "a.toml", tmp_path / "a.json"):
        assert find_description(source) == CONFIGURATIONS["bess_chp_hwt"]
    with pytest.raises(InputError, match="Did you mean 'chp_hwt'"):
        find_description("chp_hw")
