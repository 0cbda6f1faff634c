import json
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack

import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import generate_fleet
from mosaik_flex_scenarios import read_results, run_study, sweep, write_report
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.sweeps.cluster import require_dask
from mosaik_flex_scenarios.sweeps.folder import SweepFolder
from tests.ev_tools.sheets import SHEET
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
    write_prices,
    write_study,
)

POWER = "resources.mill.power_mw"


def study_with_a_file(folder, **keys):
    market = {"price_eur_per_mwh": {"file": "prices.csv"}, "forecast_error_eur_per_mwh": 20}
    path = write_study(folder, small_study(market=market, **keys))
    write_prices(folder / "prices.csv", [hour * 37 % 101 for hour in range(24 * 25)])
    return path


def finished(out):
    return {
        path.parent.name: path.stat().st_mtime_ns for path in out.glob("runs/[!.]*/summary.json")
    }


def assert_equals_the_serial_runs(study, out, scratch):
    table = pd.read_csv(out / "table.csv", dtype={"run": str}, float_precision="round_trip")
    assert set(table["status"]) == {"done"}
    for row in table.to_dict("records"):
        changes = {POWER: row[POWER], "seed": row["seed"]}
        summary = run_study(study, scratch / row["run"], changes, report=False)
        swept, serial = (read_results(f / row["run"]) for f in (out / "runs", scratch))
        pd.testing.assert_frame_equal(swept, serial, check_exact=True)
        assert row["flexible_cost_eur"] == summary["key_figures"]["flexible_cost_eur"]
    return table


def test_a_local_sweep_records_failures_and_runs_nothing_twice(tmp_path, capsys):
    study, out = study_with_a_file(tmp_path / "study"), tmp_path / "out"
    flags = ["--vary", f"{POWER}=1,-inf,2", "--seeds", 1, 2, "--workers", 1]
    assert cli("sweep", study, "--out", out, *flags) == 1
    assert "2 of 6 runs failed" in capsys.readouterr().err
    table = pd.read_csv(out / "table.csv")
    assert list(table["status"]) == ["done"] * 2 + ["failed"] * 2 + ["done"] * 2
    assert "power_mw" in table["reason"][2]
    assert "2 of 6 runs have failed" in (out / "report.html").read_text("utf-8")
    before = finished(out)

    # The same content under another name and place is the same run.
    moved = (tmp_path / "study").rename(tmp_path / "moved") / "study.toml"
    table = sweep(moved, out, {"title": "Other"}, grid={POWER: [1, 2]}, seeds=[1, 2])
    assert finished(out) == before
    assert set(table["run"]) == set(before)
    assert_equals_the_serial_runs(moved, out, tmp_path / "serial")

    write_prices(moved.with_name("prices.csv"), range(24))
    table = sweep(moved, out, runs=[{POWER: 1}], seeds=[1], workers=1)
    assert set(finished(out)) - set(before) == set(table["run"])
    # A run's folder repeats the run from the inputs that the sweep has kept.
    first = out / "runs" / next(iter(before))
    run_study(first, tmp_path / "repeated", report=False)
    pd.testing.assert_frame_equal(read_results(first), read_results(tmp_path / "repeated"))


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results_though_a_worker_and_the_sweep_are_killed(tmp_path):
    plan = {"grid": {POWER: [1, 2, 3]}, "seeds": [1, 2, 3, 4]}
    study, out = study_with_a_file(tmp_path / "study", days=20, sweep=plan), tmp_path / "out"
    address = f"tcp://127.0.0.1:{free_port()}"
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    command = [*COMMAND, "sweep", study, "--out", out, "--scheduler", address]
    with ExitStack() as stack:
        port = address.rpartition(":")[2]
        stack.enter_context(running(*dask, "scheduler", "--port", port, *local, **silent))
        workers = []
        for name in ("one", "two"):
            (tmp_path / name).mkdir()
            options = ["--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / name, *local]
            worker = running(*dask, "worker", address, *options, cwd=tmp_path / name, **silent)
            workers.append(stack.enter_context(worker))

        with running(*command) as first:
            wait_for(lambda: finished(out), first)
            first.kill()
        before = finished(out)
        assert len(before) < 10

        with running(*command) as second:
            wait_for(lambda: len(finished(out)) > len(before), second)
            # From here on the inputs can only have travelled with the tasks.
            hidden = study.with_name("prices.csv").rename(tmp_path / "hidden.csv")
            wait_for(lambda: list((tmp_path / "one").rglob("mosaik-flex-*")), second)
            workers[0].kill()
            _, said = second.communicate(timeout=PATIENCE_S)
        assert second.returncode == 0, said
    hidden.rename(study.with_name("prices.csv"))
    assert before.items() <= finished(out).items()
    assert len(assert_equals_the_serial_runs(study, out, tmp_path / "serial")) == 12


def test_the_files_that_a_scenario_names_travel_too(tmp_path):
    scenario = generate_fleet(start_date="2024-06-03", days=1, vehicles=2, step_size=3600)
    load = {"csv_file": "load.csv", "column": "kW", "grid_connector_id": "GC1"}
    load |= {"start_time": "2024-06-03T00:00:00+00:00", "step_duration_s": 3600}
    scenario["events"]["fixed_load"] = {"hall": load}
    vans = {"plugin": "ev_site", "scenario": "site/depot.json", "price_sheet": "sheet.json"}
    study = write_study(tmp_path / "study", small_study(resources={"vans": vans}))
    (study.parent / "site").mkdir()
    (study.parent / "site/depot.json").write_text(json.dumps(scenario))
    (study.parent / "site/load.csv").write_text("kW\n" + "3\n" * 24)
    (study.parent / "sheet.json").write_text(json.dumps(SHEET))
    here = run_study(study, tmp_path / "here", report=False)
    assert list(read_results(tmp_path / "here")["ev_site.Site-0.baseline[MW]"]) == [0.003] * 24

    (run,) = sweep(study, tmp_path / "out", workers=1)["run"]
    shutil.rmtree(study.parent)
    assert run_study(tmp_path / "out/runs" / run, tmp_path / "again", report=False) == here


def test_a_sweep_has_its_folder_alone_and_ctrl_c_ends_its_cluster(tmp_path):
    study, out = study_with_a_file(tmp_path, days=20, sweep={"seeds": [*range(50)]}), tmp_path / "o"
    command = [*COMMAND, "sweep", study, "--out", out, "--workers", 1]
    with running(*command, start_new_session=True) as process:
        wait_for(lambda: finished(out), process)
        asked = (out / "sweep.json").read_bytes()
        with pytest.raises(InputError, match="another run or sweep is writing"):
            sweep(study, out, seeds=[77])
        assert (out / "sweep.json").read_bytes() == asked
        started = children(process)
        os.killpg(process.pid, signal.SIGINT)
        _, said = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130, said
    assert "Traceback" not in said
    assert "resume" in said
    wait_for(lambda: not alive(started))
    assert set(pd.read_csv(out / "table.csv")["status"]) == {"done", "pending"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"grid": {"resources.mil.power_mw": [1]}}, "Did you mean 'mill'"),
        ({"grid": {"dais": [1]}}, "Did you mean 'days'"),
        ({"grid": {POWER: 3}}, "Give a list"),
        ({"grid": {POWER: range(2000)}, "seeds": range(2000)}, "exceed the limit"),
        ({"changes": {"simulators.market": {"connect": "127.0.0.1:1"}}}, "serves one run"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        sweep(small_study(), tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    study = study_with_a_file(tmp_path)
    os.truncate(tmp_path / "prices.csv", 600 * 2**20)
    # Traced, this import would take seconds.
    require_dask()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than the limit of 512 MiB"):
            sweep(study, tmp_path / "out")
        assert tracemalloc.get_traced_memory()[1] < 50 * 2**20
    finally:
        tracemalloc.stop()
    assert not (tmp_path / "out").exists()


def test_rows_from_different_libraries_are_not_mixed_in_silence(tmp_path):
    folder = SweepFolder(tmp_path)
    folder.begin("", [{"id": name, "parameters": {}} for name in "ab"], {"mine": "old"})
    for name, version in (("a", "2.0"), ("b", "2.1")):
        run = tmp_path / "runs" / name
        files.write(run, files.SUMMARY, {"resources": {}, "key_figures": {}})
        files.write(run, files.LAYOUT, {"resources": {}})
        files.write(run, files.PROVENANCE, {"versions": {"numpy": version, "mosaik": "3.7"}})
    with pytest.warns(UserWarning, match="code of mine has changed"):
        folder.begin("", folder.manifest()["runs"], {"mine": "new"})
    assert "differ in their software: numpy." in write_report(tmp_path).read_text("utf-8")


def test_a_sweep_spares_a_folder_that_is_not_its_own(tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(InputError, match="no sweep's folder"):
        sweep(small_study(), tmp_path)
