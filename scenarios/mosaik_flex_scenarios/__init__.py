"""Studies: from a study file to a mosaik World, its results and their report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mosaik_flex_scenarios.errors import RunError

if TYPE_CHECKING:
    from mosaik_flex.recorder import read_results
    from mosaik_flex_scenarios.report import write_report
    from mosaik_flex_scenarios.runs.running import check_study, run_study
    from mosaik_flex_scenarios.sweeps.coordinator import sweep

__all__ = ["RunError", "check_study", "read_results", "run_study", "sweep", "write_report"]

# Imported on first use, so that the command line's --help answers at once.
_HOMES = {
    "check_study": "mosaik_flex_scenarios.runs.running",
    "read_results": "mosaik_flex.recorder",
    "run_study": "mosaik_flex_scenarios.runs.running",
    "sweep": "mosaik_flex_scenarios.sweeps.coordinator",
    "write_report": "mosaik_flex_scenarios.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
