import json

import numpy as np
import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.recorder import read_results, writing
from mosaik_flex.recorder.reading import Results
from tests.worlds import Bench


def record(folder, steps, feeds, **settings):
    with Bench() as bench:
        recorder = bench.start("recorder", folder=str(folder), **settings).Recorder()
        for name, values in feeds.items():
            bench.feed(recorder, name, values)
        bench.run(steps)


def test_values_come_back_by_time_and_source(tmp_path):
    feeds = {
        "x": [1, 2.5, None, np.float32(4), True],
        "state": [None, None, "on", "off", None],
        "bid": [{"power_mw": 1.5}] * 5,
    }
    record(tmp_path, 5, feeds, part_steps=2)
    frame = read_results(tmp_path)
    assert frame.attrs["complete"]
    assert list(frame.index) == list(pd.date_range("2024-06-03", periods=5, freq="15min", tz="UTC"))
    np.testing.assert_array_equal(frame["Feeder-0.Feed-0.x"], [1, 2.5, np.nan, 4, 1])
    assert list(frame["Feeder-0.Feed-1.state"].fillna("")) == ["", "", "on", "off", ""]
    assert json.loads(frame["Feeder-0.Feed-2.bid"].iloc[0]) == {"power_mw": 1.5}
    assert len(list((tmp_path / "results").glob("*.parquet"))) == 3


def test_parts_end_at_their_limit_and_keep_every_value_and_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_VALUES", 20)
    choices = [[None, 1.5, -2.0, np.inf], [None, "on", "3.5"], [0.25, None], [None]]
    rng = np.random.default_rng(5)
    rows = [[each[rng.integers(len(each))] for each in choices] for _ in range(23)]
    writer = writing.PartWriter(tmp_path, Clock.of("2024-06-03"), 23, 96)
    writer.set_columns(["e.a", "e.b", "e.c", "e.d"])
    for row in rows:
        writer.append(row)
    results = Results(tmp_path)
    assert results.complete
    assert [len(part) for part in results.parts()] == [5, 5, 5, 5, 3]
    assert [[*row.values()][1:] for part in results.parts() for row in part.to_pylist()] == rows
    numbers = [part.of(["e", "other"], "a") for part in results.numbers(["e.a", "e.b"])]
    expected = np.array([[row[0] for row in rows], [None] * 23], float)
    np.testing.assert_array_equal(np.hstack(numbers), expected)


@pytest.mark.parametrize(("lost", "left"), [(0, 3), (1, 3), (2, 4)])
def test_results_that_lack_a_part_are_incomplete(tmp_path, lost, left):
    record(tmp_path, 5, {"x": float}, part_steps=2)
    (tmp_path / "results" / writing.part_name(lost)).unlink()
    with pytest.warns(UserWarning, match=f"incomplete, with {left} of 5 steps"):
        assert len(read_results(tmp_path)) == left


def test_pandas_reads_the_parts_by_itself(tmp_path):
    record(tmp_path, 5, {"x": float}, part_steps=2)
    assert list(pd.read_parquet(tmp_path / "results")["Feeder-0.Feed-0.x"]) == [0, 1, 2, 3, 4]


def test_a_failed_run_keeps_its_steps_and_is_marked(tmp_path):
    with pytest.raises(IndexError):
        record(tmp_path, 9, {"x": [0, 1, 2, 3, 4]}, part_steps=2)
    with pytest.warns(UserWarning, match="incomplete, with 5 of 9 steps"):
        frame = read_results(tmp_path)
    assert list(frame.iloc[:, 0]) == [0, 1, 2, 3, 4]
    assert not frame.attrs["complete"]


def test_results_are_overwritten_only_when_asked(tmp_path):
    record(tmp_path, 4, {"x": float}, part_steps=1)
    with pytest.raises(InputError, match="overwrite=True"):
        record(tmp_path, 1, {"x": [7]})
    assert len(read_results(tmp_path)) == 4
    record(tmp_path, 1, {"x": [7]}, overwrite=True)
    assert read_results(tmp_path).to_numpy().tolist() == [[7]]


def test_overwriting_spares_other_files(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="no results"):
        record(tmp_path, 1, {"x": [7]}, overwrite=True)
    assert (tmp_path / "results" / "thesis.tex").exists()


def test_a_newer_format_or_a_damaged_part_is_named(tmp_path):
    record(tmp_path, 2, {"x": float}, part_steps=1)
    with pytest.raises(InputError, match=r"Did you mean 'Feeder-0\.Feed-0\.x'"):
        read_results(tmp_path, ["Feeder-0.Feed-0.y"])
    (tmp_path / "results" / "part-0000001.parquet").write_bytes(b"half")
    with pytest.raises(InputError, match=r"part-0000001\.parquet: is damaged"):
        read_results(tmp_path)
    (tmp_path / "results" / "_manifest.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        read_results(tmp_path)
