"""Each example script runs as a user would start it, and shows what it claims."""

import runpy
import shutil

import numpy as np
import pandapower
import pytest

from mosaik_flex.recorder import read_results
from tests.shared import ROOT

EXAMPLES = ROOT / "scenarios" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a copy of a script, as a user who copied the folder would."""
    shutil.copytree(EXAMPLES, tmp_path / "copy")
    monkeypatch.chdir(tmp_path)

    def run(name, old="", new=""):
        script = tmp_path / "copy" / f"{name}.py"
        assert old in script.read_text()
        script.write_text(script.read_text().replace(old, new))
        runpy.run_path(str(script), run_name="__main__")
        assert "P[MW]" in capsys.readouterr().out
        return read_results(name)

    return run


def test_every_script_has_a_test():
    for script in EXAMPLES.glob("*.py"):
        assert f"test_{script.stem}" in globals()


def test_five_plugins(run):
    results = run("five_plugins")
    assert len(results) == 96
    awards, multipliers = results.filter(like="award[MW]"), results.filter(like="multiplier")
    assert awards.shape[1] == multipliers.shape[1] == 4
    assert (awards.abs().max() > 0.05).all()
    assert (multipliers.std() > 0).all()


def test_fed_by_csv(run):
    results = run("fed_by_csv")
    schedule, limit = results["csv-0.Data_0.schedule_mw"], results["csv-0.Data_0.limit_mw"]
    assert set(schedule) == {-1, -0.5, 0, 0.5, 1}
    assert results["load_shift-0.Portfolio-0.P[MW]"].tolist() == pytest.approx(schedule.tolist())
    headroom = limit - results["ev_site-0.Site-0.P[MW]"]
    assert headroom[limit == 0.05].min() == pytest.approx(0, abs=1e-9)
    assert headroom.min() > -1e-9


def test_with_pandapower(run, monkeypatch):
    # Spares seconds of compiling.
    monkeypatch.setattr(pandapower, "NUMBA_INSTALLED", False)
    results = run("with_pandapower")
    power = results["load_shift-0.Portfolio-0.P[MW]"]
    assert np.ptp(power) == pytest.approx(2)
    own_load_mw = 0.20855 + 0.3315
    assert (results["grid-0.Bus-14.P[MW]"] - power).tolist() == pytest.approx([own_load_mw] * 20)
    assert power.corr(results["grid-0.Bus-14.Vm[pu]"]) < -0.9

    old, new = '= "mosaik_components.pandapower:Simulator"', '= "mosaik_flex.grid:Simulator"'
    swapped = run("with_pandapower", old, new)
    assert list(swapped) == list(results)
    assert swapped.to_numpy() == pytest.approx(results.to_numpy(), abs=1e-5)
