"""Check a study, or run it with its variants."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from mosaik_flex import InputError
from mosaik_flex.base.storage import WriteError, write_versioned
from mosaik_flex.coupling import last_imbalances
from mosaik_flex.recorder.reading import Results
from mosaik_flex_scenarios.errors import Problems, RunError
from mosaik_flex_scenarios.progress import progress_bar
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.runs.building import Built, build
from mosaik_flex_scenarios.runs.figures import summarise
from mosaik_flex_scenarios.study.loading import StudyFile, StudyLike, load_study
from mosaik_flex_scenarios.study.schema import Table


def check_study(study: StudyLike, changes: Mapping[str, Any] | None = None) -> None:
    """Raise one InputError with all problems of a study and its variants. Nothing is run."""
    _check(load_study(study).changed(changes or {}))


def run_study(
    study: StudyLike,
    out: str | PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
) -> dict[str, Any]:
    """Run a study into the folder `out`, and return what its `summary.json` holds.

    `changes` maps dotted study keys to values. Variants run into `out/variants/<name>`.
    """
    source, folder = load_study(study).changed(changes or {}), Path(out)
    files.require_free(folder, overwrite)
    labels = _variant_labels(source)
    if labels:
        # The last variant's slip should not show only after the others have run.
        _check(source)
    summary = run_one(source, folder, progress)
    for label in labels:
        run_one(source.variant(label), files.variant_folder(folder, label), progress)
    if report:
        from mosaik_flex_scenarios.report import write_report

        write_report(folder)
    return summary


def run_one(source: StudyFile, folder: Path, progress: bool = False) -> Table:
    """Run a study without its variants. Earlier results go only once it is known to be valid."""
    with _keeping_results(folder) as begun, build(source) as built:
        files.clear(folder)
        layout = built.layout()
        write_versioned(folder / files.LAYOUT, files.FORMAT_VERSION, layout)
        files.write_study(folder, built.study, source.folder)
        begun.append(layout)
        record(built, folder, progress)
        reported = _reported(built)
    return _write_summary(folder, layout, reported)


def _check(source: StudyFile) -> None:
    with build(source, in_process=True):
        pass
    problems = Problems()
    for label in _variant_labels(source):
        with problems.at():
            files.variant_folder(Path(), label)
            with build(source.variant(label), in_process=True):
                pass
    if problems.lines:
        raise problems.error()


def _variant_labels(source: StudyFile) -> list[str]:
    variants = source.table.get("variants")
    return list(variants) if isinstance(variants, dict) else []


def record(built: Built, folder: Path, progress: bool) -> None:
    """Connect a recorder to a built study, and step it to its end."""
    stage = built.stage
    simulator = stage.start("recorder", "mosaik_flex.recorder", folder=str(folder.resolve()))
    recorder = simulator.Recorder()
    for entity, attributes in built.recorded:
        stage.world.connect(entity, recorder, *attributes)
    label = built.study.label if built.study.label != "base" else None
    with progress_bar(stage.steps, "step", progress, label) as bar:
        looped = 0 < len(built.memberships) == len(built.resources)
        stage.run(simulator, lambda done: bar.update(done - bar.n), looped=looped)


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


def _write_summary(folder: Path, layout: Table, reported: Table) -> Table:
    summary = summarise(Results(folder), layout, reported)
    write_versioned(folder / files.SUMMARY, files.FORMAT_VERSION, summary)
    return files.read(folder, files.SUMMARY)


@contextmanager
def _keeping_results(folder: Path) -> Iterator[list[Table]]:
    """If the run fails once its layout is in the list, sum up what there is and say where."""
    begun: list[Table] = []
    try:
        yield begun
    except BaseException as error:
        failure = RunError(str(error)) if isinstance(error, WriteError) else error
        with suppress(InputError, WriteError):
            for layout in begun:
                failure.add_note(f"The results so far are kept. {Results(folder).shortfall}")
                _write_summary(folder, layout, {})
        if failure is error:
            raise
        raise failure from None
