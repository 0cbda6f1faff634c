"""Learning from a simulator that is not bundled."""

import re

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate import Element, load, train
from mosaik_flex_scenarios.cli import main
from tests.surrogate.driving import Run
from tests.surrogate.hplib_tank import HplibTank
from tests.worlds import Bench

PRICES = (90 + 60 * np.sin(np.arange(96) / 4)).tolist()


def test_hplibs_heat_pump_is_learned_and_then_delivers(tmp_path, capsys):
    path, small = str(tmp_path / "tank.npz"), ["--samples", "4000", "--rounds", "6", "--width", "8"]
    assert main(["train", "tests.surrogate.hplib_tank:HplibTank", "--out", path, *small]) == 0
    assert float(re.search(r"\non +([\d.]+)%", capsys.readouterr().out)[1]) >= 90
    assert load(path).bounds == {"tank_c": (32, 48)}

    device, air = HplibTank(), np.linspace(-3, 6, 96).tolist()
    with Bench() as bench:
        create = bench.start("surrogate", inputs=["air_c"]).Building
        params = {"model": path, "scale": 1000, "price_eur_per_mwh": PRICES}
        true = create(devices=device, **params)
        early = create(devices=HplibTank(cut_out_c=36), inputs={"air_c": air}, **params)
        bench.feed(true, "air_c", lambda step: air[step:])
        logs = [bench.watch(x, "state", "action", "imbalance[MW]", "P[MW]") for x in (true, early)]
        bench.run(96)
    states, actions = np.array([[40.0], *logs[0]["state"]]), np.array(logs[0]["action"])
    assert states[1:] == pytest.approx(device.step(states[:-1], actions, np.array(air)[:, None]))
    assert 32 <= states.min() < 34 < 38 < states.max() <= 48
    assert np.corrcoef(logs[0]["P[MW]"], PRICES)[0, 1] < -0.5
    assert min(logs[0]["imbalance[MW]"]) == 0 > min(logs[1]["imbalance[MW]"])


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("elements", [("tank_c", 0, 1)], "lists of Element"),
        ("inputs", [Element(name="tank_c", low=0, high=1, default=0)], "share a name"),
        ("power_kw", [[0, 1]], r"HplibTank.power_kw: gave shape \(1, 2\)"),
        ("feasible", lambda states: states > 0, r"feasible: gave shape .*shape \(\d+, 5\)"),
        ("step", lambda states, *_: states * np.nan, "step: gave values that are not finite"),
    ],
)
def test_a_faulty_device_is_named(member, value, message):
    device = HplibTank()
    setattr(device, member, value)
    with pytest.raises(InputError, match=message):
        train(device, samples=1000)


def test_what_is_no_device_of_the_model_is_refused(tmp_path, capsys):
    with pytest.raises(InputError, match="object: has no step_s, elements"):
        Run(1, {"devices": object()})
    with pytest.raises(InputError, match=r"devices: have the state \['tank_c'\]"):
        Run(1, {"devices": HplibTank()})
    with pytest.raises(InputError, match="'bid' is an attribute of every Building"):
        Run(1, inputs=["bid"])
    assert main(["train", "tests.surrogate.hplib_tank:Tank", "--out", str(tmp_path / "m")]) == 2
    assert "has no attribute 'Tank'" in capsys.readouterr().err
