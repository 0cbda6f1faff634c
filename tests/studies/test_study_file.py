import json
import subprocess
import sys
import tomllib

import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex_scenarios import check_study, read_results, run_study
from mosaik_flex_scenarios.study.changes import changed, parse_assignment
from mosaik_flex_scenarios.study.synthetic import expand
from tests.studies.tools import cli, portfolio, small_study, write_prices, write_study


def test_init_writes_a_study_that_runs_and_never_overwrites(tmp_path):
    assert cli("init", tmp_path) == 0
    study = tmp_path / "study.toml"
    assert cli("check", study) == 0
    assert cli("run", study, "--out", tmp_path / "out", "--days", 0.1, "--quiet") == 0
    study.write_text("# mine")
    assert cli("init", tmp_path) == 2
    assert study.read_text() == "# mine"


def test_check_reports_all_errors_at_once(tmp_path, capsys):
    write_prices(tmp_path / "prices.csv", range(24))
    study = small_study(
        dais=2,
        market={"price_eur_per_mwh": {"file": "prices.csv", "column": "Germny"}},
        assessor={"decay_intervall": 3},
        grid={"network": "cigre_mv", "backend": "power-grid-model"},
        resources={
            "mill": portfolio(bus="Buss 5", horizon=24),
            "kiln": portfolio(bus="Bus 55", power_mw=-1),
            "dairy": portfolio(bus=3, baseline_mw={"file": "price.csv"}),
            "vans": {"plugin": "ev_site", "bus": 4, "strategy": "gredy", "fleet": {"vehicles": 2}},
            "homes": {"plugin": "surogate"},
        },
    )
    assert cli("check", write_study(tmp_path, study)) == 2
    lines = capsys.readouterr().err.splitlines()
    for place, cure in [
        ("dais", "'days'"),
        ("Germny", "'Germany'"),
        ("decay_intervall", "'decay_interval'"),
        ("resources.mill: horizon", "'horizon_h'"),
        ("Buss 5", "'Bus 5'"),
        ("Bus 55", "'Bus 5'"),
        ("resources.kiln", "power_mw"),
        ("resources.dairy.baseline_mw", "'prices.csv'"),
        ("gredy", "'greedy'"),
        ("surogate", "'surrogate'"),
    ]:
        assert any(place in line and cure in line for line in lines), (place, lines)
    assert all("study.toml" in line for line in lines)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"market.price_eur_per_mwh": [1, 2]}, "price_eur_per_mwh: does not cover the run"),
        ({"market.price_eur_per_mwh": {"file": "gone.csv"}}, r"gone\.csv: there is no such file"),
        ({"market.timezone": "UTC"}, "market: timezone: is set for the whole study"),
        ({"market.step_size": 2400}, "market has step_size 2400, but the study has step_size 3600"),
        ({"resources.mill.step_size": "1h"}, "resources.mill: step_size: is '1h'"),
        ({"assessor.step_size": 900}, "assessor: step_size: is that of the market"),
        ({"resources.mil.power_mw": 1}, "no resource 'mil'. Did you mean 'mill'"),
        ({"resources.mill.count": 10**7}, "count"),
        ({"resources.mill.record": ["P_mx[MW]"]}, r"Did you mean 'P_max\[MW\]'"),
        ({"resources.mill.enabled": False}, "nothing to run"),
        ({"days": 30_000, "step_size": 1}, "steps exceed the limit"),
        ({"start": "3 June"}, "start: '3 June' is no ISO"),
        ({"start": "9999-12-31"}, "start"),
        ({"format_version": 2}, "Upgrade mosaik-flex"),
        ({"operator": {}}, "operator: needs a grid"),
        ({"simulators.market": "rm -rf /"}, 'Give "python", "cmd"'),
        ({"variants.a/b.seed": 1}, "cannot name a folder"),
        ({"variants.big.resources.mill.power_mw": -1}, "variant big: resources.mill"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study(small_study(), tmp_path / "out", changes)
    assert not (tmp_path / "out").exists()


def test_an_ambiguous_price_file_names_the_flag_that_settles_it(tmp_path, capsys):
    prices = tmp_path / "prices.csv"
    prices.write_text("time,price\n" + "".join(f"03/06/2024 {h}:00,{h}\n" for h in range(24)))
    command = ["check", write_study(tmp_path, small_study()), "--prices", prices]
    assert cli(*command) == 2
    *_, flag, key = capsys.readouterr().err.split()
    assert cli(*command, flag, key.replace("VALUE", "dmy")) == 0


def test_a_windows_file_finds_its_inputs_from_any_folder(tmp_path):
    prices = {"price_eur_per_mwh": {"file": "prices.csv"}}
    path = write_study(tmp_path / "study", small_study(market=prices, title="Wärme"))
    write_prices(path.with_name("prices.csv"), range(24))
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert run_study(path, tmp_path / "out", report=False)["title"] == "Wärme"
    resolved = tomllib.loads((tmp_path / "out" / "study.toml").read_text("utf-8"))
    assert {"mosaik-flex", "mosaik", "numba"} <= set(resolved["versions"])
    assert resolved["seed"] == 0
    run_study(tmp_path / "out", tmp_path / "again", report=False)
    used = read_results(tmp_path / "again")["market.Participant-0.base_price[EUR/MWh]"]
    assert list(used) == list(range(24))


def test_results_are_replaced_only_when_asked_and_only_by_a_valid_study(tmp_path):
    study, out = write_study(tmp_path, small_study(variants={"b": {"seed": 2}})), tmp_path / "out"
    assert cli("run", study, "--out", out) == 0
    (out / "notes.txt").write_text("mine")
    assert cli("run", study, "--out", out, "--days", 2) == 2
    assert cli("run", study, "--out", out, "--days", -2, "--overwrite") == 2
    assert cli("run", study, "--out", tmp_path, "--overwrite") == 2
    assert len(read_results(out)) == len(read_results(out / "variants" / "b")) == 24
    assert cli("run", study, "--out", out, "--days", 2, "--set", "variants={}", "--overwrite") == 0
    assert len(read_results(out)) == 48
    assert not (out / "variants" / "b").exists()
    assert (out / "notes.txt").read_text() == "mine"


def test_several_entities_add_up_and_one_may_stay_out_of_the_market(tmp_path):
    own = portfolio(trades=False, price_eur_per_mwh=[9, 1] * 12, record=["P_max[MW]"])
    study = small_study(resources={"mills": portfolio(count=3), "own": own})
    summary = run_study(study, tmp_path, report=False)
    ups = [summary["entities"][f"load_shift.Portfolio-{n}"]["upshift_mwh"] for n in range(3)]
    assert summary["resources"]["mills"]["plugin"]["upshift_mwh"] == sum(ups) > 0
    assert json.loads((tmp_path / "layout.json").read_text())["resources"]["own"]["clients"] == []
    frame = read_results(tmp_path)
    assert list(frame["load_shift.Portfolio-3.P[MW]"][:4]) == [-2, 2, -2, 2]
    assert "load_shift.Portfolio-3.P_max[MW]" in frame


def test_changes_reach_lists_and_names_with_dots_and_replace_series_whole():
    table = {"resources": {"a.b": {"groups": [{"x": 1}], "load": {"synthetic": "load"}}}}
    changes = {"resources.a.b.groups.0.x": 2, "resources": {"a.b": {"load": {"file": "f"}}}}
    expected = {"groups": [{"x": 2}], "load": {"file": "f"}}
    assert changed(table, changes) == {"resources": {"a.b": expected}}
    assert table["resources"]["a.b"]["groups"] == [{"x": 1}]
    assert parse_assignment("a=[1, 2]") == ("a", [1, 2])
    assert parse_assignment("a=Bus 5") == ("a", "Bus 5")


def test_a_synthetic_day_is_the_same_in_every_run_that_holds_it():
    def prices(start, seed):
        clock = Clock.of(start, 3600, timezone="Europe/Berlin")
        return expand({"synthetic": "prices"}, clock, 48, seed)

    assert prices("2024-06-03", 1)[24:48] == prices("2024-06-04", 1)[:24]
    assert prices("2024-06-03", 1) != prices("2024-06-03", 2)


@pytest.mark.parametrize("name", ["demo", "competition", "congestion"])
def test_the_bundled_studies_are_valid(name):
    assert check_study(name) is None


def imported_by(code):
    listing = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_help_imports_nothing_heavy():
    modules = imported_by("from mosaik_flex_scenarios.cli import main; main(['--help'])")
    assert "mosaik_flex_scenarios.commands.run" in modules
    assert not modules & {"numba", "numpy", "pandas", "mosaik"}


@pytest.mark.parametrize("plugin", ["load_shift", "dlc", "ev_site", "assessor", "surrogate"])
def test_a_plugin_imports_no_other_and_nothing_heavy(plugin):
    modules = imported_by(f"import mosaik_flex.{plugin}")
    five = {f"mosaik_flex.{p}" for p in ("load_shift", "dlc", "ev_site", "assessor", "surrogate")}
    assert modules & five == {f"mosaik_flex.{plugin}"}
    assert not modules & {"pandapower", "dask", "jax", "plotly", "mosaik_flex_scenarios"}
