"""`report.html`: one file that opens offline."""

from os import PathLike
from pathlib import Path

from mosaik_flex.base.locking import locked
from mosaik_flex.base.storage import write_whole
from mosaik_flex_scenarios.report.run_page import run_page
from mosaik_flex_scenarios.report.sweep_page import sweep_page
from mosaik_flex_scenarios.runs.folder import REPORT
from mosaik_flex_scenarios.runs.replacing import READY, finish_replacement
from mosaik_flex_scenarios.sweeps.folder import SweepFolder

__all__ = ["write_report"]


def write_report(folder: str | PathLike[str]) -> Path:
    """Draw the report of a run or a sweep: one HTML file that opens offline.

    Parameters
    ----------
    folder : str or path
        The folder that `run_study` or `sweep` wrote. It may be incomplete, which the report says.

    Returns
    -------
    pathlib.Path
        `folder/report.html`. An earlier report is replaced.
    """
    folder = Path(folder)
    if (folder / READY).is_dir():
        with locked(folder):
            finish_replacement(folder)
    sweep = SweepFolder(folder)
    page = sweep_page(sweep) if sweep.exists() else run_page(folder)
    write_whole(folder / REPORT, page.html())
    return folder / REPORT
