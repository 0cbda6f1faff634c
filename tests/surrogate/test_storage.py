import json
from pathlib import Path

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate import load
from mosaik_flex.surrogate.storage import find_model
from tests.surrogate import house, replay


def rewritten(tmp_path, header=lambda header: None, **arrays):
    with np.load(find_model("bess"), allow_pickle=False) as archive:
        content = dict(archive)
    parsed = json.loads(content["header"].tobytes())
    header(parsed)
    content["header"] = np.frombuffer(json.dumps(parsed).encode(), np.uint8)
    np.savez(tmp_path / "changed.npz", **content | arrays)
    return tmp_path / "changed.npz"


@pytest.mark.parametrize("name", replay.NAMES)
def test_a_saved_model_is_small_and_the_same(name, tmp_path):
    model, path = load(name), tmp_path / "new" / "copy.model"
    model.save(path)
    states, demand = replay.draw_days(name, replay.made_up_demand(), 20, seed=0)
    first, second = (m.generate(states, demand, seed=1).actions for m in (model, load(path)))
    assert (first == second).all()
    assert load(str(path)).ranges == model.ranges
    assert path.stat().st_size < 2**20
    assert list(path.parent.iterdir()) == [path]


def test_a_file_of_version_1_opens_and_means_the_same():
    """Never replace this file: it stands for those that users have stored."""
    model = load(Path(__file__).with_name("version_1.npz"))
    states, demand = replay.draw_days("bess_chp_hwt", replay.made_up_demand(), 100, seed=0)
    actions = model.generate(states, demand, seed=0).actions
    assert replay.replay("bess_chp_hwt", states, demand, actions).feasible.mean() >= 0.98


def test_a_file_of_version_1_gives_the_profiles_of_release_831797d():
    model, prices = load(Path(__file__).with_name("version_1.npz")), np.sin(np.arange(24) / 2)
    found = model.generate({}, 0.4, seed=1, steps=24), model.cheapest({}, prices, 0.4)
    assert [(each.actions[0] @ np.arange(1, 25)).item() for each in found] == [64079, 61404]


def test_a_file_of_version_2_opens_and_means_the_same():
    """Never replace this file either."""
    model = load(Path(__file__).with_name("version_2.npz"))
    assert model.bounds == {"temperature_c": (20, 23)}
    after = model.estimate([21, 1], 15, inputs={"outdoor_temperature_c": -5})[0]
    assert after == pytest.approx([house.heated(21, 3, -5), 2], abs=0.002)


def test_a_model_is_not_overwritten_unasked(tmp_path):
    path = tmp_path / "model.npz"
    load("bess").save(path)
    with pytest.raises(InputError, match="exists already"):
        load("chp_hwt").save(path)
    assert len(load(path).power_kw) == 201
    load("chp_hwt").save(path, overwrite=True)
    assert len(load(path).power_kw) == 2


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match=r"changed.npz: has format version 3.*Upgrade"):
        load(rewritten(tmp_path, lambda header: header.update(version=3, mappings=None)))


@pytest.mark.parametrize(
    "change",
    [
        {"header": lambda header: header.pop("version")},
        {"header": lambda header: header.update(format="other")},
        {"header": lambda header: header["mappings"]["runs"][0].update(last=900)},
        {"header": lambda header: header["mappings"]["runs"][0].update(latest_start=900)},
        {"header": lambda header: header["mappings"]["runs"][0].update(gated=True)},
        {"header": lambda header: header["mappings"]["elements"][0].update(low=2)},
        {"classifier_last": np.zeros((2, 1, 3))},
        {"classifier_last": np.full((2, 1, 18), np.nan)},
        {"classifier_last": np.array([{}], object)},
    ],
)
def test_a_file_that_contradicts_itself_is_refused(tmp_path, change):
    with pytest.raises(InputError, match=r"changed.npz: is damaged"):
        load(rewritten(tmp_path, **change))


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    whole, path = find_model("bess").read_bytes(), tmp_path / "damaged.npz"
    states, rng = np.linspace(0, 1, 9)[:, None], np.random.default_rng(0)
    expected, refused = load("bess").rate(states), 0
    for place in rng.integers(len(whole), size=300):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert (load(path).rate(states) == expected).all()
        except InputError:
            refused += 1
    assert refused > 250
    for content in (b"", b"charge,action\n", whole[:4000]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged or no model file"):
            load(path)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'bess'"):
        load("bes")
