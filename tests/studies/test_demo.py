import io
import json

import numpy as np
import pandas as pd
import pytest

from mosaik_flex.core.simulator import BaseSimulator
from mosaik_flex.series import read_series
from mosaik_flex_scenarios import read_results, run_study
from tests.shared import shared_path
from tests.studies.tools import cli

FAST = {"grid.backend": "power-grid-model"}


def layout_of(folder):
    return json.loads((folder / "layout.json").read_text())


def members(folder):
    for resource in layout_of(folder)["resources"].values():
        ids = (resource[key] for key in ("entities", "participants", "clients"))
        yield from zip(*ids, strict=True)


def assert_all_five_act(folder):
    frame = read_results(folder)
    plugins = {entity.partition(".")[0] for entity, _, _ in members(folder)}
    assert plugins == {"load_shift", "dlc", "ev_site", "surrogate"}
    for entity, participant, client in members(folder):
        flexible = frame[f"{entity}.P[MW]"] - frame[f"{entity}.baseline[MW]"]
        assert np.ptp(flexible) > 0.1, entity
        assert frame[f"{participant}.award[MW]"].abs().max() > 0.05, entity
        assert np.ptp(frame[f"{client}.multiplier"]) > 0.05, entity


def test_all_five_act(demo):
    assert_all_five_act(demo)


def test_the_portfolios_answer_to_the_prices_alone_and_idle_on_the_flattest_real_days(tmp_path):
    prices = {
        "file": shared_path("data/series/entsoe_prices_2024_fi_new.csv"),
        "column": "Day-ahead",
    }
    changes = {"market.price_eur_per_mwh": prices, "start": "2024-12-26"}
    resources = run_study("demo", tmp_path, FAST | changes, report=False)["resources"]
    assert [resources[name]["flexible_mwh"] for name in ("cold_stores", "paper_mill")] == [0, 0]


def test_power_is_baseline_plus_the_markets_award_plus_imbalance(demo):
    frame = read_results(demo)
    for entity, participant, _ in members(demo):
        granted = frame[f"{participant}.award[MW]"]
        assert granted.isna().tolist() == [True] + [False] * 191
        award = granted.fillna(frame[f"{entity}.award[MW]"])
        parts = frame[f"{entity}.baseline[MW]"] + award + frame[f"{entity}.imbalance[MW]"]
        np.testing.assert_allclose(frame[f"{entity}.P[MW]"], parts, atol=1e-9)
        # Nothing limits the demo, so the sum must not hold by imbalance alone.
        assert frame[f"{entity}.imbalance[MW]"].abs().sum() < 0.02 * award.abs().sum()


def test_the_buses_see_that_power(tmp_path):
    run_study("demo", tmp_path, {"days": 0.5, "grid.load_scale": 0}, report=False)
    frame, layout = read_results(tmp_path), layout_of(tmp_path)
    for name, resource in layout["resources"].items():
        seen = frame[f"{layout['grid']['placements'][name]}.P[MW]"]
        np.testing.assert_allclose(seen, frame[f"{resource['entities'][0]}.P[MW]"], atol=1e-6)


def test_the_seed_decides_the_results(tmp_path):
    run_study("demo", tmp_path / "first", FAST, report=False)
    run_study(tmp_path / "first", tmp_path / "again", report=False)
    run_study("demo", tmp_path / "other", FAST | {"seed": 2}, report=False)
    first, again, other = (read_results(tmp_path / name) for name in ("first", "again", "other"))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first["ev_site.Site-0.P[MW]"].equals(other["ev_site.Site-0.P[MW]"])


@pytest.mark.parametrize(
    "changes", [{}, {"assessor.enabled": False}, {"resources.homes.trades": False}]
)
def test_no_simulator_runs_ahead_and_piles_up_outputs(tmp_path, monkeypatch, changes):
    times, leads, step = {}, [], BaseSimulator.step

    def watched(self, time, inputs, max_advance):
        times[self.sid] = time
        leads.append((time - min(times.values())) // 900)
        return step(self, time, inputs, max_advance)

    monkeypatch.setattr(BaseSimulator, "step", watched)
    run_study("demo", tmp_path, FAST | changes, report=False)
    assert {"grid", "recorder"} < set(times)
    assert max(leads) <= 3


def test_the_back_ends_agree(demo, tmp_path):
    run_study("demo", tmp_path, FAST, report=False)
    difference = (read_results(demo) - read_results(tmp_path)).abs().max(skipna=False)
    voltages, loadings = difference.filter(like="Vm[pu]"), difference.filter(like="loading")
    assert (len(voltages), len(loadings)) == (15, 17)
    assert (voltages < 0.002).all()
    assert (loadings < 1).all()


def test_the_multipliers_change_the_plans(demo, tmp_path):
    run_study("demo", tmp_path, FAST | {"assessor.enabled": False}, report=False)
    column = "load_shift.Portfolio-1.P[MW]"
    assert (read_results(demo)[column] - read_results(tmp_path)[column]).abs().max() > 0.1


@pytest.mark.parametrize(
    ("start", "steps"), [("2024-10-26", 196), ("2024-03-30", 188), ("2024-12-30", 192)]
)
def test_real_prices_across_clock_changes_and_up_to_the_files_end(tmp_path, start, steps):
    prices, column = shared_path("data/series/smard_prices_2024_de.csv"), "Deutschland/Luxemburg"
    flags = ["--prices", prices, "--column", column, "--start", start, "--days", 2]
    assert cli("run", "demo", "--out", tmp_path, "--grid", "power-grid-model", *flags) == 0
    assert_all_five_act(tmp_path)
    used = read_results(tmp_path)["market.Participant-0.base_price[EUR/MWh]"]
    assert len(used) == steps
    assert used.index[0] == pd.Timestamp(start, tz="Europe/Berlin")
    series = read_series(prices, column, "Europe/Berlin")
    hourly = pd.Series(series.values, pd.to_datetime(series.times, unit="s", utc=True))
    np.testing.assert_allclose(used, hourly[used.index.floor("h")])


def test_the_summary_follows_from_the_results(demo):
    frame, summary = read_results(demo), json.loads((demo / "summary.json").read_text())
    power = sum(frame[f"{entity}.P[MW]"] for entity, _, _ in members(demo))
    flexible = power - frame.filter(like="baseline").sum(axis=1)
    figures = summary["key_figures"]
    assert summary["complete"]
    assert {"market.price_eur_per_mwh", "resources.depot.fleet"} <= set(summary["synthetic"])
    assert figures["energy_mwh"] == pytest.approx(power.sum() / 4)
    assert figures["peak_mw"] == pytest.approx(power.max())
    cost = flexible @ frame["market.Participant-0.price[EUR/MWh]"] / 4
    assert figures["flexible_cost_eur"] == pytest.approx(cost)
    assert figures["min_voltage_pu"] == frame.filter(like="Vm[pu]").min().min()
    assert figures["missed_departures"] == 0


def test_export_prints_the_results_exactly(demo, capsys):
    assert cli("export", demo) == 0
    text = capsys.readouterr().out
    assert text.splitlines()[1].startswith("2024-06-02T22:00:00Z,")
    exported = pd.read_csv(io.StringIO(text), index_col="time", float_precision="round_trip")
    frame = read_results(demo)
    assert list(exported) == list(frame)
    np.testing.assert_array_equal(exported, frame)
