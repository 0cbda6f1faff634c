import csv
from datetime import datetime

import numpy as np
import pytest

from mosaik_flex.series import read_table
from mosaik_flex_scenarios.cli import main
from tests.shared import shared_cases, shared_path


@shared_cases("cases/series.json", key="file")
@pytest.mark.parametrize("zone_given", [True, False])
def test_a_published_file_is_read(case, zone_given, capsys):
    command = ["series", str(shared_path(f"data/series/{case['file']}"))]
    command += ["--column", case["column"]] if case["column"] else []
    # Only the pommes files neither name a zone nor have a known format.
    command += ["--timezone", case["timezone"]] if zone_given or "pommes" in case["file"] else []
    assert main(command) == 0
    header, *lines = csv.reader(capsys.readouterr().out.splitlines())
    assert header == ["time", "value"]
    assert len(lines) == case["count"]
    times = [datetime.fromisoformat(time).timestamp() for time, _ in lines]
    assert set(np.diff(times)) == {case["step_size"]}
    values = {time: float(value) for time, value in lines if value}
    assert len(lines) - len(values) == case["missing"]
    assert np.mean(list(values.values())) == pytest.approx(case["mean"], abs=1e-4)
    assert {time: values[time] for time in case["at"]} == case["at"]


@pytest.mark.parametrize(
    ("name", "numeric"),
    [
        ("crest_household.csv", "summer_th"),
        ("ev_sessions_acn_office.csv", "Energy"),
        ("spice_ev/example_load.csv", "value"),
        ("spice_ev/example_pv.csv", "pv (kW)"),
        ("spice_ev/generate_from_csv_template.csv", "soc"),
        ("spice_ev/grid_situation.csv", "residual load"),
        ("spice_ev/schedule_example.csv", "schedule [kW]"),
    ],
)
def test_a_published_table_is_read_cell_for_cell(name, numeric):
    path = shared_path(f"data/{name}")
    with path.open(newline="") as stream:
        rows = list(csv.DictReader(stream, skipinitialspace=True))
    table = read_table(path)
    assert table.columns == list(rows[0])
    for column in table.columns:
        assert table.text(column) == [row[column] for row in rows]
    assert table.numbers(numeric).tolist() == [float(row[numeric]) for row in rows]
