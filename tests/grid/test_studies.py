"""The bundled studies on both back ends."""

import json

import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex.grid import ConvergenceError
from mosaik_flex_scenarios import check_study, read_results, run_study
from tests.grid.networks import lines, write_workbook

BACKENDS = ("power-grid-model", "pandapower")


def figures(folder):
    return json.loads((folder / "summary.json").read_text())["key_figures"]


@pytest.mark.parametrize(
    ("backend", "changes"),
    [
        ("power-grid-model", {}),
        ("power-grid-model", {"start": "2025-01-18", "days": 2, "seed": 7}),
        pytest.param("pandapower", {"days": 1}, marks=pytest.mark.slow),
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


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("slip", [{"grid.load_scale": 1000}, {"resources.a.baseline_mw": 500}])
def test_check_sees_kw_that_were_typed_as_mw(backend, slip):
    portfolio = {"plugin": "load_shift", "bus": 5, "baseline_mw": 0.5, "power_mw": 0.1}
    portfolio |= {"energy_limit_up_mwh": 0.1, "energy_limit_down_mwh": 0.1, "max_shift_time_h": 1}
    grid = {"network": "cigre_mv", "backend": backend, "load_scale": 0.5}
    study = {"start": "2024-06-03", "grid": grid, "resources": {"a": portfolio}}
    with pytest.raises(InputError, match=r"slip.* does not converge .*\(step 0\).* given in kW"):
        check_study(study | {"variants": {"slip": slip}})


@pytest.mark.parametrize("name", ["grid.XLSX", "case.m"])
def test_a_study_takes_a_file_by_its_ending(tmp_path, name):
    """A voltage-holding generator also shows that no back end named means pandapower."""
    net = lines((0, 1, 9))
    pp.create_gen(net, 1, 2.0, vm_pu=1.001)
    if name == "case.m":
        (tmp_path / name).write_text(
            "mpc.baseMVA = 1; mpc.branch = [1 2 0.0005 0.00025 0 9 0 0 0 0 1];\n"
            "mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 2 0; 2 2 0 0 0 0 1 1 0 20 1 2 0];\n"
            "mpc.gen = [1 0 0 9 -9 1 1 1 9 0; 2 2 0 9 -9 1.001 1 1 9 0];"
        )
    else:
        write_workbook(net, tmp_path / name)
    grid = {"network": {"file": str(tmp_path / name)}}
    study = {"start": "2024-06-03", "days": 1, "step_size": 86400, "grid": grid}
    run_study(study, tmp_path / "out", report=False)
    pp.runpp(net, numba=False)
    loadings = read_results(tmp_path / "out")["grid.Line-0.loading[%]"]
    assert loadings.tolist() == pytest.approx([net.res_line.loading_percent[0]])


def test_the_line_stays_full_while_power_is_held_back(tmp_path):
    """Limits that swing would leave room unused in every other step."""
    run_study("congestion", tmp_path, {"variants": {}, "operator.look_ahead_h": 0}, report=False)
    frame = read_results(tmp_path)
    held = frame.filter(like="curtailed").sum(axis=1) > 0.05
    assert held.sum() > 40
    assert frame.filter(like="loading").max(axis=1)[held].min() > 90
