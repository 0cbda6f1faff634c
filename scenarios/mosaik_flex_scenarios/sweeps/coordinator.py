"""Run what a sweep's folder still lacks."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosaik_flex import InputError
from mosaik_flex.core.storage import WriteError
from mosaik_flex_scenarios.progress import progress_bar
from mosaik_flex_scenarios.report import write_report
from mosaik_flex_scenarios.study.loading import StudyFile, StudyLike, load_study
from mosaik_flex_scenarios.study.schema import Study
from mosaik_flex_scenarios.sweeps import cluster
from mosaik_flex_scenarios.sweeps.folder import SweepFolder
from mosaik_flex_scenarios.sweeps.packing import Packer
from mosaik_flex_scenarios.sweeps.points import Point, points

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    study: StudyLike,
    out: str | PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    runs: Sequence[Mapping[str, Any]] | None = None,
    seeds: Sequence[int] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Run a study for many values, and return one row for each run, as in `out/table.csv`.

    `grid`, `runs` and `seeds` replace those of the study's [sweep] table. Runs that `out` holds
    already are not run again. A failed run raises nothing: see the columns `status` and `reason`.
    """
    import pandas as pd

    cluster.require_dask()
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError("workers: give 1 or more, and only where no scheduler is given.")
    source = load_study(study).changed(changes or {})
    asked = {"grid": grid, "runs": runs, "seeds": seeds}
    source = source.with_sweep({key: value for key, value in asked.items() if value is not None})
    folder, packer = SweepFolder(Path(out)), Packer()
    folder.require_usable()
    todo, total = _plan(source, folder, packer)
    try:
        with progress_bar(total, "run", progress, done=total - len(todo)) as bar:
            if todo:
                local = min(workers or cluster.usable_cores(), len(todo))
                with cluster.connect(scheduler, local) as client:
                    parcels = (
                        packer.pack(point.study(source))._replace(run_id=run_id)
                        for run_id, point in todo.items()
                    )
                    _collect(cluster.run_all(client, parcels, packer.contents), folder, bar)
    except BaseException as error:
        error.add_note(f"The finished runs are kept in {out}. Repeat the command to resume.")
        with suppress(WriteError):
            folder.write_table()
        raise
    table = folder.write_table()
    write_report(folder.path)
    return pd.DataFrame(table.rows, columns=table.columns)


def _plan(source: StudyFile, folder: SweepFolder, packer: Packer) -> tuple[dict[str, Point], int]:
    """Note all runs in the folder. Returns those still to do by id, and how many there are."""
    study = Study.parse(source.table, source.name)
    listed, valid, refused = [], {}, {}
    for point in points(study, source.name):
        variant = {"variant": point.variant or study.label} if study.variants else {}
        parameters = variant | point.changes
        try:
            run_id = packer.pack(point.study(source)).run_id
            valid[run_id] = point
        except InputError as error:
            run_id = hashlib.sha256(json.dumps(parameters).encode()).hexdigest()[:20]
            refused[run_id] = str(error)
        listed.append({"id": run_id, "parameters": parameters})
    if not valid:
        raise InputError(next(iter(refused.values())))
    folder.begin(study.title, listed, packer.contents)
    for run_id, reason in refused.items():
        folder.record_failure(run_id, reason)
    return {i: point for i, point in valid.items() if not folder.is_done(i)}, len(valid)


def _collect(outcomes: Any, folder: SweepFolder, bar: Any) -> None:
    failed = 0
    for ended in outcomes:
        if ended is None:
            bar.set_postfix_str("waiting for workers")
            continue
        run_id, outcome = ended
        if outcome.archive is None:
            failed += 1
            folder.record_failure(run_id, outcome.reason, outcome.details)
        else:
            folder.store(run_id, outcome.archive)
        bar.set_postfix_str(f"{failed} failed" if failed else "", refresh=False)
        bar.update()
