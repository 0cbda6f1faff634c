"""Check a study, or run it with its variants."""

import gc
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from mosaik_flex import InputError
from mosaik_flex.base.locking import locked
from mosaik_flex.base.storage import WriteError
from mosaik_flex.coupling import last_imbalances
from mosaik_flex.recorder.parameters import PART_STEPS
from mosaik_flex.recorder.reading import Results
from mosaik_flex_scenarios.errors import Problems, RunError
from mosaik_flex_scenarios.progress import step_bar
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.runs import replacing
from mosaik_flex_scenarios.runs.building import Built, build
from mosaik_flex_scenarios.runs.figures import summarise
from mosaik_flex_scenarios.runs.plan import Plan
from mosaik_flex_scenarios.runs.precompiling import precompile
from mosaik_flex_scenarios.study.loading import StudyFile, StudyLike, load_study
from mosaik_flex_scenarios.study.schema import Table


def check_study(
    study: StudyLike, changes: Mapping[str, Any] | None = None, *, trust: bool = False
) -> None:
    """Build a study and its variants, and raise all their problems at once.

    One with a grid also takes its first step, to see the power flow converge. Nothing is written.

    Parameters
    ----------
    study : str, path or dict
        A study, as for `run_study`.
    changes : dict, optional
        Values to set first, by dotted study key.
    trust : bool
        Let it start its external simulators. Without this, a study that has one is refused, and
        nothing is started.

    Raises
    ------
    mosaik_flex.InputError
        With one line for each problem, which names its place and its cure.
    """
    check_all(load_study(study).changed(changes or {}).trusting(trust))


def run_study(
    study: StudyLike,
    out: str | PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
    trust: bool = False,
) -> dict[str, Any]:
    """Run a study and its variants, and write their results and inputs into a folder.

    Parameters
    ----------
    study : str, path or dict
        The name of a bundled study such as "demo", a TOML file, the
        folder of a `study.toml` such as an earlier run's, or a dict with the same keys.
    out : str or path
        A new or empty folder. Variants run into `out/variants/<name>`. If the same call was cut
        short there, the variants that it finished are kept.
    changes : dict, optional
        Values to set first, by dotted study key: `{"resources.depot.strategy": "greedy"}`.
    overwrite : bool
        Replace an earlier run in `out`, once the new one is complete. Other files stay.
    report : bool
        Write `out/report.html` too.
    progress : bool
        Show a progress bar.
    trust : bool
        Let the study start its external simulators, which can run any code.

    Returns
    -------
    dict
        The content of `out/summary.json`: `key_figures`, figures by resource under `resources`,
        and each simulator's own under `entities`. `read_results(out)` gives the time series.

    Raises
    ------
    mosaik_flex.InputError
        If the study is invalid, or the folder is taken or in use.
    RunError
        If a simulator dies or the disk is full. The results so far are kept.

    Examples
    --------
    >>> summary = run_study("demo", "out", {"days": 1, "grid.backend": "power-grid-model"})
    >>> cost_eur = summary["key_figures"]["flexible_cost_eur"]
    """
    source, folder = load_study(study).changed(changes or {}).trusting(trust), Path(out)
    with _as_run_error(), locked(folder):
        plan = _plan(source)
        target = replacing.destination(folder, plan.id, plan.variants, overwrite)
        precompile(source, partial(check_all, source, first_step=False), progress)
        if plan.variants:
            # An error in the last variant should not show only after the others have run.
            check_all(source, first_step=False)
        done = _run_the_rest(plan, target, progress)
        if target != folder:
            replacing.replace(folder)
        if report:
            from mosaik_flex_scenarios.report import write_report

            # The simulators refer to each other, and would hold their memory through the report.
            gc.collect()
            write_report(folder)
        plan.record(folder, done, finished=True)
        return files.read(folder, files.SUMMARY)


def run_one(
    source: StudyFile,
    folder: Path,
    kept: Table,
    progress: bool = False,
    when_built: Callable[[], None] = lambda: None,
) -> None:
    """Run a study without its variants, and store `kept` as its study. Only a valid one writes."""
    with _keeping_results(folder) as begun, build(source) as built:
        when_built()
        layout = built.layout()
        for name in (files.SUMMARY, files.REPORT):
            (folder / name).unlink(missing_ok=True)
        files.write(folder, files.LAYOUT, layout)
        files.write_study(folder, kept)
        begun.append(layout)
        record(built, folder, progress)
        reported = _reported(built)
    _write_summary(folder, layout, reported)


def _plan(source: StudyFile) -> Plan:
    try:
        return Plan(source)
    except InputError as error:
        first = error
    # A plan stops at the first problem, and a check lists them all.
    check_all(source, first_step=False)
    raise first


def _run_the_rest(plan: Plan, folder: Path, progress: bool) -> list[str]:
    done = plan.done(folder)
    try:
        for run in plan.runs:
            if run.place not in done:
                source = plan.source(run, folder)
                begin = partial(plan.begin, run, source, folder)
                run_one(source, folder / run.place, run.kept, progress, begin)
                done.append(run.place)
                plan.record(folder, done)
    except BaseException as error:
        if done:
            error.add_note(f"{len(done)} of {len(plan.runs)} runs are done. Repeat to resume.")
        if folder.name == replacing.DRAFT:
            error.add_note(f"The earlier run in {folder.parent} is untouched.")
        raise
    return done


def check_all(source: StudyFile, first_step: bool = True) -> list[str]:
    """Return lines that say what each population placed, also in variants where that differs."""

    def placed(study: StudyFile) -> list[list[str]]:
        with build(study, in_process=True) as built:
            if first_step and built.can_step and built.grid is not None:
                _take_first_step(built)
            return [population.describe() for population in built.populations]

    if first_step and "grid" in source.table:
        precompile(source, partial(check_all, source, first_step=False), progress=False)
    base = placed(source)
    lines = [line for own in base for line in own]
    problems = Problems()
    variants = source.table.get("variants")
    for label in variants if isinstance(variants, dict) else ():
        with problems.at():
            files.variant_places([label])
            others = (own for own in placed(source.variant(label)) if own not in base)
            lines += [f"variant {label}: {line}" for own in others for line in own]
    if problems.lines:
        raise problems.error()
    return lines


def _take_first_step(built: Built) -> None:
    problems = Problems()
    with problems.at():
        built.stage.take_first_steps(1)
    if problems.lines:
        raise problems.error(built.source.name)


def record(built: Built, folder: Path, progress: bool) -> None:
    """Connect a recorder to a built study, and step it to its end."""
    stage = built.stage
    # Means over longer steps would hide peaks, and what was bought and sold within them.
    step_size = stage.step_sizes[0]
    columns = sum(len(attributes) for _, attributes in built.recorded)
    simulator = stage.start(
        "recorder",
        "mosaik_flex.recorder",
        step_size,
        folder=str(folder.resolve()),
        overwrite=True,
        part_steps=part_steps(columns),
    )
    recorder = simulator.Recorder()
    of_grid = simulator.Recorder(delay=(built.grid or {}).get("delay_s", 0))
    for entity, attributes in built.recorded:
        stage.world.connect(entity, of_grid if entity.sid == "grid" else recorder, *attributes)
    for group in built.external.values():
        group.connect_to(recorder, stage.world)
    label = built.study.label if built.study.label != "base" else None
    with step_bar(stage.steps, progress, label) as reached:
        looped = 0 < len(built.memberships) == len(built.resources) and not built.external
        stage.run(simulator, reached, looped=looped)


def part_steps(columns: int) -> int:
    """Each column costs time in each part, so a wide run gets longer parts."""
    return max(PART_STEPS, columns // 5)


def _reported(built: Built) -> Table:
    """Each simulator's key figures by full entity id."""
    members = [member for group in built.memberships.values() for member in group]
    imbalances = last_imbalances(built.stage.world, members)
    reported: Table = {}
    for sid, simulator in built.stage.simulators.items():
        if "summary" in simulator.meta["extra_methods"]:  # type: ignore[index]
            arguments = {"last_imbalance_mw": imbalances} if sid == "market" else {}
            figures = simulator.summary(**arguments)
            reported |= {f"{sid}.{eid}": values for eid, values in figures.items()}
    return reported


def _write_summary(folder: Path, layout: Table, reported: Table) -> None:
    summary = summarise(Results(folder), layout, reported)
    overflown: list[str] = []
    files.write(folder, files.SUMMARY, _finite(summary, "", overflown))
    if overflown:
        warnings.warn(
            f"{folder / files.SUMMARY}: {overflown[0]} is no finite number, and is left empty. "
            "Check the size of the study's prices and powers.",
            stacklevel=2,
        )


def _finite(value: Any, key: str, overflown: list[str]) -> Any:
    """JSON has neither infinity nor NaN."""
    if isinstance(value, dict):
        return {k: _finite(v, f"{key}.{k}".lstrip("."), overflown) for k, v in value.items()}
    if isinstance(value, list):
        return [_finite(item, key, overflown) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        overflown.append(key)
        return None
    return value


@contextmanager
def _keeping_results(folder: Path) -> Iterator[list[Table]]:
    """If the run fails once its layout is in the list, sum up what there is and say where."""
    begun: list[Table] = []
    try:
        yield begun
    except BaseException as error:
        with suppress(InputError, WriteError):
            for layout in begun:
                error.add_note(f"The results so far are kept. {Results(folder).shortfall}")
                _write_summary(folder, layout, {})
        raise


@contextmanager
def _as_run_error() -> Iterator[None]:
    try:
        yield
    except WriteError as error:
        failure = RunError(str(error))
        failure.__notes__ = getattr(error, "__notes__", [])
        raise failure from None
