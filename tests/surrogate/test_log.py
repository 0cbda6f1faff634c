import numpy as np
import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate.training.log import read_log, split_log

HEADER = "time,state_level,state_on,state_age,feasible,action,power_kw"


def rows(count=120):
    return [
        f"2024-01-{1 + i // 24:02}T{i % 24:02}:00Z,{0.003 + i / 120:.4f},{i % 2},{1 + i % 9},"
        f"0 2..4,{i % 2 * 2},{i % 2 * 1.5}"
        for i in range(count)
    ]


def read(tmp_path, lines, header=HEADER, encoding="utf-8", **options):
    path = tmp_path / "log.csv"
    path.write_text("\n".join([header, *lines]), encoding=encoding)
    return read_log(path, **options)


def test_mappings_and_ranges_come_from_the_log(tmp_path):
    log = read(tmp_path, rows())
    assert [(e.name, e.kind, e.low, e.high) for e in log.elements] == [
        ("level", "continuous", 0, 1),
        ("on", "whole", 0, 1),
        ("age", "counter", 0, 9),
    ]
    assert log.step_s == 3600
    assert log.inputs == ()
    assert log.power_kw.tolist() == [0, 0.75, 1.5, 2.25, 3]
    assert (log.feasible == [True, False, True, True, True]).all()
    assert (log.steps.after == log.states[1:]).all()
    seen, unseen = split_log(log)
    assert (len(seen.states), len(unseen.states)) == (108, 12)
    assert (np.concatenate([seen.steps.before, unseen.steps.before]) == log.states[:-1]).all()


def test_a_spreadsheets_spelling_and_newest_first_read_the_same(tmp_path):
    plain = read(tmp_path, rows())
    lines = [line.replace("..", "-").replace(",", ";").replace(".", ",") for line in rows()[::-1]]
    header = HEADER.replace(",", ";").replace("_", " ").title()
    other = read(tmp_path, lines, header, "utf-16")
    assert other.elements[0].name == "level"
    assert (other.feasible == plain.feasible).all()
    assert all((a == b).all() for a, b in zip(other.steps, plain.steps, strict=True))


def test_no_step_crosses_a_gap_or_an_episode(tmp_path):
    assert len(read(tmp_path, rows()[:50] + rows()[51:]).steps.actions) == 117
    lines = [f"{'ab'[i % 2]},{line.partition(',')[2]}" for i, line in enumerate(rows())]
    log = read(tmp_path, lines, HEADER.replace("time", "episode"), step_s=60)
    assert (len(log.steps.actions), log.step_s) == (118, 60)
    assert (log.steps.before[:, 1] == log.steps.after[:, 1]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 2..4", "4..2", r"line 7: the feasible actions hold '4..2'"),
        ("0 2..4", "all", "line 7: the feasible actions hold 'all'"),
        ("0 2..4", "0..99999", "below 4096"),
        ("0 2..4", "0 1", "line 7: action 2 was taken"),
        (",2,1.5", ",2.5,1.5", "line 7: the action is 2.5"),
        (",2,1.5", ",2,", "line 7.*has no value"),
        ("T05", "T04", "line 7: its time stands twice"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, old, new, message):
    lines = rows()
    lines[5] = lines[5].replace(old, new)
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines)


def test_wrong_columns_are_reported_at_once(tmp_path):
    with pytest.raises(InputError, match=r"'level'.*'state_level'(?s:.*)no column 'action'"):
        read(tmp_path, rows(), HEADER.replace("state_level", "level").replace("action", "act"))


def test_remarks_and_row_numbers_are_ignored_with_a_warning(tmp_path, caplog):
    lines = [f"{number},{line},fine" for number, line in enumerate(rows())]
    log = read(tmp_path, lines, f",{HEADER},Remarks")
    assert (log.states == read(tmp_path, rows()).states).all()
    assert [message.rpartition(" ")[2] for message in caplog.messages] == ["'1'.", "'Remarks'."]
    with pytest.raises(InputError, match=r"unknown column 'timestamp'.*Did you mean .*'time'"):
        read(tmp_path, rows(), HEADER.replace("time", "timestamp"))


def test_times_need_a_zone_only_where_the_clocks_go_back(tmp_path):
    assert read(tmp_path, [line.replace("Z", "") for line in rows()]).step_s == 3600
    times = pd.date_range("2024-10-25", periods=120, freq="h", tz="Europe/Berlin")
    pairs = zip(times, rows(), strict=True)
    lines = [f"{time:%Y-%m-%d %H:%M},{line.partition(',')[2]}" for time, line in pairs]
    with pytest.raises(InputError, match=r"stands twice.*--timezone"):
        read(tmp_path, lines)
    for ordered in (lines, lines[::-1]):
        steps = read(tmp_path, ordered, timezone="Europe/Berlin").steps
        assert len(steps.actions) == 119 - 3
        assert steps.after[:, 0] - steps.before[:, 0] == pytest.approx(1 / 120, abs=2e-4)


def test_a_short_log_or_another_step_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds 19 steps"):
        read(tmp_path, rows(20))
    with pytest.raises(InputError, match="steps of 3600 s, not 900 s"):
        read(tmp_path, rows(), step_s=900)
