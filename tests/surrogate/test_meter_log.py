"""Learning from a log of measurements."""

import re

import numpy as np
import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate import load
from mosaik_flex.surrogate.training.meter_log import read_meter_log
from mosaik_flex_scenarios.cli import main
from tests.shared import shared_path
from tests.surrogate import house
from tests.surrogate.driving import Run

pytestmark = pytest.mark.filterwarnings("ignore:.*has no unit and is taken as kW")
COLUMNS = ("--state", "room", "--power", "meter", "--input", "air")


def house_log(days=12, seed=0):
    """A pump that is run at random in a wide band, with a sensor that shows hundredths."""
    rng, room, rows = np.random.default_rng(seed), 21.0, []
    air = house.weather(rng, rng.uniform(-6, 10, days)).ravel()
    for outside, wish in zip(air, rng.choice([0, 1.2, 3], len(air) // 6).repeat(6), strict=True):
        power = 3 if room < 19 else 0 if room > 24 else wish
        rows.append((round(room, 2), power, outside, "ok", rng.random()))
        room = house.heated(room, power, outside)
    times = pd.date_range("2024-01-01", periods=len(air), freq="15min", name="stamp")
    return pd.DataFrame(rows, times, ["room", "meter", "air", "remark", "noise"])


def read(tmp_path, frame, **options):
    frame.to_csv(tmp_path / "log.csv")
    named = {"states": ["room"], "power": "meter", "inputs": ["air"]}
    return read_meter_log(tmp_path / "log.csv", **named | options)


def train(tmp_path, log, *arguments):
    if isinstance(log, pd.DataFrame):
        log.to_csv(log := tmp_path / "log.csv")
    out = ["--out", str(tmp_path / "model.npz"), "--quiet", "--overwrite"]
    return main(["train", "--log", str(log), *out, *map(str, arguments)])


def test_levels_and_bounds_come_from_the_log_in_any_order(tmp_path):
    frame = house_log(4)
    log = read(tmp_path, pd.concat([frame, frame[:9]]).sample(frac=1, random_state=0))
    assert log.mappings.power_kw == (0, 1.2, 3)
    assert log.mappings.elements[0].bounds == (frame.room.min(), frame.room.max())
    assert log.states[:, 0] == pytest.approx(frame.room.to_numpy())
    assert log.drivers == pytest.approx(frame[["air", "meter"]].to_numpy())
    in_watts = frame.assign(meter=1000 * frame.meter).rename(columns={"meter": "meter [W]"})
    assert read(tmp_path, in_watts).mappings.power_kw == (0, 1.2, 3)


def test_no_step_touches_a_gap(tmp_path):
    frame = house_log(4)
    frame.iloc[10, 0] = frame.iloc[20, 1] = np.nan
    usable = read(tmp_path, frame.drop(frame.index[30:33])).usable
    assert np.setdiff1d(np.arange(383), usable).tolist() == [9, 10, 20, 29, 30, 31, 32]


def test_rows_are_laid_on_longer_steps_and_slow_columns_hold(tmp_path):
    frame = house_log()
    frame.loc[frame.index.minute > 0, "air"] = np.nan
    log = read(tmp_path, frame, step_s=1800)
    assert log.states[:576, 0] == pytest.approx(frame.room[::2].to_numpy())
    expected = frame[["air", "meter"]].ffill().resample("30min").mean().to_numpy()
    assert log.drivers[:576] == pytest.approx(expected)


def test_a_house_is_learned_and_planned_within_the_stated_band(tmp_path, capsys):
    assert train(tmp_path, house_log(), *COLUMNS, "--bounds", "room=20:23", "--rounds", 8) == 0
    printed = capsys.readouterr().out
    own, held, linear = map(float, re.search(r"\n +6 +(\S+) +(\S+) +(\S+)", printed).groups())
    assert own < linear / 2 < held / 10
    assert "chose a network" in printed
    assert "too little" not in printed

    model = load(tmp_path / "model.npz")
    assert (model.rate([[20.01], [21], [22.99]]) >= 0.95).tolist() == [
        [0, 1, 1],
        [1, 1, 1],
        [1, 1, 0],
    ]
    prices = 90 + 50 * np.sin(np.arange(96) / 9)
    params = {"model": str(tmp_path / "model.npz"), "price_eur_per_mwh": prices, "state": [21]}
    log = Run(96, params | {"inputs": {"air": -2}}).go(watch=("P[MW]", "state"))
    assert 20 <= log["state"].min() < log["state"].max() <= 23
    assert np.corrcoef(log["P[MW]"][:, 0], prices)[0, 1] < -0.5
    room = 21
    for power in log["P[MW]"][:, 0]:
        room = house.heated(room, power, -2)
    assert room == pytest.approx(log["state"][-1, 0, 0], abs=0.15)


def test_it_says_when_the_log_taught_too_little(tmp_path, capsys):
    frame = house_log()
    frame["room"] = 21 + np.random.default_rng(1).normal(0, 0.05, len(frame)).cumsum()
    assert train(tmp_path, frame, *COLUMNS, "--rounds", 8) == 0
    assert re.search(
        "too little: .*room stays.*\n.*too little about the power", capsys.readouterr().out
    )


def test_a_real_building_is_predicted_as_well_as_by_least_squares(tmp_path):
    """Training sees the first four fifths alone."""
    source, names = shared_path("data/polydome_summer_2021.csv"), ["weather_temp", "weather_rad"]
    lines, cut = source.read_text().splitlines(), 5184 * 4 // 5
    (tmp_path / "log.csv").write_text("\n".join(lines[: cut + 1]))
    columns = (
        "--state",
        "sensor_temp_1",
        "--power",
        "power",
        "--input",
        names[0],
        "--input",
        names[1],
    )
    assert train(tmp_path, tmp_path / "log.csv", *columns, "--rounds", 8) == 0

    model, rest = load(tmp_path / "model.npz"), pd.read_csv(source).ffill()[cut:]
    actions = np.abs(rest.power.to_numpy()[:, None] - model.power_kw).argmin(axis=1)
    starts = np.arange(len(rest) - 24)
    states = rest[["sensor_temp_1"]].to_numpy()[starts]
    for rows in starts + np.arange(24)[:, None]:
        inputs = {name: rest[name].to_numpy()[rows] for name in names}
        states = model.estimate(states, actions[rows], inputs=inputs)
    assert np.sqrt(np.mean((states[:, 0] - rest.sensor_temp_1[24:]) ** 2)) <= 1.09


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f[:100], {}, "holds 99 steps of 900 s"),
        (lambda f: f.assign(meter=2), {}, "meter never changes"),
        (lambda f: f.reset_index(drop=True), {}, "Name it with --time"),
        (lambda f: f, {"states": ["rooom"]}, "Did you mean 'room'"),
        (lambda f: f, {"inputs": ["room"]}, "room: is named twice"),
        (lambda f: f, {"bounds": {"air": (0, 1)}}, "'air' is no --state"),
    ],
)
def test_a_log_that_cannot_teach_is_refused(tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change(house_log(4)), **options)


def test_wrong_flags_end_with_status_2(tmp_path, capsys):
    frame = house_log(4)
    for flags in (COLUMNS[:2], (*COLUMNS, "--bounds", "room=23:20"), ()):
        assert train(tmp_path, frame, *flags) == 2
    hints = "needs --state and --power.*STATE=LOW:HIGH.*name its columns with --state"
    assert re.search(hints, capsys.readouterr().err, re.DOTALL)
