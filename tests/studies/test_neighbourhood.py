"""One night of the bundled study `neighbourhood`."""

import json

from mosaik_flex_scenarios import run_study


def test_prices_overload_the_village_and_the_operator_relieves_it(tmp_path):
    limited = run_study("neighbourhood", tmp_path, {"days": 1}, report=False)["key_figures"]
    priced, uncontrolled = (
        json.loads((tmp_path / "variants" / name / "summary.json").read_text())["key_figures"]
        for name in ("dynamic_prices", "uncontrolled")
    )
    layout = json.loads((tmp_path / "layout.json").read_text())
    placed = {name: each["placed"] for name, each in layout["populations"].items()}
    assert placed == {"cars": 40, "batteries": 11, "heat_pumps": 17}
    assert uncontrolled["overload_h"] == limited["overload_h"] == 0 < priced["overload_h"]
    assert limited["missed_departures"] == limited["voltage_violation_h"] == 0
    assert limited["flexible_cost_eur"] < uncontrolled["flexible_cost_eur"]
