"""Run what a sweep's folder still lacks."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

from mosaik_flex import InputError
from mosaik_flex.base.locking import locked
from mosaik_flex.base.storage import WriteError
from mosaik_flex_scenarios.external.trust import UntrustedError
from mosaik_flex_scenarios.progress import progress_bar
from mosaik_flex_scenarios.report import write_report
from mosaik_flex_scenarios.runs.precompiling import usable_cores
from mosaik_flex_scenarios.study.inputs import digest
from mosaik_flex_scenarios.study.loading import StudyFile, StudyLike, load_study
from mosaik_flex_scenarios.study.schema import Study
from mosaik_flex_scenarios.sweeps import cluster
from mosaik_flex_scenarios.sweeps.folder import SweepFolder
from mosaik_flex_scenarios.sweeps.packing import Packer, Spool
from mosaik_flex_scenarios.sweeps.points import points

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
    trust: bool = False,
) -> "pd.DataFrame":
    """Run a study for many values and seeds, on Dask.

    The runs are every combination of the study and its variants, an entry of `runs`, a value for
    each key of `grid`, and a seed. Those that `out` holds already, with the same inputs and code,
    are not run again. Local workers import the calling script, so call this under
    `if __name__ == "__main__":`.

    Parameters
    ----------
    study : str, path or dict
        A study, as for `run_study`.
    out : str or path
        A new folder, or that of an earlier sweep.
    changes : dict, optional
        Values to set in all runs, by dotted study key.
    grid, runs, seeds : optional
        A list of values for each dotted key, a list of sets of changes, and a list of seeds. Each
        replaces that key of the study's `[sweep]` table.
    scheduler : str, optional
        The address of a running Dask scheduler. Without it, a local cluster is started.
    workers : int, optional
        The processes of that local cluster. By default one for each core.
    progress : bool
        Show a progress bar.
    trust : bool
        Let the study start its external simulators on the workers, which can run any code.

    Returns
    -------
    pandas.DataFrame
        One row for each run, as in `out/table.csv`: its id, `status`, parameters and key figures.
        A failed run raises nothing; its row gives the `reason`.

    Raises
    ------
    mosaik_flex.InputError
        If no run is valid, or the folder is taken or in use.
    RunError
        If the scheduler cannot be reached. Finished runs are kept.
    """
    import pandas as pd

    cluster.require_dask()
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError("workers: give 1 or more, and only where no scheduler is given.")
    source = load_study(study).changed(changes or {}).trusting(trust)
    asked = {"grid": grid, "runs": runs, "seeds": seeds}
    source = source.with_sweep({key: value for key, value in asked.items() if value is not None})
    folder, packer = SweepFolder(Path(out)), Packer()
    with locked(folder.path), TemporaryFile() as file:
        folder.require_usable()
        todo = Spool(file)
        total = _plan(source, folder, packer, todo)
        try:
            with progress_bar(total, "run", progress, done=total - len(todo)) as bar:
                if len(todo):
                    local = min(workers or usable_cores(), len(todo))
                    with cluster.connect(scheduler, local) as client:
                        outcomes = cluster.run_all(client, todo, packer.inputs.contents)
                        _collect(outcomes, folder, bar)
        except BaseException as error:
            error.add_note(f"The finished runs are kept in {out}. Repeat the command to resume.")
            with suppress(WriteError):
                folder.write_table()
            raise
        table = folder.write_table()
        write_report(folder.path)
    if table.mixture:
        warnings.warn(f"{out}: {table.mixture}", stacklevel=2)
    return pd.DataFrame(table.rows, columns=table.columns)


def _plan(source: StudyFile, folder: SweepFolder, packer: Packer, todo: Spool) -> int:
    """Note all runs in the folder, spool those still to do, and count the valid ones."""
    study = Study.parse(source.table, source.name)
    listed, valid, refused = [], set(), {}
    for point in points(study, source.name):
        variant = {"variant": point.variant or study.label} if study.variants else {}
        parameters = variant | point.changes
        try:
            parcel = packer.pack(point.study(source))
        except UntrustedError:
            raise
        except InputError as error:
            run_id = digest(json.dumps(parameters).encode())
            refused[run_id] = str(error)
        else:
            run_id = parcel.run_id
            if run_id not in valid and not folder.is_done(run_id):
                todo.append(parcel)
            valid.add(run_id)
        # JSON has neither infinity nor NaN.
        shown = json.loads(json.dumps(parameters), parse_constant=str)
        listed.append({"id": run_id, "parameters": shown})
    if not valid:
        raise InputError(next(iter(refused.values())))
    folder.begin(study.title, listed, packer.code)
    packer.inputs.store(folder.path)
    for run_id, reason in refused.items():
        folder.record_failure(run_id, reason)
    return len(valid)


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
