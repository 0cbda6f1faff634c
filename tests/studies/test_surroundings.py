"""Studies in a notebook, inside an event loop, and on a console that is not UTF-8."""

import asyncio
import io
import json
import signal
import sys
import threading

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from mosaik_flex import InputError
from mosaik_flex_scenarios import check_study, read_results, run_study
from tests.shared import ROOT
from tests.studies.test_external import CMD, study
from tests.studies.tools import PATIENCE_S, cli, write_study


def in_a_loop(call):
    async def cell():
        before = asyncio.get_running_loop()
        try:
            return call()
        finally:
            assert asyncio.get_event_loop_policy().get_event_loop() is before

    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    try:
        return loop.run_until_complete(cell())
    finally:
        asyncio.set_event_loop(None)
        loop.close()


def test_the_example_notebook_runs_on_a_real_kernel(tmp_path, monkeypatch):
    # The kernel is this Python's, whatever others the user has registered.
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    notebook = nbformat.read(ROOT / "scenarios" / "examples" / "notebook.ipynb", 4)
    NotebookClient(notebook, timeout=PATIENCE_S).execute(cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    said = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert [line for line in said.splitlines() if not line.startswith("Compiling")] == []
    (widgets,) = notebook.metadata.widgets.values()
    bars = [
        w["state"] for w in widgets["state"].values() if w["model_name"] == "FloatProgressModel"
    ]
    ends = [(bar["value"], bar["bar_style"]) for bar in bars]
    assert ends == [(48, "success"), (2, "success")]
    cost = json.loads((tmp_path / "out" / "summary.json").read_text())["key_figures"]
    short, long = pd.read_csv(tmp_path / "swept" / "table.csv")["flexible_cost_eur"]
    assert long == pytest.approx(cost["flexible_cost_eur"])
    assert long < short <= 0


def test_inside_a_loop_the_results_and_errors_are_the_same(tmp_path):
    table, options = study({"external.plants.starter": CMD}), {"report": False, "trust": True}
    inside = in_a_loop(lambda: run_study(table, tmp_path / "inside", **options))
    assert inside == run_study(study(), tmp_path / "outside", **options)
    with pytest.raises(InputError, match="peak_kw is negative"):
        in_a_loop(lambda: check_study(study(), {"entities.mill.params.peak_kw": -1}, trust=True))


def test_an_interrupt_inside_a_loop_stops_the_run_and_keeps_its_results(tmp_path):
    table = study({"days": 3000, "entities.mill.params": {"fails_at": 9000, "by": "interrupt"}})
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            in_a_loop(lambda: run_study(table, tmp_path, report=False, trust=True))
    finally:
        signal.signal(signal.SIGINT, previous)
    with pytest.warns(UserWarning, match="incomplete"):
        assert len(read_results(tmp_path)) >= 8
    for thread in threading.enumerate():
        if thread.name.startswith("mosaik-flex"):
            thread.join(PATIENCE_S)
            assert not thread.is_alive()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_a_name_s_letters_does_no_harm(encoding, tmp_path, monkeypatch):
    def printed(*arguments):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert cli(*arguments) == 0
        return sys.stdout.buffer.getvalue()

    folder, table = tmp_path / "Łódź", study({"entities.mill.simulator": "Łyna"})
    table["external"] = {"Łyna": table["external"]["plants"]}
    path = write_study(folder, table)
    assert rb"\u0141" in printed("init", folder / "new")
    assert rb"\u0141" in printed("check", path, "--trust")
    assert rb"\u0141" in printed("run", path, "--out", folder / "out", "--trust")
    assert printed("export", folder / "out").decode().startswith("time,Łyna.Plant_0.P[kW]\n")
