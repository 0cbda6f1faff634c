"""The recorded runs of SpiceEV, through `simulate` and through mosaik."""

import numpy as np
import pytest

from mosaik_flex.ev_site import simulate
from tests.ev_site.cases import CASES, arguments_of
from tests.ev_site.hindsight import objective
from tests.shared import shared_cases
from tests.worlds import Bench

WITH_BATTERY = ("depot_battery.json", "depot_v2g.json")


@shared_cases(CASES)
def test_a_case_holds(case):
    result = simulate(**arguments_of(case))
    assert len(result.power_kw) == case["steps"]
    assert result.missed_departures <= case.get("missed_departures", 0)
    for connector in result.connectors.values():
        assert np.all(np.abs(connector.power_kw) <= connector.max_kw + 1e-6)
    if case["check"] == "same_power":
        assert result.power_kw == pytest.approx(case["power_kw"], abs=0.01)
    elif case["check"] != "limits":
        allowance = max(1.01 * case["objective"], 1.05 * case["hindsight_bound"])
        assert objective(case["check"], result.power_kw, case.get("weights")) <= allowance
        assert result.missed_departures == 0


@shared_cases(CASES, lambda case: case["scenario"] in WITH_BATTERY and "objective" in case)
def test_a_battery_closes_half_of_the_gap_to_the_bound(case):
    power_kw = simulate(**arguments_of(case)).power_kw
    halfway = (case["objective"] + case["hindsight_bound"]) / 2
    assert objective(case["check"], power_kw, case.get("weights")) <= halfway


@shared_cases(CASES)
@pytest.mark.slow
def test_mosaik_gives_what_simulate_gives(case):
    expected = simulate(**arguments_of(case))
    with Bench(case["start_date"], case["step_size"]) as bench:
        site = bench.start("ev_site").Site(**arguments_of(case))
        log = bench.watch(site, "P[MW]", "missed_departures")
        bench.run(case["steps"])
    assert np.array(log["P[MW]"]) * 1000 == pytest.approx(expected.power_kw, abs=1e-9)
    assert log["missed_departures"][-1] == expected.missed_departures
