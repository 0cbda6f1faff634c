"""Where networks come from, and that a network file is only data."""

import copy
import importlib
import json
import random
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandapower as pp
import pandapower.control
import pandas as pd
import pytest
from pandapower.control import Characteristic

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.grid import Simulator
from mosaik_flex.grid_operator.parameters import OperatorParameters
from mosaik_flex.network.files import _LOADERS
from mosaik_flex.network.simbench import Shapes
from mosaik_flex.network.source import NetworkSource
from tests.grid.features import distance, with_features
from tests.grid.networks import everything, lines, write_workbook
from tests.grid.rig import OURS, Rig

SIMBENCH = "1-LV-rural1--2-sw"


def load(**params):
    return NetworkSource.parse(params, "Grid").load()


def voltages(net):
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.fillna(0).tolist()


def test_a_file_gives_the_same_power_flow(tmp_path):
    net = everything()
    expected = voltages(net)
    pandapower.control.ConstControl(net, "load", "p_mw", [7])
    path = tmp_path / "grid.json"
    path.write_text(pp.to_json(net), encoding="utf-8-sig")
    assert voltages(load(json=path)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", ["json", "xlsx"])
def test_a_file_keeps_characteristics_and_saved_options(tmp_path, kind):
    names = ["tap_characteristic", "voltage_dependent_loads", "line_temperature", "no_angles"]
    net = with_features([*names, "loading_by_power"], np.random.default_rng(2))
    net.user_pf_options["calculate_voltage_angles"] = np.False_
    net.bus.loc[3, "geo"] = '{"coordinates": [1.5, 2.0], "type": "Point"}'
    path = tmp_path / f"grid.{kind}"
    (write_workbook if kind == "xlsx" else pp.to_json)(net, str(path))
    simulator = Simulator()
    assert max(distance(simulator, net, **{kind: path}).values()) < 1e-5
    assert simulator.get_extra_info()["Bus-3"]["position"] == [1.5, 2]


@pytest.mark.parametrize("column", ["geo", "object", "recycle"])
def test_a_workbook_cannot_have_a_module_imported(tmp_path, monkeypatch, column):
    module = f"canary_{column}"
    (tmp_path / f"{module}.py").write_text("def sing(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    canary = json.dumps({"_module": module, "_class": "function", "_object": "sing"})

    def plant(sheets):
        sheets["bus"][column] = [canary, canary.replace("_module", r"\u005fmodule")]

    path = write_workbook(lines((0, 1, 9)), tmp_path / "grid.xlsx", plant)
    assert len(load(xlsx=path).bus) == 2
    assert module not in sys.modules


def test_empty_rows_of_a_workbook_are_left_out(tmp_path):
    net = everything()
    path = write_workbook(net, tmp_path / "grid.xlsx")
    plain, book = load(xlsx=path), openpyxl.load_workbook(path)
    for sheet in book:
        sheet.insert_rows(2)
    book.save(path)
    spaced = load(xlsx=path)
    for table in ("bus", "line", "trafo", "load", "switch"):
        pd.testing.assert_frame_equal(spaced[table], plain[table])
    assert voltages(spaced) == pytest.approx(voltages(net), abs=1e-9)


def test_a_workbook_that_is_no_network_is_named(tmp_path):
    pd.DataFrame({"price": [1]}).to_excel(tmp_path / "prices.xlsx")
    with pytest.raises(InputError, match=r"prices\.xlsx: lacks the sheet .* pandapower.to_excel"):
        load(xlsx=tmp_path / "prices.xlsx")


@pytest.mark.parametrize("suffix", _LOADERS)
def test_the_advice_for_another_format_names_a_function_of_pandapower(tmp_path, suffix):
    (tmp_path / f"grid{suffix}").write_bytes(b"\x80\x04\x00\x01")
    with pytest.raises(InputError, match=r"pandapower\.to_json") as raised:
        load(json=tmp_path / f"grid{suffix}")
    module, function = re.search(r"with (pandapower[\w.]*)\.(\w+),", str(raised.value)).groups()
    assert callable(getattr(importlib.import_module(module), function))


def test_a_network_is_built_once_and_again_when_its_file_changes(tmp_path, monkeypatch):
    path, calls, read = tmp_path / "grid.json", [], pp.from_json_string
    monkeypatch.setattr(pp, "from_json_string", lambda *a, **k: calls.append(1) or read(*a, **k))
    pp.to_json(lines((0, 1, 9)), str(path))
    load(json=path).bus["name"] = "changed"
    again = OperatorParameters.parse({"json": path, "max_loading_percent": 90}, "Operator").load()
    assert (again.bus.name.tolist(), len(calls)) == (["B0", "B1"], 1)
    pp.to_json(lines((0, 1, 9), (1, 2, 9)), str(path))
    assert len(load(json=path).bus) == 3


@pytest.mark.parametrize("place", ["top", "std_types", "cell", "characteristic"])
def test_a_file_cannot_have_a_module_imported(tmp_path, monkeypatch, place):
    module = f"canary_{place}"
    (tmp_path / f"{module}.py").write_text("def sing(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    canary = {"_module": module, "_class": "function", "_object": "sing"}
    document = json.loads(pp.to_json(lines((0, 1, 9))))
    content = document["_object"]
    if place == "cell":
        cells = json.loads(content["bus"]["_object"])
        cells["data"][0][cells["columns"].index("zone")] = canary
        content["bus"]["_object"] = json.dumps(cells)
    elif place == "characteristic":
        content["extra"] = {"_module": Characteristic.__module__, "_class": "Characteristic"}
        content["extra"]["_object"] = json.dumps({"x_vals": canary})
    else:
        (content if place == "top" else content["std_types"])["extra"] = canary
    path = tmp_path / "grid.json"
    path.write_text(json.dumps(document))

    assert len(load(json=path).bus) == 2
    assert module not in sys.modules
    # The same file does reach the module through pandapower's own reader.
    pp.from_json(str(path))
    assert sys.modules.pop(module)


def test_a_file_cannot_have_another_file_read(tmp_path):
    document = json.loads(pp.to_json(lines((0, 1, 9))))
    (tmp_path / "other.json").write_text(document["_object"]["bus"]["_object"])
    document["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "grid.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"grid\.json: is damaged"):
        load(json=tmp_path / "grid.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [("[1]", "is no pandapower network"), ("{", "is not valid JSON"), (None, r"grid\.json")],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    if text is not None:
        (tmp_path / "grid.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load(json=tmp_path / "grid.json")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({}, "exactly one of"),
        ({"json": "a", "simbench": "b"}, "exactly one of"),
        ({"net": "cigre"}, "Give a pandapowerNet"),
        ({"network_function": "create_cigre_mv"}, "Did you mean 'create_cigre_network_mv'"),
        ({"network_function": "from_json"}, "has no 'from_json'"),
        ({"network_function": "case9", "params": {"ref_bus_idx": 1, "x": 1}}, "case9 refuses"),
        ({"net": pp.create_empty_network()}, "no external grid"),
    ],
)
def test_a_wrong_source_is_refused(params, message):
    with pytest.raises(InputError, match=message):
        load(**params)


def test_all_faults_of_a_network_are_named_at_once():
    net = everything()
    net.load.loc[7, "bus"] = 99
    net.line.loc[4, "r_ohm_per_km"] = np.nan
    net.line.loc[5, "length_km"] = 0.0
    net.trafo["vk_percent"] = np.nan
    with pytest.raises(InputError) as raised:
        load(net=net)
    assert [line.split(". ")[0] for line in str(raised.value).splitlines()] == [
        "network: load 7: bus is not in the bus table",
        "network: line 4: r_ohm_per_km is no finite number",
        "network: trafo 0: vk_percent is no finite number",
        "network: line 5: has no impedance",
    ]


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("trafo", 1, "vkr_percent", 50.0),
        ("trafo", 0, "df", 0.0),
        ("trafo3w", 0, "vk_mv_percent", np.nan),
        ("line", 5, "parallel", 0),
        ("shunt", 0, "q_mvar", np.nan),
        ("load", 8, "const_z_p_percent", 120.0),
        ("switch", 1, "element", 77),
    ],
)
def test_an_element_that_cannot_be_calculated_is_named(sound, table, row, column, value):
    net = copy.deepcopy(sound)
    net[table].loc[row, column] = value
    with pytest.raises(InputError, match=rf"^network: {table} {row}: [^\n]*$"):
        load(net=net)


@pytest.fixture(scope="module")
def sound():
    return everything()


def test_text_in_place_of_a_number_is_named():
    net = lines((0, 1, 9))
    net.f_hz, net.line["length_km"] = "50", "far"
    with pytest.raises(InputError, match=r"(?s)f_hz is '50'.*line 0: length_km is no finite"):
        load(net=net)


def test_a_later_process_does_not_compile_pandapower():
    code = """
import pandapower
from numba.core import event
from mosaik_flex.network.source import NetworkSource

net = NetworkSource(network_function="create_cigre_network_mv").load()
with event.install_recorder("numba:compile") as compiled:
    pandapower.runpp(net)
print(net.converged, len(compiled.buffer))
"""
    # Only where the first one fills the cache does it take a second.
    runs = (subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2))
    assert "True 0" in map(str.strip, runs)


def test_a_random_network_is_always_the_same():
    ours, drawn = [], []
    for seed in (1, 2):
        random.seed(seed)
        ours.append(load(network_function="create_kerber_landnetz_kabel_1").line)
        assert random.random() == random.Random(seed).random()
        drawn.append(pp.networks.create_kerber_landnetz_kabel_1().line)
    assert ours[0].equals(ours[1])
    assert not drawn[0].equals(drawn[1])


def numbered_shapes(start_date, step_size=900):
    """Shapes whose factor is the number of the quarter hour in SimBench's year."""
    net = lines((0, 1, 9))
    pp.create_sgen(net, 1, 1.0, profile="PV")
    net["profiles"] = {"renewables": pd.DataFrame({"PV": np.arange(366 * 96.0)})}
    return Shapes(net, ["sgen"], Clock.of(start_date, step_size))


@pytest.mark.parametrize(
    ("start_date", "day", "quarter"),
    [
        (None, 0, 0),
        ("2016-01-03T00:15:00+01:00", 2, 1),
        # Monday 3 June 2024 takes Monday 6 June 2016; Monday 1 January takes 4 January.
        ("2024-06-03T12:00:00+01:00", 157, 48),
        ("2024-01-01T00:00:00+01:00", 3, 0),
        ("2026-01-01T00:00:00+01:00", 6, 0),
    ],
)
def test_simbench_profiles_start_on_the_nearest_day_with_that_weekday(start_date, day, quarter):
    assert numbered_shapes(start_date).at(0).tolist() == [[96 * day + quarter], [1]]


def test_simbench_profiles_keep_their_energy_at_any_step():
    assert numbered_shapes(None, 3600).at(1)[0, 0] == pytest.approx(np.mean([4, 5, 6, 7]))
    assert [numbered_shapes(None, 600).at(step)[0, 0] for step in range(3)] == pytest.approx(
        [0, 0.5, 1]
    )


def test_simbench_profiles_go_on_with_the_next_weekday_after_their_year():
    assert numbered_shapes(None).at(366 * 96)[0, 0] == (366 - 52 * 7) * 96


@pytest.mark.parametrize("backend", OURS)
def test_a_simbench_grid_follows_its_profiles(backend):
    simbench = pytest.importorskip("simbench")
    with Rig(start_date="2016-06-01T12:00:00+01:00") as rig:
        rig.build(backend, simbench=SIMBENCH)
        logs = [rig.series(eid, "Vm[pu]") for eid in rig.parts if eid.startswith("Bus")]
        rig.run(2)
    net = load(simbench=SIMBENCH)
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    assert len(net.storage)
    for step in range(2):
        for (table, column), values in profiles.items():
            if len(net[table]):
                net[table][column] = values.iloc[152 * 96 + 48 + step]
        assert [log[step] for log in logs] == pytest.approx(voltages(net), abs=1e-5)


def test_an_unknown_simbench_code_gets_a_suggestion():
    pytest.importorskip("simbench")
    with pytest.raises(InputError, match="Did you mean '1-LV-rural1--0-sw'"):
        load(simbench="1-LV-rural1-0-sw")


def test_without_simbench_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"pip install .\.\[simbench\]"):
        load(simbench="1-MV-urban--0-sw")
