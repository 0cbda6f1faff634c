"""Scenario files, and the tables that they point to."""

import copy
import json

import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import simulate
from tests.ev_site.depots import at, depot
from tests.ev_site.small import small_site

TIMING = {"start_time": at(0), "step_duration_s": 3600, "grid_connector_id": "GC1"}


def run_with(folder, key, content, scenario=None, strategy="greedy", options=None, **source):
    """Run a scenario file that points to a table beside it."""
    scenario = scenario or small_site(rating_kw=5000)
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    source = TIMING | {"csv_file": "table.csv", "column": "value"} | source
    scenario["events"][key] = source if key.endswith("_csv") else {"x": source}
    (folder / "site.json").write_text(json.dumps(scenario))
    return simulate(folder / "site.json", strategy, options).connectors["GC1"]


@pytest.mark.parametrize(
    "content",
    [
        "value\n1.5\n2\n1200.25\n",
        "Zähler 7\r\n\r\nZeit;value\r\n13.01.2020 12:00;1,5\r\n13.01.2020 13:00;2\r\n"
        "13.01.2020 14:00;1.200,25\r\n".encode("utf-16"),
        "time,value\n2020-01-13 14:00,1200.25\n2020-01-13 13:00,2\n2020-01-13 12:00,1.5\n",
        "time,value\n01/02/2020 14:00,1200.25\n01/02/2020 13:00,2\n01/02/2020 12:00,1.5\n",
        "value [MW]\n0.0015\n0.002\n1.20025\n",
    ],
    ids=["plain", "german", "newest first", "newest first, unclear dates", "megawatts"],
)
def test_a_load_is_read_in_any_dialect_and_is_zero_after_its_end(tmp_path, content):
    load_kw = run_with(tmp_path, "fixed_load", content).power_kw
    assert load_kw == pytest.approx([1.5, 2, 1200.25, 0])


def test_energy_for_each_row_becomes_power(tmp_path):
    site = run_with(tmp_path, "local_generation", "value [kWh]\n4\n8\n", step_duration_s=7200)
    assert site.generation_kw == pytest.approx([2, 2, 4, 4])


def test_a_price_is_converted_by_its_header_unless_it_has_a_factor(tmp_path):
    content = "value [ct/kWh]\n20\n30\n"
    prices = run_with(tmp_path, "energy_price_from_csv", content).price_eur_per_kwh
    assert prices == pytest.approx([0.2, 0.3, 0.3, 0.3])
    prices = run_with(tmp_path, "energy_price_from_csv", content, factor=1).price_eur_per_kwh
    assert prices[:2] == pytest.approx([20, 30])
    with pytest.raises(InputError, match=r"USD.*does not convert.*'factor'"):
        run_with(tmp_path, "energy_price_from_csv", "value [USD/MWh]\n20\n")


def test_an_ambiguous_number_names_the_option_that_settles_it(tmp_path):
    content = "row;value\n1;1,250\n2;2,500\n"
    assert run_with(tmp_path, "fixed_load", content, decimal=",").power_kw[0] == 1.25
    assert run_with(tmp_path, "fixed_load", content, decimal=".").power_kw[0] == 1250


def test_a_gap_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"table.csv.*line 3.*has no value"):
        run_with(tmp_path, "fixed_load", "row,value\n1,5\n2,\n3,5\n")


def test_a_schedule_file_gives_target_window_and_each_vehicle_its_power(tmp_path):
    rows = "".join(f"{at(h)}, {kw}, {int(kw > 0)}, {kw}\n" for h, kw in enumerate([0, 7, 3, 0]))
    site = run_with(
        *(tmp_path, "schedule_from_csv", "timestamp, value, charge, a\n" + rows),
        *(small_site((0, 4, 10)), "schedule", {"LOAD_STRAT": "individual"}),
        individual=True,
    )
    assert site.power_kw == pytest.approx([0, 7, 3, 0])
    assert site.schedule_kw.tolist() == [0, 7, 3, 0]
    assert site.window.tolist() == [False, True, True, False]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("vehicles", [2, 400], ids=["small", "large"])
def test_a_file_gives_what_its_dict_gives_and_the_dict_stays_as_it_was(
    tmp_path, encoding, vehicles
):
    scenario = depot(0, vehicles, days=2)
    before = copy.deepcopy(scenario)
    path = tmp_path / "site.json"
    path.write_text(json.dumps(scenario, indent=1), encoding=encoding, newline="\r\n")
    assert simulate(path).power_kw.tolist() == simulate(scenario).power_kw.tolist()
    assert scenario == before


def test_older_key_names_and_a_stop_time_are_read():
    site = small_site((0, 4, 10), load=[1, 1, 1, 1], pv=[0, 0, 3, 0])
    site["constants"] = site.pop("components")
    site["events"]["external_load"] = site["events"].pop("fixed_load")
    site["events"]["energy_feed_in"] = site["events"].pop("local_generation")
    site["scenario"] |= {"n_intervals": None, "stop_time": at(3)}
    assert simulate(site).power_kw == pytest.approx([11, 1, 0])


def test_a_broken_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.json: no such file"):
        simulate(tmp_path / "absent.json")
    for content, message in (('{"scenario": }', "line 1"), ("[]", "site.json: should be")):
        (tmp_path / "site.json").write_text(content)
        with pytest.raises(InputError, match=message):
            simulate(tmp_path / "site.json")
