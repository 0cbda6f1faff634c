"""Populations: which homes are chosen, what each one draws, and what is refused."""

import json
import tracemalloc
from collections import Counter

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import generate_fleet
from mosaik_flex_scenarios import check_study, read_results, run_study, sweep
from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.loading import load_study
from tests.studies.tools import cli, portfolio, small_study, write_study

BUSES = list(range(20))


def study(**keys):
    return small_study(resources={"homes": portfolio(**keys)})


def layout(table, **changes):
    with build(load_study(table).changed(changes)) as built:
        return built.layout()


def homes(table, population="homes", **changes):
    """What each home drew, by its bus."""
    resources = layout(table, **changes)["resources"].values()
    return {r["bus"]: r["drawn"] for r in resources if r["population"] == population}


def mean_power(folder, name):
    (entity,) = json.loads((folder / "layout.json").read_text())["resources"][name]["entities"]
    return read_results(folder)[f"{entity}.baseline[MW]"].mean()


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Two loads on bus 1 and one on bus 2. That on bus 3 is off, and bus 4 has no supply."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20.0, name=list("abcde"))
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1, 2], [1, 2, 3], 1.0, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [1, 1, 2, 3, 4], 0.1, in_service=[True, True, True, False, True])
    path = tmp_path_factory.mktemp("grid") / "grid.json"
    pp.to_json(net, str(path))
    return {"network": {"file": str(path)}, "backend": "power-grid-model"}


def test_a_larger_share_keeps_the_homes_and_draws_of_a_smaller_one():
    table = study(buses=BUSES, power_mw={"uniform": [1, 3]}, horizon_h={"choice": [6, 12]})
    smaller = {}
    for share, count in [(0, 0), (0.02, 0), (0.125, 3), (0.35, 7), (0.7, 14), (1, 20)]:
        larger = homes(table, **{"resources.homes.share": share})
        assert len(larger) == count
        assert {bus: larger[bus] for bus in smaller} == smaller
        smaller = larger
    assert len({drawn["power_mw"] for drawn in larger.values()}) == 20


def test_only_the_seed_changes_a_homes_draws():
    table = study(buses=BUSES, share=0.5, power_mw={"uniform": [1, 3]})
    usual = homes(table)
    assert homes(table, **{"resources.homes.buses": BUSES[::-1]}) == usual
    more = homes(table, **{"resources.homes.baseline_mw": {"uniform": [1, 3]}})
    assert {bus: {"power_mw": drawn["power_mw"]} for bus, drawn in more.items()} == usual
    assert all(drawn["baseline_mw"] != drawn["power_mw"] for drawn in more.values())
    other = homes(table, seed=1)
    assert other.keys() != usual.keys()
    assert all(other[bus] != usual[bus] for bus in other.keys() & usual.keys())


def test_populations_choose_on_their_own_unless_told_otherwise():
    many, few = portfolio(buses=BUSES, share=0.5), portfolio(buses=BUSES, share=0.4)
    table = small_study(resources={"many": many, "few": few})
    larger = homes(table, "many").keys()
    assert not homes(table, "few").keys() <= larger
    assert homes(table, "few", **{"resources.few.same_homes_as": "many"}).keys() < larger


def test_draws_follow_their_range_and_weights():
    choice = {"choice": [6, 9, 12], "weights": [3, 0, 1]}
    table = study(buses=list(range(400)), power_mw={"uniform": [1, 3]}, horizon_h=choice)
    drawn = homes(table, market=None).values()
    powers = [each["power_mw"] for each in drawn]
    assert 1 <= min(powers) < max(powers) < 3
    assert np.quantile(powers, [0.25, 0.5, 0.75]) == pytest.approx([1.5, 2, 2.5], abs=0.15)
    counts = Counter(each["horizon_h"] for each in drawn)
    assert counts == pytest.approx({6: 300, 12: 100}, abs=26)


@pytest.mark.parametrize("enabled", [True, False])
def test_each_load_with_supply_is_a_home(grid, enabled):
    found = layout(study(buses="loads") | {"grid": grid | {"enabled": enabled}})
    buses = {name: resource["bus"] for name, resource in found["resources"].items()}
    assert buses == {"homes[0]": 1, "homes[1]": 1, "homes[2]": 2}
    assert found["populations"] == {"homes": {"plugin": "load_shift", "homes": 3, "placed": 3}}
    if enabled:
        assert found["grid"]["placements"] == {n: f"grid.Bus-{bus}" for n, bus in buses.items()}


def test_a_table_gives_each_home_its_bus_and_values_in_the_right_unit(grid, tmp_path):
    (tmp_path / "homes.csv").write_text("Bus;load [kW];up [%]\nc;250,5;25\n1,0;100;50\n")
    columns = {"baseline_mw": {"from_table": "load"}, "up_availability": {"from_table": "up"}}
    table = study(table={"file": "homes.csv"}, **columns) | {"grid": grid}
    run_study(write_study(tmp_path, table), out := tmp_path / "out", report=False)
    found = json.loads((out / "layout.json").read_text())
    assert found["grid"]["placements"] == {"homes[0]": "grid.Bus-2", "homes[1]": "grid.Bus-1"}
    assert [home["drawn"]["up_availability"] for home in found["resources"].values()] == [0.25, 0.5]
    assert [mean_power(out, name) for name in found["resources"]] == pytest.approx([0.2505, 0.1])


def test_a_series_is_scaled_for_each_home(tmp_path):
    baseline = {"synthetic": "load", "scale": {"each": [1, 3]}}
    summary = run_study(study(count=2, baseline_mw=baseline), tmp_path, report=False)
    first, second = (mean_power(tmp_path, name) for name in summary["resources"])
    assert 0.5 < first < 1
    assert second == pytest.approx(3 * first, abs=1e-5)
    assert "resources.homes.baseline_mw" in summary["synthetic"]


def test_files_that_homes_draw_count_from_the_study_and_stay_with_the_results(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    for name, vehicles in [("one", 1), ("two", 2)]:
        site = generate_fleet(start_date="2024-06-03", days=1, vehicles=vehicles)
        (project / f"{name}.json").write_text(json.dumps(site))
    (project / "homes.csv").write_text("home,site\n1,two.json\n2,one.json\n3,two.json\n")
    sites = {
        "plugin": "ev_site",
        "table": {"file": "homes.csv"},
        "scenario": {"from_table": "site"},
    }
    path = write_study(project, {"start": "2024-06-03", "resources": {"sites": sites}})
    first = run_study(path, tmp_path / "first", report=False)
    assert [r["plugin"]["departures"] for r in first["resources"].values()] == [2, 1, 2]
    project.rename(tmp_path / "gone")
    again = run_study(tmp_path / "first", tmp_path / "again", report=False)
    assert again["resources"] == first["resources"]


def test_each_home_keeps_its_own_car_as_the_share_grows(tmp_path):
    def energies(share):
        cars = {"plugin": "ev_site", "buses": BUSES, "share": share, "car": {}}
        table = {"start": "2024-06-03T12:00", "days": 2, "resources": {"cars": cars}}
        summary = run_study(table, tmp_path / str(share), report=False)
        assert summary["key_figures"]["missed_departures"] == 0
        assert summary["synthetic"] == ["resources.cars.car"]
        return {name: figures["energy_mwh"] for name, figures in summary["resources"].items()}

    few, many = energies(0.2), energies(0.5)
    assert {name: many[name] for name in few} == few
    assert len(set(many.values())) == 10


def test_a_sweep_of_the_share_has_each_populations_sums(tmp_path):
    table = study(buses=[1, 2, 3, 4], baseline_mw=2, power_mw=0)
    found = sweep(table, tmp_path, grid={"resources.homes.share": [0.25, 0.75]}, workers=1)
    assert list(found["summary.homes.energy_mwh"]) == pytest.approx([48, 144])
    assert not any("[" in column for column in found)


def test_homes_share_a_series():
    def held_bytes(count):
        series = {"synthetic": "prices"}
        table = {"plugin": "surrogate", "model": "bess", "price_eur_per_mwh": series}
        table |= {"count": count, "scale": {"uniform": [4, 8]}}
        source = load_study({"start": "2024-01-01", "days": 366, "resources": {"homes": table}})
        tracemalloc.start()
        try:
            with build(source):
                return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    held_bytes(1)
    series_bytes = 8 * 366 * 96
    assert held_bytes(21) - held_bytes(1) < 2 * series_bytes


def test_check_says_what_was_placed(tmp_path, capsys):
    draws = {"power_mw": {"each": [1, 2, 6]}, "horizon_h": {"choice": [6]}}
    variants = {"none": {"resources.homes.share": 0}, "same": {"days": 2}}
    path = write_study(tmp_path, study(buses=[7, "x", 7], **draws) | {"variants": variants})
    assert cli("check", path) == 0
    assert capsys.readouterr().out.splitlines() == [
        "homes: load_shift at 3 of 3 homes, on buses 7, x",
        "  power_mw: 1 to 6, mean 3",
        "  horizon_h: 6 at 3",
        "variant none: homes: load_shift at 0 of 3 homes",
        f"{path}: no problems found.",
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"buses": "load"}, "buses: is 'load'. Give \"loads\""),
        ({"buses": []}, r"buses: is \[\]"),
        ({"buses": "loads"}, r"needs a network. Add a \[grid\]"),
        ({"buses": [1], "share": 70}, "share: should be less than or equal to 1"),
        ({"buses": [1], "bus": 1}, "both buses and bus"),
        ({"buses": [1], "count": 2}, "count: buses or table say"),
        ({"buses": [1], "same_homes_as": "home"}, "no resource 'home'. Did you mean 'homes'"),
        ({"power_mw": {"uniform": [3, 1]}}, "power_mw: uniform: .* lowest value first"),
        ({"power_mw": {"uniform": [1, 3], "choice": [1]}}, "power_mw: give exactly one"),
        ({"power_mw": {"choice": [1, 2], "weight": [1, 2]}}, "Did you mean 'weights'"),
        ({"power_mw": {"choice": [1, 2], "weights": [1]}}, "weights: give one for each"),
        ({"power_mw": {"choice": [{"uniform": [1, 2]}]}}, "holds another draw"),
        ({"count": 3, "power_mw": {"each": [1, 2]}}, "has 2 values for 3 homes"),
        ({"count": 3, "power_mw": {"each": [1, -2, -3]}}, "home 1, power_mw = -2: .*power_mw"),
        ({"power_mw": {"from_table": "peak"}}, "power_mw: from_table: needs a table"),
        ({"table": {"file": "homes.csv"}, "buses": [1]}, "has 3 rows for 1 homes"),
        ({"table": {"file": "home.csv"}}, "no such file. Did you mean 'homes.csv'"),
        ({"table": {"file": "homes.csv"}, "power_mw": {"from_table": "pk"}}, "power_mw: .*'peak'"),
        ({"table": {"file": "homes.csv"}, "power_mw": {"from_table": "peak"}}, "line 3.*2o"),
        ({"table": {"file": "homes.csv"}, "power_mw": {"from_table": "gap"}}, "line 4.*no value"),
    ],
)
def test_a_bad_population_is_refused_in_one_line(tmp_path, keys, message):
    (tmp_path / "homes.csv").write_text("id,peak,gap\n1,1,1\n2,2o,1\n3,3,\n")
    with pytest.raises(InputError, match=f"resources.homes.*{message}") as error:
        check_study(write_study(tmp_path, study(**keys)))
    assert len(str(error.value).splitlines()) == 1


@pytest.mark.parametrize(
    ("count", "days", "message"),
    [(50_001, 1, "the limit is 50,000"), (3000, 3650, "limit for 87,600 steps is 2,283")],
)
def test_too_large_a_population_is_refused_before_any_simulator_starts(
    monkeypatch, count, days, message
):
    monkeypatch.delattr(Stage, "start")
    with pytest.raises(InputError, match=message):
        check_study(study(buses=list(range(count))), {"days": days})
