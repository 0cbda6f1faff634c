"""Compiling side by side, and the progress that is shown."""

import subprocess

import pytest
import tqdm.std

from mosaik_flex import InputError
from mosaik_flex_scenarios import run_study
from mosaik_flex_scenarios.progress import step_bar
from mosaik_flex_scenarios.runs import precompiling
from mosaik_flex_scenarios.study.loading import load_study


@pytest.fixture
def started(monkeypatch):
    """The processes of a machine with two cores on which nothing seems compiled."""
    processes, start = [], subprocess.Popen

    def noted(*args, **options):
        processes.append(start(*args, **options))
        return processes[-1]

    monkeypatch.setattr(precompiling, "uncompiled_size", len)
    monkeypatch.setattr(precompiling, "usable_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", noted)
    return processes


def test_only_the_plugins_of_the_study_are_compiled(started):
    off = {f"resources.{name}.enabled": False for name in ("water_heaters", "depot", "homes")}
    precompiling.precompile(load_study("demo").changed(off), lambda: None, progress=False)
    assert [(process.args[-1], process.returncode) for process in started] == [("load_shift", 0)]


def test_plugins_are_divided_evenly_among_the_cores():
    sizes = {"a": 3, "b": 10, "c": 4, "d": 2}
    assert precompiling._divide(sizes, 2) == [["b"], ["c", "a", "d"]]
    assert precompiling._divide(sizes, 8) == [["b"], ["c"], ["a"], ["d"]]


def test_a_bad_study_is_refused_without_waiting_for_them(started, tmp_path):
    with pytest.raises(InputError, match="no bus is named 'nowhere'"):
        run_study("demo", tmp_path, {"resources.homes.bus": "nowhere"})
    assert started
    assert all(process.returncode is not None for process in started)


def test_the_estimate_leaves_out_a_slow_start(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    with step_bar(1000, True, None) as reached:
        for done in range(1, 101):
            now[0] += 60 if done <= 2 else 0.1
            reached(done)
    shown = capsys.readouterr().err.split("\r")
    assert "<01:3" in next(line for line in shown if "<" in line and "<?" not in line)
