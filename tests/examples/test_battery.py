"""The manual's example plugin, installed as a package of its own."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mosaik_flex_scenarios import read_results
from tests.shared import ROOT
from tests.studies.test_install import pip

EXAMPLE = ROOT / "scenarios" / "examples" / "battery"
# Entry points are read once, so a new process must use the package.
SCRIPT = """
from mosaik_flex_scenarios import run_study, sweep

run_study("battery/study.toml", "here")
run_study("battery/study.toml", "apart", {"simulators.battery": "cmd"}, report=False)
run_study("battery/study.toml", "limited", {"resources.store.limit_mw": 0.4}, report=False)
sweep("battery/study.toml", "swept", workers=1)
"""
POWER, ENERGY = "battery.Battery-0.P[MW]", "battery.Battery-0.energy[MWh]"


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stranger")
    pip("install", shutil.copytree(EXAMPLE, folder / "battery"), "--target", folder / "site")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, env=environment, check=True)
    return folder


def key_figures(folder):
    return json.loads((folder / "summary.json").read_text())["key_figures"]


def test_it_is_short_and_needs_only_public_names():
    lines = (EXAMPLE / "flex_battery.py").read_text("utf-8").splitlines()
    assert len(lines) < 100
    assert [line for line in lines if "mosaik_flex" in line] == ["from mosaik_flex import plugin"]


def test_it_trades_in_a_study_and_appears_in_the_report(used):
    results, figures = read_results(used / "here"), key_figures(used / "here")
    assert np.allclose(results[POWER].cumsum() / 4, results[ENERGY])
    assert (results[ENERGY].min(), results[ENERGY].max()) == (0, 2)
    assert figures["flexible_cost_eur"] < 0
    assert figures["imbalance_mwh"] == 0
    assert figures["charged_mwh"] == pytest.approx(results[POWER].clip(lower=0).sum() / 4)
    report = (used / "here" / "report.html").read_text("utf-8")
    assert "Energy charged into batteries" in report
    assert "Stored energy" in report


def test_it_bids_within_a_limit_that_it_knows_ahead(used):
    assert read_results(used / "limited")[POWER].max() == 0.4
    assert key_figures(used / "limited")["imbalance_mwh"] == 0


def test_a_process_of_its_own_gives_the_same_numbers(used):
    here, apart = (read_results(used / name) for name in ("here", "apart"))
    pd.testing.assert_frame_equal(here, apart, check_exact=True)


def test_a_sweep_tabulates_its_key_figure(used):
    small, large = pd.read_csv(used / "swept" / "table.csv")["charged_mwh"]
    assert large > small == key_figures(used / "here")["charged_mwh"]
