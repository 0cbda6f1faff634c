"""What users stored with an earlier release. The samples beside this file never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios import read_results, run_study, sweep, write_report
from tests.studies.tools import cli


@pytest.fixture
def swept(tmp_path):
    """A sweep of a coupled study: one run is done, and one has failed."""
    return Path(shutil.copytree(Path(__file__).with_name("sweep_1"), tmp_path / "swept"))


@pytest.fixture
def run(swept):
    (folder,) = (swept / "runs").iterdir()
    return folder


def test_results_of_version_1_open_whole(run, capsys):
    frame, summary = read_results(run), json.loads((run / "summary.json").read_text())
    assert frame.attrs["complete"]
    assert list(frame["market.Participant-0.base_price[EUR/MWh]"]) == [90, 20, 10, 80, 120, 40]
    assert frame.filter(like="Vm[pu]").min().min() == summary["key_figures"]["min_voltage_pu"]
    assert cli("export", run) == 0
    assert capsys.readouterr().out.splitlines()[0].split(",") == ["time", *frame]
    assert "Power against the award" in write_report(run).read_text("utf-8")


def test_a_study_of_version_1_runs_and_records_what_it_did(run, tmp_path):
    run_study(run, tmp_path / "again", report=False)
    stored, again = read_results(run), read_results(tmp_path / "again")
    assert set(stored) <= set(again)
    inputs = stored.filter(regex="base_price|baseline")
    pd.testing.assert_frame_equal(inputs, again[inputs.columns])


def test_a_sweep_of_version_1_is_reported_and_keeps_its_runs(swept, run):
    assert "1 of 2 runs have failed" in write_report(swept).read_text("utf-8")
    stored = read_results(run)
    table = sweep(run, swept, seeds=[7], workers=1)
    assert list(table["status"]) == ["done"]
    pd.testing.assert_frame_equal(read_results(run), stored)


@pytest.mark.parametrize("name", ["sweep.json", "layout.json", "summary.json", "_manifest.json"])
def test_a_newer_version_is_refused(swept, run, name):
    (path,) = swept.rglob(name)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match=f"{name}: has format version 99.*Upgrade"):
        write_report(swept if name == "sweep.json" else run)
