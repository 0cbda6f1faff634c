"""A study whose market, grid and resources have steps of their own."""

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios import check_study, read_results, run_study
from tests.grid.networks import lines
from tests.studies.tools import portfolio, small_study

HOURS = 6
PRICES = [50.0, 10.0, 90.0, 20.0, 80.0, 30.0]
LOAD_MW = [0.5, 1.0, 0.2, 2.5, 0.1, 0.7]
MILLS = {"mill": "load_shift", "fast": "load_shift_300"}


def mixed_study(folder, market, grid):
    net = lines((0, 1, 4), km=0.001)
    pp.create_load(net, 1, 1.0)
    pp.to_json(net, str(folder / "grid.json"))
    uneven = {"power_mw": 2.4, "energy_resolution_mwh": 0.2, "energy_limit_up_mwh": 1.4, "bus": 1}
    uneven["energy_limit_down_mwh"] = 0.4
    study = small_study(step_size=900, days=HOURS / 24)
    prices = np.repeat(PRICES, 3600 // market).tolist()
    study["market"] = {"step_size": market, "price_eur_per_mwh": prices}
    study["grid"] = {
        "network": {"file": str(folder / "grid.json")},
        "backend": "power-grid-model",
        "step_size": grid,
        "load_scale": np.repeat(LOAD_MW, 3600 // grid).tolist(),
    }
    study["resources"] = {"mill": portfolio(**uneven), "fast": portfolio(**uneven, step_size=300)}
    return study


@pytest.mark.parametrize(("market", "grid"), [(3600, 3600), (300, 300)])
def test_the_key_figures_are_those_of_the_shortest_step(tmp_path, market, grid):
    study = mixed_study(tmp_path, market, grid) | {"assessor": {}}
    summary = run_study(study, tmp_path / "out", report=market == 3600)
    results, figures = read_results(tmp_path / "out"), summary["key_figures"]
    assert (summary["step_s"], summary["steps"], summary["complete"]) == (300, 12 * HOURS, True)
    total_mw = 0
    for name, sid in MILLS.items():
        power = results[f"{sid}.Portfolio-0.P[MW]"].to_numpy()
        own, total_mw = summary["resources"][name], total_mw + power
        assert np.ptp(power.reshape(HOURS, -1), axis=1).max() > 1
        assert own["flexible_cost_eur"] == pytest.approx(power @ np.repeat(PRICES, 12) / 12)
        assert own["settlement"]["total_cost_eur"] == pytest.approx(own["flexible_cost_eur"])
    mean_mw = (total_mw + np.repeat(LOAD_MW, 12)).reshape(-1, grid // 300).mean(axis=1)
    at_bus = results["grid.Bus-1.P[MW]"].to_numpy()[:: grid // 300]
    if grid > 300:
        assert np.isnan(at_bus[-1])
        mean_mw, at_bus = mean_mw[:-1], at_bus[:-1]
    assert at_bus == pytest.approx(mean_mw, abs=1e-9)
    assert figures["max_loading_percent"] == pytest.approx(np.abs(mean_mw).max() * 25, rel=1e-4)
    assert figures["overload_h"] == pytest.approx((np.abs(mean_mw) > 4).sum() * grid / 3600)
    assert figures["overload_h"] > 0


def test_an_operator_keeps_an_hourly_grid_within_its_limit_in_each_shortest_step(tmp_path):
    study = mixed_study(tmp_path, 3600, 3600) | {"operator": {"look_ahead_h": 2}}
    changes = {"resources.mill.step_size": 300}
    figures = run_study(study, tmp_path / "out", changes, report=False)["key_figures"]
    powers = read_results(tmp_path / "out")[[f"load_shift.Portfolio-{n}.P[MW]" for n in (0, 1)]]
    assert 3.8 < (powers.sum(axis=1) + np.repeat(LOAD_MW, 12)).abs().max() <= 4
    assert figures["overload_h"] == 0


def test_the_run_ends_with_a_whole_step_of_the_market(tmp_path):
    study = small_study(step_size=900, days=0.1)
    assert run_study(study, tmp_path, {"market.step_size": 3600}, report=False)["steps"] == 12


def test_each_synthetic_series_lies_on_the_step_of_its_table():
    mill = portfolio(step_size=900, baseline_mw={"synthetic": "load"})
    check_study(small_study(days=8, resources={"mill": mill}), {"market.step_size": 1800})
    with pytest.raises(InputError, match=r"baseline_mw.*the run needs 96"):
        check_study(small_study(resources={"mill": mill | {"baseline_mw": [1] * 24}}))


@pytest.mark.parametrize(
    "steps", [{"resources.water_heaters.step_size": 300}, {"market.step_size": 3600}]
)
def test_new_envelopes_leave_what_was_bid_for_a_longer_step(tmp_path, steps):
    changes = {"variants": {}, "days": 2, "grid.step_size": 3600} | steps
    figures = run_study("congestion", tmp_path, changes, report=False)["key_figures"]
    # Only the bids before the first envelope are cut.
    assert figures["imbalance_mwh"] < 0.005 * figures["flexible_mwh"]
    assert figures["overload_h"] == figures["missed_departures"] == 0
