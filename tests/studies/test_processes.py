"""Simulators in processes of their own, and runs that are cut short."""

import json
import os
import shlex
import signal
import subprocess
import sys

import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios import read_results, run_study
from tests.studies.tools import (
    COMMAND,
    PATIENCE_S,
    alive,
    children,
    cli,
    free_port,
    running,
    small_study,
    wait_for,
    write_study,
)

LONG = {"days": 3000}


def parts(out):
    return list(out.glob("results/part-*.parquet"))


def partial_results(out):
    with pytest.warns(UserWarning, match="incomplete"):
        frame = read_results(out)
    assert len(frame) >= 96
    assert frame["load_shift.Portfolio-0.P[MW]"].notna().all()
    return frame


def listening(plugin, port):
    return running(sys.executable, "-m", f"mosaik_flex.{plugin}", "--remote", f"127.0.0.1:{port}")


def test_a_listening_simulator_gives_the_same_numbers(tmp_path):
    run_study(small_study(), tmp_path / "here", report=False)
    port = free_port()
    with listening("market", port) as market:
        hosts = {"market": {"connect": f"127.0.0.1:{port}"}}
        run_study(small_study(simulators=hosts), tmp_path / "there", report=False)
        assert market.wait(PATIENCE_S) == 0
    here, there = (read_results(tmp_path / name) for name in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_bad_input_to_another_process_is_still_bad_input(tmp_path):
    study = small_study(simulators={"default": "cmd"})
    with pytest.raises(InputError, match=r"resources\.mill: .*power_mw"):
        run_study(study, tmp_path, {"resources.mill.power_mw": -1})


@pytest.mark.parametrize("busy", [False, True])
def test_a_dead_simulator_ends_the_run_and_is_named(tmp_path, busy):
    port, out = free_port(), tmp_path / "out"
    hosts = {"market": {"connect": f"127.0.0.1:{port}"}, "load_shift": "cmd"}
    study = write_study(tmp_path, small_study(simulators=hosts, **LONG))
    with listening("market", port) as market, running(*COMMAND, "run", study, "--out", out) as run:
        wait_for(lambda: parts(out), run)
        (other,) = children(run)
        # With one of the two held, the market dies either amid a request or between two.
        os.kill(market.pid if busy else other.pid, signal.SIGSTOP)
        wait_for(lambda: all(p.cpu_percent(0.2) == 0 for p in (other, other.parent())))
        market.kill()
        other.resume()
        _, said = run.communicate(timeout=PATIENCE_S)
    assert run.returncode == 1
    assert f"The simulator market at 127.0.0.1:{port} has died" in said
    assert "Traceback" not in said
    assert not alive([other])
    partial_results(out)


@pytest.mark.parametrize("host", ["python", "cmd"])
def test_ctrl_c_keeps_the_results_and_leaves_no_process(tmp_path, host):
    study = write_study(tmp_path, small_study(simulators={"default": host}, **LONG))
    out = tmp_path / "out"
    with running(*COMMAND, "run", study, "--out", out, start_new_session=True) as run:
        wait_for(lambda: parts(out), run)
        started = children(run)
        os.killpg(run.pid, signal.SIGINT)
        _, said = run.communicate(timeout=PATIENCE_S)
    assert run.returncode == 130, said
    assert "Traceback" not in said
    assert len(started) == (3 if host == "cmd" else 0)
    assert not alive(started)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["complete"], summary["steps"]) == (False, len(partial_results(out)))


def test_a_killed_run_leaves_results_that_can_be_reported(tmp_path):
    study = write_study(tmp_path, small_study(simulators={"market": "cmd"}, **LONG))
    out = tmp_path / "out"
    with running(*COMMAND, "run", study, "--out", out) as run:
        wait_for(lambda: len(parts(out)) >= 2, run)
        started = children(run)
        run.kill()
        wait_for(lambda: not alive(started))
    partial_results(out)
    assert cli("report", out) == 0
    assert "is incomplete" in (out / "report.html").read_text("utf-8")


def test_a_full_disk_is_named_and_earlier_parts_stay_readable(tmp_path):
    disk, kept = tmp_path / "disk", tmp_path / "kept"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=64k none {shlex.quote(str(disk))}"
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if sys.platform != "linux" or subprocess.run([*private, mount]).returncode:
        pytest.skip("a small private file system cannot be mounted here")
    run = shlex.join(
        map(str, [*COMMAND, "run", write_study(tmp_path, small_study(**LONG)), "--out", disk / "o"])
    )
    copy = shlex.join(["cp", "-r", str(disk / "o"), str(kept)])
    script = f"{mount}; {run}; status=$?; {copy}; exit $status"
    done = subprocess.run([*private, script], capture_output=True, text=True)
    assert done.returncode == 1
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    partial_results(kept)
