"""Simulators from elsewhere in a study: trust, the three ways to start, connections, results."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios import RunError, check_study, read_results, run_study, sweep
from mosaik_flex_scenarios.external.units import total_factor, unit_in
from mosaik_flex_scenarios.study.changes import changed
from mosaik_flex_scenarios.study.loading import load_study
from mosaik_flex_scenarios.sweeps import packing, worker
from mosaik_flex_scenarios.sweeps.packing import VERSION, Packer
from tests.studies import outsider
from tests.studies.tools import alive, cli, free_port, portfolio, running, write_study

SCRIPT = outsider.__file__
PYTHON = {"python": f"{SCRIPT}:Plants"}
CMD = {"cmd": f"%(python)s {shlex.quote(SCRIPT)} %(addr)s"}
GRID = {"network": "cigre_mv", "backend": "power-grid-model", "load_scale": 0}
TO_BUS = {"source": "entities.mill", "output": "P[kW]", "target": "grid.Bus 5"}
TO_BUS |= {"input": "P_load[MW]"}
SHOP = portfolio(energy_resolution_mwh=0.05)
APART = {"simulators.recorder": "cmd"}
ECHO = "plants.Plant_0.echo"


def study(changes=None):
    base = {
        "start": "2024-06-03",
        "timezone": "Europe/Berlin",
        "days": 0.125,
        "external": {"plants": {"starter": PYTHON, "init": {"step_size": 900}}},
        "entities": {"mill": entities(record=["P[kW]"], params={"peak_kw": 40})},
    }
    return changed(base, changes or {})


def entities(**keys):
    return {"simulator": "plants", "model": "Plant"} | keys


def with_meter(connection, changes=None):
    """The mill feeds a second simulator, whose output `echo` is the sum of its inputs."""
    meter = {
        "external.meters": {"starter": PYTHON, "init.step_size": 900},
        "entities.meter": entities(simulator="meters", record=["echo"]),
        "connections.wire": {"source": "entities.mill", "target": "entities.meter"} | connection,
    }
    return changed(study(meter), changes or {})


def run(table, folder):
    summary = run_study(table, folder / "out", report=False, trust=True)
    return summary["key_figures"], read_results(folder / "out")


def mean_kw(peak_kw, step_s=900, steps=12):
    seconds = np.arange(0, steps * 900, 60) // step_s * step_s
    return outsider.power_kw(peak_kw, seconds).reshape(steps, -1).mean(axis=1)


@pytest.fixture
def trap(tmp_path):
    """The mark that trap.py leaves as soon as it is imported or run."""
    mark = tmp_path / "mark"
    source = f"open({str(mark)!r}, 'w').close()\n" + Path(SCRIPT).read_text()
    (tmp_path / "trap.py").write_text(source)
    return mark


@pytest.mark.parametrize("command", ["check", "run", "sweep"])
@pytest.mark.parametrize("in_variant", [False, True])
@pytest.mark.parametrize(
    "starter", [{"python": "trap.py:Plants"}, {"cmd": "%(python)s trap.py %(addr)s"}]
)
def test_without_trust_nothing_starts(command, in_variant, starter, trap, tmp_path, capsys):
    table = study({"external.plants.starter": starter, "resources.shop": portfolio()})
    if in_variant:
        table["external"]["plants"]["enabled"] = False
        table["variants"] = {"other": {"external.plants.enabled": True}}
    out = [] if command == "check" else ["--out", tmp_path / "out"]
    assert cli(command, write_study(tmp_path, table), *out) == 2
    error = capsys.readouterr().err
    assert json.dumps(starter) in error
    assert "--trust" in error
    assert not trap.exists()
    assert not list(tmp_path.rglob("*.parquet"))


@pytest.mark.parametrize("key", ["trust", "trusted", "external.plants.trust", "sweep.trust"])
def test_a_study_cannot_trust_itself(key, trap, tmp_path):
    table = study({"external.plants.starter": {"python": "trap.py:Plants"}, key: True})
    with pytest.raises(InputError, match="--trust"):
        check_study(write_study(tmp_path, table))
    with pytest.raises(InputError, match="trust: is 'no'"):
        check_study(tmp_path, trust="no")
    assert not trap.exists()


def test_a_folder_repeats_with_its_own_copies_and_only_with_new_trust(trap, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    shutil.move(tmp_path / "trap.py", home)
    (home / "demand.csv").write_text("time,P [kW]\n2024-06-02T22:00Z,2\n2024-06-03T00:00Z,3\n")
    changes = {"external.plants.starter": {"python": "trap.py:Plants"}}
    changes |= {"entities.mill": {"record": ["echo"], "inputs.in[W]": {"file": "demand.csv"}}}
    _, first = run(write_study(home, study(changes)), tmp_path)
    assert first[ECHO].tolist() == pytest.approx([2000] * 8 + [3000] * 4)
    shutil.rmtree(home)
    trap.unlink()
    assert cli("run", tmp_path / "out", "--out", tmp_path / "again") == 2
    assert cli("report", tmp_path / "out") == 0
    assert not trap.exists()
    assert cli("run", tmp_path / "out", "--out", tmp_path / "again", "--trust") == 0
    assert read_results(tmp_path / "again").equals(first)


def test_a_variant_s_command_still_finds_its_folder_when_it_is_repeated(tmp_path):
    shutil.copy(SCRIPT, tmp_path / "model.py")
    variant = {"external.plants.starter": {"cmd": "%(python)s model.py %(addr)s"}}
    run(write_study(tmp_path, study() | {"variants": {"apart": variant}}), tmp_path)
    check_study(tmp_path / "out", trust=True)


@pytest.mark.parametrize("way", ["python", "cmd", "connect"])
def test_a_faster_simulator_brings_its_energy_to_the_grid_however_it_starts(way, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    starter = {"python": PYTHON, "cmd": CMD, "connect": {"connect": address}}[way]
    changes = {"external.plants": {"starter": starter, "init.step_size": 60}, "grid": GRID}
    table = study(changes | {"entities.mill.count": 2, "connections.feed": TO_BUS})
    if way == "cmd":
        table = changed(table, APART)
    listener = [SCRIPT, "--remote", address] if way == "connect" else ["-c", ""]
    with running(sys.executable, *listener):
        if way == "connect":
            with pytest.warns(UserWarning, match="serves only one run"):
                check_study(table, trust=True)
        figures, results = run(table, tmp_path)
    expected = mean_kw(40, 60)
    assert results["plants.Plant_1.P[kW]"].tolist() == pytest.approx(expected, abs=1e-9)
    assert figures["mill.P[kW].energy_mwh"] == pytest.approx(2 * expected.sum() / 4000, abs=1e-12)
    # The grid waits for each mean, so it never learns the last.
    at_bus = [*expected[:-1] * 2 / 1000, np.nan]
    assert results["grid.Bus-5.P[MW]"].tolist() == pytest.approx(at_bus, abs=1e-7, nan_ok=True)


def test_a_check_takes_no_step_without_the_listening_simulator_that_it_passes_over():
    changes = {"external.far.starter": {"connect": f"127.0.0.1:{free_port()}"}, "grid": GRID}
    table = study(changes | {"entities.mill.params": {"fails_at": 0, "by": "error"}})
    with pytest.warns(UserWarning, match="external.far: is not checked"):
        check_study(table, trust=True)
    with pytest.raises(RunError, match="plants failed in step"):
        check_study(table, {"external.far.enabled": False}, trust=True)


@pytest.mark.parametrize("starter", [PYTHON, CMD], ids=["python", "cmd"])
def test_a_slower_simulator_gets_means_and_series_on_its_own_steps(starter, tmp_path):
    changes = {"external.meters": {"starter": starter, "init.step_size": 3600}}
    changes |= {"entities.meter.inputs.signal": [1, 2, 3]}
    _, results = run(with_meter({"output": "P[kW]", "input": "in[W]"}, changes), tmp_path)
    hourly = mean_kw(40).reshape(3, 4).mean(axis=1) * 1000
    expected = np.repeat([1, hourly[0] + 2, hourly[1] + 3], 4)
    assert results["meters.Plant_0.echo"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("connection", "changes", "times_kw"),
    [
        ({"output": "P[kW]", "input": "in[W]", "factor": -2}, {}, -2000),
        ({"output": "heat", "input": "P[kW]", "unit": "W"}, {}, 1),
        ({"output": "heat", "input": "P[kW]"}, {"entities.mill.units.heat": "W"}, 1),
        ({"output": "P[kW]", "input": "signal", "unit": "MW"}, {}, 0.001),
        ({"output": "P[kW]", "input": "signal", "factor": 3}, {}, 3),
        ({"output": "P[kW]"}, {"entities.mill.count": 3}, 3),
        ({"output": "P[kW]"}, {"entities.mill.count": 3, "entities.meter.count": 3}, 1),
        ({"output": "P[kW]", "source": "entities.mill[1]"}, {"entities.mill.count": 3}, 1),
    ],
)
def test_units_factors_and_counts(connection, changes, times_kw, tmp_path):
    figures, results = run(with_meter(connection, changes), tmp_path)
    assert results["meters.Plant_0.echo"].tolist() == pytest.approx(mean_kw(40) * times_kw)
    assert figures["meter.echo.mean"] == pytest.approx(mean_kw(40).mean() * times_kw)
    if connection["output"] == "heat":
        assert figures["mill.heat.energy_mwh"] == pytest.approx(figures["mill.P[kW].energy_mwh"])


@pytest.mark.parametrize(
    ("output", "name", "expected"),
    [
        ("p_kw", "P_load[MW]", 1e-3),
        ("q_kvar", "Q_load[MVar]", 1e-3),
        ("P[MW]", "p_w", 1e6),
        ("price[EUR/MWh]", "price_ct_per_kwh", 0.1),
        ("E[kWh]", "stored_mwh", 1e-3),
        ("DNI[W/m2]", "irradiance", 1),
        ("cons_T", "T_amb", 1),
        ("P[MW]", "Q_load[MVar]", None),
        ("E[kWh]", "P[kW]", None),
        ("T[K]", "T[°C]", None),
        ("P_Required", "P_load[MW]", None),
        ("Q[MVar]", "q", None),
        ("soc[%]", "up_availability", None),
    ],
)
def test_a_unit_is_converted_or_asked_for(output, name, expected):
    if expected is None:
        with pytest.raises(InputError, match=r"ive a factor"):
            total_factor(unit_in(output), unit_in(name), None)
    else:
        assert total_factor(unit_in(output), unit_in(name), None) == pytest.approx(expected)


def test_children_are_connected_and_recorded(tmp_path):
    street = {"entities.street": entities(model="Street", record=["House_2/P[kW]"])}
    table = with_meter({"source": "entities.street/House", "output": "P[kW]"}, street)
    figures, results = run(table, tmp_path)
    assert results["meters.Plant_0.echo"].tolist() == pytest.approx(mean_kw(1 + 2 + 3))
    assert figures["street.House/P[kW].energy_mwh"] == pytest.approx(mean_kw(6).sum() / 4000)
    assert figures["street.House_2/P[kW].energy_mwh"] == pytest.approx(mean_kw(3).sum() / 4000)


def test_events_limit_a_resource_and_the_market_s_price_reaches_an_entity(tmp_path):
    limit = {"source": "entities.alarm", "output": "limit_kw", "target": "resources.shop"}
    price = {"source": "market", "output": "price[EUR/MWh]", "target": "entities.mill"}
    changes = {
        "days": 0.5,
        "step_size": 3600,
        "market.price_eur_per_mwh": [10, 90] * 6,
        "resources.shop": portfolio(energy_resolution_mwh=0.1, trades=False),
        "external.alarms": {"starter": {"python": f"{SCRIPT}:Alarms"}, "initial_event": 3600},
        "entities.alarm": {"simulator": "alarms", "model": "Alarm"},
        "entities.mill.record": ["echo", "mode"],
        "connections.limit": limit | {"input": "award[MW]", "hold": True},
        "connections.price": price | {"input": "signal", "unit": "ct/kWh"},
    }
    figures, results = run(study(changes), tmp_path)
    assert results["alarms.Alarm.limit_kw"].tolist()[1:] == [100] * 6 + [700] * 5
    awards = results["load_shift.Portfolio-0.award[MW]"].tolist()
    assert awards[1:] == pytest.approx([0.1] * 6 + [0.7] * 5)
    assert results[ECHO].tolist() == pytest.approx([1, 9] * 6)
    assert set(results["plants.Plant_0.mode"]) == {"on"}
    assert "mill.mode.mean" not in figures
    assert figures["alarm.limit_kw.mean"] == pytest.approx((100 * 6 + 700 * 5) / 11)


def test_a_loop_is_refused_until_one_connection_is_shifted(tmp_path):
    back = {"source": "entities.meter", "output": "echo", "target": "entities.mill"}
    changes = {"connections.back": back | {"input": "signal"}, "entities.mill.record": ["echo"]}
    table = with_meter({"output": "P[kW]"}, changes)
    with pytest.raises(InputError, match=r"connections: .*time_shifted = true"):
        check_study(table, trust=True)
    table["connections"]["back"] |= {"time_shifted": True, "initial": 5}
    assert run(table, tmp_path)[1][ECHO].tolist() == pytest.approx([5, *mean_kw(40)[:-1]])


def test_a_process_gets_the_study_s_values_and_time_to_finish_and_leaves_nothing(tmp_path):
    (tmp_path / "data.txt").write_text("weather")
    init = {name: {"study": name} for name in ("start", "until", "steps", "seed", "step_size")}
    init["end"] = {"study": "end", "format": "%d.%m. %H:%M", "timezone": "UTC"}
    init |= {"log": "log.json", "linger_s": 3.5, "data": {"file": "data.txt"}}
    init["sun"] = {"synthetic": "solar", "scale": 0, "offset": 2}
    # The wrapper has a second child, which would stay.
    wrapper = f"sh -c 'sleep 600 & echo $! > helper; \"$@\"' sh {CMD['cmd']}"
    starter = {"cmd": wrapper, "env": {"PLACE": "roof"}}
    table = study({"external.plants": {"starter": starter, "init": init, "step_size": 1800}})
    run(write_study(tmp_path, table), tmp_path)
    notes = json.loads((tmp_path / "log.json").read_text())
    assert (notes["start"], notes["end"]) == ("2024-06-03T00:00:00+02:00", "03.06. 01:00")
    assert (notes["until"], notes["steps"], notes["place"]) == (10_800, 6, "roof")
    assert (Path(notes["data"]).read_text(), set(notes["sun"])) == ("weather", {2})
    assert type(notes["seed"]) is int
    assert "plants.Plant_0" in notes["entities"]
    pids = notes["pid"], int((tmp_path / "helper").read_text())
    left = alive(psutil.Process(pid) for pid in pids if psutil.pid_exists(pid))
    assert alive(psutil.wait_procs(alive(left), timeout=1)[1]) == []


@pytest.mark.parametrize(
    ("starter", "by", "message"),
    [
        (PYTHON, "error", "plants failed in step: ZeroDivisionError: division by"),
        (CMD, "error", r"plants \(process \d+\) failed in step: ZeroDivisionError: division by"),
        (CMD, "death", r"plants \(process \d+\) has died"),
    ],
)
def test_a_failure_names_the_simulator_and_keeps_the_results(starter, by, message, tmp_path):
    params = {"fails_at": 7200, "by": by}
    with pytest.raises(RunError, match=message):
        run(study({"external.plants.starter": starter, "entities.mill.params": params}), tmp_path)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["complete"], summary["steps"] >= 6) == (False, True)


WIRE = "connections.wire"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"external.plants.starter": PYTHON | CMD}, "plants: starter: give one of python, cmd"),
        ({"external.plants.starter": {"cmd": "model"}}, "add %(addr)s"),
        ({"external.plants.starter": {"cmd": "model %(addr)s 5%"}}, "Write %% for a %"),
        ({"external.plants.starter": {"cmd": "./absent %(addr)s"}}, "absent: No such file"),
        ({"external.plants.starter": {"cmd": "%(python)s -c 0 %(addr)s"}}, "did not start"),
        ({"external.plants.starter": {"python": "absent.model:A"}}, "cannot be imported"),
        ({"external.plants.starter": {"python": "absent.py:A"}}, "there is no such file"),
        ({"external.plants.starter": {"python": f"{SCRIPT}:Plant"}}, "Did you mean 'Plants'"),
        ({"external.plants.starter": "python"}, "external.plants: starter: should be a valid"),
        ({"external.plants.init": {}}, "failed in init: TypeError"),
        ({"external.plants.init.x": {"study": "begin"}}, "plants.init.x: study: 'begin' is not"),
        ({"external.grid": {"starter": PYTHON}}, "external.grid: the name is taken"),
        (
            {"external.alarms": {"starter": PYTHON, "init.step_size": 60.0}} | APART,
            "alarms: step_size: is missing, and a recorder in another process",
        ),
        ({"entities.mill.simulator": "plant"}, "Did you mean 'plants'"),
        ({"entities.mill.model": "House"}, "entities.mill: model: 'House' is not known"),
        ({"entities.mill.params.peak": 1}, "peak: unknown key. Did you mean 'peak_kw'"),
        ({"entities.mill.params.peak_kw": -1}, "failed in create: ValueError: peak_kw is"),
        ({"entities.mill.inputs.sign": 1}, "has no input 'sign'. Did you mean 'signal'"),
        ({"entities.mill.inputs.signal": [1, 2]}, "inputs: signal: does not cover the run"),
        ({"entities.mill.record": ["P[MW]"]}, "record: plants.Plant_0 has no output 'P[MW]'"),
        ({"entities.mill.units.Heat": "W"}, "units: Heat: unknown key"),
        ({"entities.mill.count": 2, "entities.meter.count": 3}, "2 sources cannot be paired"),
        ({f"{WIRE}.source": "mill"}, "wire: source: is 'mill'. Write entities.NAME"),
        ({f"{WIRE}.source": "entities.mil"}, "Did you mean 'mill'"),
        ({f"{WIRE}.source": "entities.mill[1]"}, "Did you mean 'mill[0]'"),
        ({f"{WIRE}.source": "entities.mill/House"}, "it has no child 'House'"),
        ({f"{WIRE}.target": "grid.Bus 5"}, "the study has no [grid] table"),
        ({f"{WIRE}.target": "grid.Bus5", "grid": GRID}, "Did you mean 'Bus 5'"),
        ({f"{WIRE}.output": "heat"}, "the output's unit is not known"),
        ({f"{WIRE}.factor": -1000}, "would convert twice"),
        ({f"{WIRE}.unit": "MW"}, "unit: the output is in kW, and the input in W"),
        ({f"{WIRE}.time_shifted": True}, "initial: is missing"),
        ({f"{WIRE}.hold": True}, "wire: hold: meters is no simulator of mosaik-flex"),
        (
            {"connections.again": TO_BUS | {"target": "entities.meter", "input": "in[W]"}},
            "plants.Plant_0 feeds in[W] of meters.Plant_0 already",
        ),
        (
            {"resources.shop": SHOP, WIRE: {"target": "resources.shop", "input": "P[MW]"}},
            "has no input 'P[MW]'",
        ),
    ],
)
def test_bad_input_names_its_place_and_cure(changes, message):
    with pytest.raises(InputError) as caught:
        check_study(with_meter({"output": "P[kW]", "input": "in[W]"}, changes), trust=True)
    assert message in str(caught.value)
    assert len(str(caught.value).splitlines()) == 1


def test_a_sweep_varies_it_and_tells_an_edited_script_from_the_old(tmp_path):
    script = Path(shutil.copy(SCRIPT, tmp_path / "model.py"))
    starter = {"cmd": "%(python)s model.py %(addr)s"}
    path = write_study(tmp_path, study({"external.plants.starter": starter}))
    grid = {"entities.mill.params.peak_kw": [10, 40]}
    table = sweep(path, tmp_path / "out", grid=grid, workers=1, trust=True)
    expected = mean_kw(10).sum() / 4000 * np.array([1, 4])
    assert table["mill.P[kW].energy_mwh"].tolist() == pytest.approx(expected)
    assert "mill.P[kW], energy" in (tmp_path / "out" / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="--trust"):
        run_study(tmp_path / "out" / "runs" / table["run"][0], tmp_path / "one")

    source = load_study(path).trusting(True)
    assert Packer().pack(source).run_id == table["run"][1]
    script.write_text(script.read_text().replace("% 11) / 10", "% 11) / 5"))
    assert Packer().pack(source).run_id != table["run"][1]


def test_a_sweep_refuses_a_listening_simulator(tmp_path):
    table = study({"external.plants.starter": {"connect": f"127.0.0.1:{free_port()}"}})
    with pytest.raises(InputError, match=r"external\.plants: a listening simulator serves one run"):
        sweep(table, tmp_path, trust=True)


def test_a_worker_starts_nothing_for_a_parcel_without_trust(trap, tmp_path, monkeypatch):
    path = write_study(tmp_path, study({"external.plants.starter": {"python": "trap.py:Plants"}}))
    monkeypatch.setattr(packing, "require_trust", lambda *_: None)
    monkeypatch.setattr(worker, "_scratch", lambda: str(tmp_path))
    monkeypatch.setattr("numba.set_num_threads", lambda count: None)
    packer = Packer()
    parcel = packer.pack(load_study(path))
    assert "--trust" in worker.run_parcel(VERSION, parcel.study, packer.inputs.contents).reason
    assert not trap.exists()


def test_the_bundled_study_with_mosaik_pv(tmp_path):
    assert cli("run", "external_pv", "--days", 1, "--out", tmp_path, "--trust", "--quiet") == 0
    lit, dark = read_results(tmp_path), read_results(tmp_path / "variants" / "without_pv")
    roof, park = lit["pv.PV_0.P[MW]"], lit["pv.PV_1.P[MW]"] + lit["pv.PV_2.P[MW]"]
    assert 11 <= roof.idxmax().tz_convert("Europe/Berlin").hour <= 13
    assert 0.05 < roof.max() < 1500 * 0.2 / 1000
    assert park.tolist() == pytest.approx((8 * roof).tolist())
    baseline = "ev_site.Site-0.baseline[MW]"
    assert (dark[baseline] - lit[baseline]).tolist() == pytest.approx(roof.tolist())
    assert (lit["grid.Bus-10.Vm[pu]"] - dark["grid.Bus-10.Vm[pu]"]).corr(park) > 0.95
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "<figcaption>park: P[MW], summed</figcaption>" in report
    assert "entities.roof.inputs.DNI[W/m2]" in report


def test_mosaik_heatpump_in_an_environment_of_its_own(tmp_path):
    python = os.environ.get("HEATPUMP_PYTHON", "")
    if not Path(python).is_file():
        expected = os.environ.get("CI") == "true" and sys.version_info >= (3, 12)
        (pytest.fail if expected else pytest.skip)("HEATPUMP_PYTHON is no Python: see tox.ini")
    command = f"{shlex.quote(python)} -m mosaik_components.heatpump.Heat_Pump_mosaik %(addr)s"
    design = {"calc_mode": "fixed", "COP": 4, "heating capacity": 10_000, "cond_m": 0.5}
    demand_w = np.arange(1, 13) * 500
    pumps = {"simulator": "hp", "model": "HeatPump", "count": 20, "params": {"params": design}}
    pumps |= {"inputs": {"Q_Demand": demand_w, "cond_in_T": 30}, "record": ["COP"]}
    feed = TO_BUS | {"source": "entities.pumps", "output": "P_Required", "unit": "W"}
    table = study() | {"grid": GRID, "entities": {"pumps": pumps}, "connections": {"feed": feed}}
    table["external"] = {"hp": {"starter": {"cmd": command}, "init": {"step_size": 900}}}
    figures, results = run(table, tmp_path)
    expected_mw = 20 * demand_w / 4 / 1e6
    assert results["grid.Bus-5.P[MW]"].tolist() == pytest.approx(expected_mw, abs=1e-7)
    assert figures["pumps.P_Required.energy_mwh"] == pytest.approx(expected_mw.sum() / 4)
    assert figures["pumps.COP.mean"] == 4
