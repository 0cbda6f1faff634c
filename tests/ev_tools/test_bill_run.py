import json

import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.billing import bill, bill_run
from mosaik_flex.ev_site.builders import generate_fleet
from tests.ev_tools.sheets import SHEET
from tests.worlds import Bench

WINDOWS = {
    "default_grid_operator": {
        "all": {"start": "2024-01-01", "end": "2024-12-31", "windows": {"MV": [["16:00", "22:00"]]}}
    }
}


def depot(**parameters):
    scenario = generate_fleet(**{"start_date": "2024-06-03", "days": 1, "vehicles": 3} | parameters)
    scenario["components"]["grid_connectors"]["GC1"] |= {"window": True, "target": 5}
    return scenario


@pytest.mark.parametrize(
    ("strategy", "scheme", "fee_type"),
    [
        ("greedy", "fixed_wo_plw", "SLP"),
        ("balanced", "fixed_wo_plw", "SLP"),
        ("distributed", "fixed_wo_plw", "SLP"),
        ("peak_shaving", "fixed_wo_plw", "RLM"),
        ("peak_load_window", "fixed_w_plw", "RLM"),
        ("balanced_market", "balanced_market", "RLM"),
        ("flex_window", "flex_window", "RLM"),
        ("schedule", "schedule", "RLM"),
    ],
)
def test_each_strategy_has_its_scheme_unless_told(strategy, scheme, fee_type):
    result = simulate(depot(), strategy, {"time_windows": WINDOWS})
    own = bill_run(result, SHEET)["GC1"]
    assert (own.scheme, own.fee_type) == (scheme, fee_type)
    told = bill_run(result, SHEET, scheme="fixed_wo_plw", fee_type="RLM")["GC1"]
    assert told == bill(SHEET, grid_kw=result.power_kw, voltage_level="MV", fee_type="RLM")


def test_the_peak_load_windows_are_those_of_the_run():
    scenario = depot(vehicles=200)
    result = simulate(scenario, "peak_load_window", {"time_windows": WINDOWS})
    window_peak_kw = result.power_kw[64:88].max()
    assert result.power_kw.max() > window_peak_kw + 100
    capacity_eur = bill_run(result, SHEET)["GC1"].capacity_costs_eur
    assert capacity_eur == pytest.approx(100 * window_peak_kw, abs=0.01)


def test_feed_in_is_generation_first_then_v2g_then_the_battery():
    scenario = depot(
        days=1 / 96, vehicles=1, v2g_share=1, stationary_battery_kwh=40, generation_kw=4
    )
    result = simulate(scenario)
    site = result.connectors["GC1"]
    site.fixed_load_kw[0], site.vehicles_kw[0], site.batteries_kw[0] = 6, -5, -7
    site.power_kw[0] = 6 - 4 - 5 - 7
    pay_eur = bill_run(result, SHEET)["GC1"].feed_in_remuneration_per_year
    assert pay_eur == pytest.approx((4 * 0.07 + 5 * 0.03 + 1 * 0.02) * 8760)


def test_own_generation_lowers_the_fixed_load_that_is_billed():
    result = simulate(depot(fixed_load_kw=10, generation_kw=4), "flex_window")
    assert bill_run(result, SHEET)["GC1"].capacity_costs_eur == 600


def test_each_connector_is_billed_by_its_operator(tmp_path):
    scenario = depot()
    second = {"max_power": 50, "voltage_level": "MV", "grid_operator": "north"}
    scenario["components"]["grid_connectors"]["GC2"] = second | {"current_loads": {"shop": 20}}
    for name in SHEET:
        (tmp_path / name).write_text(json.dumps({name: SHEET[name]}))
    result = simulate(scenario)
    bills = bill_run(result, SHEET)
    assert (bills["GC1"].capacity_costs_eur, bills["GC2"].capacity_costs_eur) == (60, 6000)
    assert bill_run(result, {name: tmp_path / name for name in SHEET}) == bills


def test_a_run_without_the_schemes_signal_is_billed_as_usual():
    result = simulate(generate_fleet(start_date="2024-06-03", days=1), "flex_window")
    billed = bill_run(result, SHEET)["GC1"]
    assert billed.scheme == "fixed_wo_plw"
    assert billed.notes == ["Not billed as 'flex_window': the run has no window."]


def test_a_connector_needs_a_voltage_level():
    scenario = depot()
    del scenario["components"]["grid_connectors"]["GC1"]["voltage_level"]
    result = simulate(scenario)
    with pytest.raises(InputError, match="connector 'GC1': has no voltage_level"):
        bill_run(result, SHEET)
    assert bill_run(result, SHEET, voltage_level="MV") == bill_run(simulate(depot()), SHEET)


def test_the_bill_reaches_a_sites_summary(tmp_path):
    path = tmp_path / "sheet.json"
    path.write_text(json.dumps(SHEET))
    scenario = depot(building_peak_kw=20, pv_peak_kw=40)
    with Bench() as bench:
        simulator = bench.start("ev_site")
        site = simulator.Site(scenario=scenario, price_sheet=str(path), billing={"fee_type": "RLM"})
        bench.watch(site, "P[MW]")
        bench.run(96)
        summary = simulator.summary()
    expected = bill_run(simulate(scenario), SHEET, fee_type="RLM")["GC1"]
    assert summary[site.children[0].eid]["bill"] == dict(expected)
    assert summary[site.eid]["bill_per_year_eur"] == expected.total_costs_per_year > 0


def test_bad_terms_are_refused_before_the_first_step(tmp_path):
    path = tmp_path / "sheet.json"
    path.write_text(json.dumps(SHEET))
    with Bench() as bench, pytest.raises(InputError, match="no grid operator 'south'"):
        bench.start("ev_site").Site(
            scenario=depot(), price_sheet=str(path), billing={"grid_operator": "south"}
        )
