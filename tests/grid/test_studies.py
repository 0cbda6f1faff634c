"""The bundled studies on both back ends."""

import json

import pandapower as pp
import pytest

from mosaik_flex.grid import ConvergenceError
from mosaik_flex_scenarios import read_results, run_study
from tests.grid.networks import lines

BACKENDS = ("power-grid-model", "pandapower")


def figures(folder):
    return json.loads((folder / "summary.json").read_text())["key_figures"]


@pytest.mark.parametrize(
    ("backend", "changes"),
    [
        ("power-grid-model", {}),
        ("power-grid-model", {"start": "2025-01-18", "days": 2, "seed": 7}),
        ("pandapower", {"days": 1}),
    ],
)
def test_the_operator_removes_nine_tenths_of_the_overload(tmp_path, backend, changes):
    run_study("congestion", tmp_path, {"grid.backend": backend, **changes}, report=False)
    held, free = figures(tmp_path), figures(tmp_path / "variants" / "without_operator")
    assert free["overload_h"] >= 2
    reactive = figures(tmp_path / "variants" / "reactive")
    assert reactive["overload_mvah"] <= 0.1 * free["overload_mvah"]
    assert reactive["curtailed_mwh"] > 0
    assert reactive["missed_departures"] == 0
    assert held["overload_mvah"] <= 0.1 * free["overload_mvah"]
    assert held["imbalance_mwh"] <= 0.1 * reactive["imbalance_mwh"]
    assert (held["missed_departures"], held["breach_h"]) == (0, 0)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_run_that_does_not_converge_keeps_its_results(tmp_path, backend):
    net = lines((0, 1, 9), km=20)
    pp.create_load(net, 1, 2.0)
    pp.to_json(net, str(tmp_path / "grid.json"))
    grid = {"network": {"file": "grid.json"}, "backend": backend, "load_scale": [1] * 5 + [99] * 91}
    study = {"start": "2024-06-03", "folder": str(tmp_path), "grid": grid}
    with pytest.raises(ConvergenceError, match=r"2024-06-03T01:15:00Z.*Bus-1 \(B1\) 198 MW"):
        run_study(study, tmp_path / "out", report=False)
    with pytest.warns(UserWarning, match="incomplete"):
        assert len(read_results(tmp_path / "out")) == 5


def test_the_line_stays_full_while_power_is_held_back(tmp_path):
    """Limits that swing would leave room unused in every other step."""
    run_study("congestion", tmp_path, {"variants": {}, "operator.look_ahead_h": 0}, report=False)
    frame = read_results(tmp_path)
    held = frame.filter(like="curtailed").sum(axis=1) > 0.05
    assert held.sum() > 40
    assert frame.filter(like="loading").max(axis=1)[held].min() > 90
