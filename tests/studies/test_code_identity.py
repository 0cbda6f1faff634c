"""A sweep's run is another run once any code that it depends on has changed."""

import shutil
import sys

import pytest

import mosaik_flex_scenarios
from mosaik_flex_scenarios.study.loading import load_study
from mosaik_flex_scenarios.sweeps import worker
from mosaik_flex_scenarios.sweeps.packing import VERSION, Packer
from tests.studies.tools import small_study

SOURCES = {
    "lab/__init__.py": "",
    "lab/rule.py": "import numpy\nfrom . import near\ndef f(s):\n    from lab.deep.far import x\n",
    "lab/near.py": "import lab_tools",
    "lab/deep/far.py": "x = 1",
    "lab/unused.py": "",
    "lab_tools.py": "raise SystemExit('finding code must not run it')",
    "script.py": "from lab.rule import f",
}


@pytest.fixture
def pack(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)

    def pack(strategy="lab.rule:f"):
        site = {"plugin": "ev_site", "strategy": strategy, "fleet": {"vehicles": 2}}
        study = small_study(resources={"site": site}, folder=str(tmp_path))
        return Packer().pack(load_study(study))

    return pack


@pytest.mark.parametrize("strategy", ["lab.rule:f", "script.py:f"])
def test_an_edit_of_a_strategy_or_of_what_it_imports_changes_the_id(tmp_path, pack, strategy):
    noticed, last = set(), pack(strategy).run_id
    for name, source in SOURCES.items():
        (tmp_path / name).write_text(source + "\ny = 2\n")
        if last != (last := pack(strategy).run_id):
            noticed.add(name)
    unused = {"lab/unused.py", "script.py"} - {strategy.partition(":")[0]}
    assert noticed == set(SOURCES) - unused
    assert "lab" not in sys.modules


def test_the_id_follows_our_own_source_and_not_its_place(tmp_path, pack, monkeypatch):
    before = pack().run_id
    copy = shutil.copytree(mosaik_flex_scenarios.__path__[0], tmp_path / "copy")
    monkeypatch.setattr(mosaik_flex_scenarios, "__path__", [str(copy)])
    assert pack().run_id == before
    with (copy / "runs" / "figures.py").open("a") as file:
        file.write("newer = True\n")
    assert pack().run_id != before


def test_a_worker_that_holds_older_code_refuses_the_run(tmp_path, pack, request):
    request.addfinalizer(worker._imported.cache_clear)
    assert worker._imported().differing({"lab.near": "other"}) == ["lab.near"]
    (tmp_path / "lab" / "near.py").write_text("edited = True")
    outcome = worker.run_parcel(VERSION, pack().study, {})
    assert outcome.archive is None
    assert "code of lab.near is not the sweep's" in outcome.reason
