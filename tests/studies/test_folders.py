"""A run's folder has one writer, loses nothing, and repeats its run anywhere."""

import itertools
import json
import os
import shutil
import signal
import sys
import warnings

import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import generate_fleet
from mosaik_flex_scenarios import RunError, read_results, run_study, write_report
from mosaik_flex_scenarios.runs import replacing, running
from tests.studies import tools
from tests.studies.tools import COMMAND, cli, small_study, wait_for, write_prices, write_study

POWER = "resources.mill.power_mw"
PRICE = "market.Participant-0.base_price[EUR/MWh]"


def contents(folder, pattern="**/*"):
    paths = (path for path in folder.glob(pattern) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


def run(study, out, changes=None, **options):
    return run_study(study, out, changes, report=False, **options)


def with_prices(folder, **keys):
    study = write_study(
        folder, small_study(market={"price_eur_per_mwh": {"file": "a.csv"}}, **keys)
    )
    write_prices(folder / "a.csv", range(24))
    return study


@pytest.fixture
def before_each_run(monkeypatch):
    """Gets a function to call with each run's label, just before its first step."""
    record = running.record

    def set_up(hook):
        def hooked(built, *arguments):
            hook(built.study.label)
            record(built, *arguments)

        monkeypatch.setattr(running, "record", hooked)

    return set_up


def interrupt_at(label):
    def hook(reached):
        if reached == label:
            raise KeyboardInterrupt

    return hook


def test_a_killed_overwrite_had_the_folder_alone_costs_nothing_and_resumes(tmp_path, capsys):
    out = tmp_path / "out"
    run(small_study(variants={"old": {"seed": 2}}), out)
    mine = {"results/notes.txt": b"1", "variants/old/notes.txt": b"2", "inputs/own.csv": b"3"}
    for name, data in mine.items():
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_bytes(data)
    old = visible(out)
    study = write_study(tmp_path, small_study(seed=1, variants={"long": {"days": 30}}))
    command = ["run", study, "--out", out, "--overwrite", "--quiet"]

    with tools.running(*COMMAND, *command) as first:
        wait_for(lambda: list(out.glob(".*/variants/long/results/part-*")), first)
        first.send_signal(signal.SIGSTOP)
        assert cli(*command, "--seed", 5) == 2
        assert "another run or sweep is writing" in capsys.readouterr().err
    assert visible(out) == old
    base_written = (out / replacing.DRAFT / "summary.json").stat().st_mtime_ns

    assert cli(*command) == 0
    assert (out / "summary.json").stat().st_mtime_ns == base_written
    run_study(study, tmp_path / "fresh" / "out")
    assert contents(out) == contents(tmp_path / "fresh" / "out") | mine


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_point_of_the_replacement_leaves_one_whole_run(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    run(with_prices(tmp_path, variants={"a": {"seed": 1}}), old)
    run(small_study(variants={"b": {"seed": 2}}), new)
    shutil.copytree(new, old / replacing.DRAFT)

    def replace_until(out, last):
        changes = itertools.count()

        def kill(event, arguments):
            if event in ("os.rename", "os.remove", "os.rmdir") and next(changes) == last:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        replacing.replace(out)

    for last in itertools.count(1):
        out = shutil.copytree(old, tmp_path / str(last))
        if (child := os.fork()) == 0:
            try:
                replace_until(out, last)
            finally:
                os._exit(0)
        killed = os.waitpid(child, 0)[1] != 0
        replacing.finish_replacement(out)
        assert contents(out) == contents(new)
        if not killed:
            break
    assert last > 20


def test_the_report_finishes_a_replacement_that_was_cut_short(tmp_path):
    run(small_study(title="Old"), tmp_path / "out")
    run(small_study(title="Newer"), tmp_path / "out" / replacing.READY)
    assert "Newer" in write_report(tmp_path / "out").read_text("utf-8")


def test_only_the_same_study_and_inputs_resume_an_unfinished_run(tmp_path, before_each_run):
    study, out = with_prices(tmp_path, variants={"a": {POWER: 1}, "b": {POWER: 3}}), tmp_path / "o"
    before_each_run(interrupt_at("b"))
    with pytest.raises(KeyboardInterrupt):
        run(study, out)
    ran, stale = [], write_report(out)
    before_each_run(ran.append)
    with pytest.raises(InputError, match="unfinished run of another study"):
        run(study, out, {"seed": 3})
    write_prices(tmp_path / "a.csv", range(1, 25))
    with pytest.raises(InputError, match="unfinished run of another study"):
        run(study, out)
    # The folder itself still has the inputs.
    run(out, out)
    assert ran == ["b"]
    assert not stale.exists()
    assert list(read_results(out / "variants" / "b")[PRICE]) == list(range(24))
    with pytest.raises(InputError, match="holds results already"):
        run(out, out)


def test_an_input_that_is_edited_during_a_run_does_not_reach_its_variants(
    tmp_path, before_each_run
):
    study = with_prices(tmp_path, variants={"a": {POWER: 1}})
    before_each_run(lambda label: write_prices(tmp_path / "a.csv", [500] * 24))
    run(study, tmp_path / "out")
    assert list(read_results(tmp_path / "out" / "variants" / "a")[PRICE]) == list(range(24))


def test_an_input_that_is_edited_while_it_is_read_stops_the_run(tmp_path, monkeypatch):
    study, build = with_prices(tmp_path), running.build

    def edit_and_build(source, **options):
        write_prices(tmp_path / "a.csv", [500] * 24)
        return build(source, **options)

    monkeypatch.setattr(running, "build", edit_and_build)
    with pytest.raises(RunError, match=r"a\.csv: was edited"):
        run(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_moved_folder_repeats_its_variants_without_the_original_files(tmp_path):
    home = tmp_path / "project"
    variants = {
        "whole": {"market.price_eur_per_mwh": {"file": "b.csv", "column": "Germany"}},
        "path": {"market.price_eur_per_mwh.file": str(home / "b.csv")},
        "elsewhere": {"folder": "other"},
        "three": {"resources.vans.enabled": True},
        "two": {"resources.vans": {"enabled": True, "scenario": "other/2.json"}},
    }
    vans = {"plugin": "ev_site", "scenario": "other/3.json", "enabled": False}
    study = with_prices(
        home, resources={"mill": tools.portfolio(), "vans": vans}, variants=variants
    )
    (home / "other").mkdir()
    write_prices(home / "b.csv", range(24, 0, -1))
    write_prices(home / "other" / "a.csv", [7, 70] * 12)
    for count in (2, 3):
        fleet = generate_fleet(start_date="2024-06-03", days=1, vehicles=count, step_size=3600)
        (home / "other" / f"{count}.json").write_text(json.dumps(fleet))
    run(study, home / "out")
    moved = (home / "out").rename(tmp_path / "moved")
    shutil.rmtree(home)

    run(moved, tmp_path / "again")
    first = contents(moved, "**/*.parquet")
    assert len(set(first.values())) == 5
    assert contents(tmp_path / "again", "**/*.parquet") == first
    run(moved / "variants" / "two", tmp_path / "alone")
    pd.testing.assert_frame_equal(*map(read_results, (moved / "variants/two", tmp_path / "alone")))
    # It can even replace itself.
    run(moved, moved, overwrite=True)
    assert contents(moved, "**/*.parquet") == first


def test_a_none_from_python_is_repeated_too(tmp_path):
    run(small_study(variants={"alone": {"market": None}}), tmp_path / "first")
    run(tmp_path / "first", tmp_path / "again")
    assert PRICE not in read_results(tmp_path / "again" / "variants" / "alone")
    assert contents(tmp_path / "again", "**/*.parquet") == contents(
        tmp_path / "first", "**/*.parquet"
    )


def test_names_that_a_file_system_may_confuse_get_folders_of_their_own(tmp_path):
    labels = ["High", "high", "HIGH.", "\u212bs", "\u00c5s"]
    variants = {label: {POWER: 3 + number} for number, label in enumerate(labels)}
    run_study(small_study(variants=variants), tmp_path)
    names = ["High", "high~2", "HIGH.~3", "\u212bs", "\u00c5s~2"]
    summaries = [(tmp_path / "variants" / name / "summary.json").read_text() for name in names]
    assert [json.loads(text)["label"] for text in summaries] == labels
    assert "has not run" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_takes_the_place_of_no_other_runs_variant_and_of_no_run_beside_them(tmp_path):
    run(small_study(variants={"a": {"seed": 1}}), tmp_path)
    run(small_study(), tmp_path / "variants" / "mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is part of the results"):
        run(small_study(), tmp_path / "variants" / "a", overwrite=True)
    with pytest.raises(InputError, match="mine: is not of the earlier run"):
        run(small_study(variants={"mine": {"seed": 1}}), tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    run(small_study(), tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "variants").iterdir()] == ["mine"]


def test_a_figure_that_overflows_is_left_empty_and_named(tmp_path, capsys):
    changes = ["market.price_eur_per_mwh=1e308", "resources.mill.initial_energy_mwh=2"]
    changes.append("resources.mill.initial_shift_time_h=1")
    study = write_study(tmp_path, small_study())
    assert cli("run", study, "--out", tmp_path / "out", *(f"--set={c}" for c in changes)) == 0
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if "warning" in line)
    assert "is no finite number" in warning
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["key_figures"]["flexible_cost_eur"] is None


def test_a_count_cannot_multiply_a_builders_input_past_the_limit(tmp_path):
    vans = {"plugin": "ev_site", "count": 90_000, "fleet": {"vehicles": 100}}
    with pytest.raises(
        InputError, match=r"resources\.vans: count: .* limit of 2 GiB. Give at most"
    ):
        run(small_study(resources={"vans": vans}), tmp_path)


def test_running_out_of_memory_is_a_message(tmp_path, before_each_run, capsys):
    before_each_run(lambda label: bytearray(2**62))
    assert cli("run", write_study(tmp_path, small_study()), "--out", tmp_path / "out") == 1
    assert "error: The memory has run out. Use fewer" in capsys.readouterr().err


def test_warnings_that_differ_only_in_numbers_are_counted(tmp_path, before_each_run, capsys):
    def warn(label):
        for text in (*(f"car_{number} lacks {number / 4} kW" for number in range(500)), "Other."):
            warnings.warn(text, stacklevel=1)

    before_each_run(warn)
    assert cli("run", write_study(tmp_path, small_study()), "--out", tmp_path / "o", "--quiet") == 0
    assert capsys.readouterr().err.splitlines()[-3:] == [
        "warning: car_2 lacks 0.5 kW",
        "warning: Other.",
        "warning: 497 more like: car_# lacks # kW",
    ]
