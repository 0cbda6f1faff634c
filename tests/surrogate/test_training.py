import re
import sys

import numpy as np
import pytest

from mosaik_flex.surrogate import load
from mosaik_flex.surrogate.description import CONFIGURATIONS
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.training.learning import find_runs
from mosaik_flex.surrogate.training.report import report_on_devices
from mosaik_flex_scenarios.cli import main
from tests.surrogate import heat_pump, replay
from tests.worlds import Bench

SMALL = ("--samples", "4000", "--rounds", "6", "--width", "8")


def train(*arguments):
    return main(["train", *map(str, arguments)])


@pytest.mark.slow
def test_a_small_battery_model_learns_and_its_seed_decides(tmp_path, capsys):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert train("bess", "--out", tmp_path / name, "--seed", seed, *SMALL) == 0
    printed = capsys.readouterr()
    assert "training: 100%" in printed.err
    assert re.search(r"\non +\d+\.\d%", printed.out)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c

    model, (states, demand) = (
        load(tmp_path / "a"),
        replay.draw_days("bess", np.zeros((3, 96, 15)), 300, 0),
    )
    verdict = replay.replay("bess", states, demand, model.generate(states, seed=0).actions, model)
    assert verdict.feasible.mean() >= 0.9
    assert verdict.false_negatives <= 0.01


def test_only_a_poor_model_gets_advice():
    model, devices = load("bess"), Devices(CONFIGURATIONS["bess"])
    assert "--rounds" not in "".join(report_on_devices(model, devices, seed=0))
    model._arrays.estimator.last[:] *= 0.9
    assert "Raise --rounds" in "".join(report_on_devices(model, devices, seed=0))


def test_a_description_sets_what_is_learned(tmp_path):
    description = tmp_path / "big.toml"
    description.write_text(
        "step_s = 3600\n[battery]\ncapacity_kwh = 10\npower_kw = 5\nactions = 11"
    )
    assert train(description, "--out", tmp_path / "big.npz", "--quiet", *SMALL) == 0
    model = load(tmp_path / "big.npz")
    assert model.power_kw[model.rate([0.75])[0] >= 0.95].tolist() == list(range(-5, 3))
    assert model.estimate([0.2], 10)[0, 0] == pytest.approx(0.67, abs=0.005)
    with Bench(step_size=3600) as bench:
        building = bench.start("surrogate").Building(
            model=str(tmp_path / "big.npz"), target_mw=0.002
        )
        log = bench.watch(building, "charge", "P[MW]")
        bench.run(1)
    assert log["charge"] == pytest.approx([0.5 + log["P[MW]"][0] * 94])


@pytest.mark.slow
def test_an_unknown_device_is_learned_from_its_log(tmp_path, capsys):
    log, out = heat_pump.write_log(tmp_path / "pump.csv", 8000), tmp_path / "pump.npz"
    assert train("--log", log, "--out", out, "--rounds", 8, "--quiet") == 0
    printed = capsys.readouterr().out
    assert float(re.search(r"false positives +([\d.]+)%", printed)[1]) < 0.5
    model = load(out)
    assert model.power_kw == pytest.approx(heat_pump.POWER_KW)

    demand = np.random.default_rng(1).uniform(1, 6, (100, 24))
    profiles = model.generate({"temperature": 45, "rested": 0}, demand, seed=2).actions
    feasible = 0
    for actions, heats in zip(profiles, demand, strict=True):
        state, fine = (45.0, 0), True
        for action, heat in zip(actions, heats, strict=True):
            fine &= heat_pump.allowed(*state)[action]
            state = heat_pump.step(*state, action, heat)
        feasible += fine
    assert feasible >= 90
    assert set(profiles.ravel()) == set(range(8))

    with Bench() as bench:
        building = bench.start("surrogate").Building(model=str(out), heat_demand_kw=3, scale=1000)
        bench.feed(building, "award[MW]", [2.0] * 8)
        watched = bench.watch(building, "P[MW]", "state", "tank")
        bench.run(8)
    assert watched["P[MW]"][0] == 2 > min(watched["P[MW]"])
    assert watched["state"][0][0] == pytest.approx(heat_pump.step(45, 0, 7, 3)[0], abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_no_state_has_a_gap_within_a_run(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.integers(0, 13, (4, 2, 2)), axis=2)
    feasible = ((edges[..., :1] <= np.arange(12)) & (np.arange(12) < edges[..., 1:])).reshape(4, 24)
    runs = find_runs(feasible)
    assert [a for run in runs for a in range(run.first, run.last + 1)] == list(range(24))
    for run in runs:
        for row in feasible[:, run.first : run.last + 1]:
            assert (np.diff(np.flatnonzero(row)) == 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bes"], "Did you mean 'bess'"),
        (["bess", "--rounds", 0], "--rounds: is 0"),
        (["bess", "--step-s", 60], "--step-s: applies to a log only"),
        (["bess_chp_hwt", "--width", 200, "--samples", 1000], "under 1 MiB"),
        (["--log", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_ends_with_status_2(tmp_path, capsys, arguments, message):
    assert train(*arguments, "--out", tmp_path / "model.npz") == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    path = tmp_path / "house.toml"
    path.write_text("[battery]")
    assert train("bess", "--out", path) == 2
    assert train(path, "--out", path, "--overwrite") == 2
    assert re.search("exists already.*\n.*file to learn from", capsys.readouterr().err)
    assert path.read_text() == "[battery]"


def test_without_jax_it_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    assert train("bess", "--out", tmp_path / "model.npz") == 2
    assert "pip install '.[train]'" in capsys.readouterr().err
