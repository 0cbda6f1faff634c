"""The files of a run's folder."""

import re
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import tomli_w

from mosaik_flex import InputError
from mosaik_flex.base.storage import read_versioned, write_whole
from mosaik_flex.recorder.writing import remove_results
from mosaik_flex_scenarios.study.schema import Study, Table

FORMAT_VERSION = 1
LAYOUT, SUMMARY, STUDY, REPORT = "layout.json", "summary.json", "study.toml", "report.html"
_VARIANTS = "variants"
_PACKAGES = ("mosaik-flex", "mosaik", "mosaik-api-v3", "numba", "numpy", "scipy")
_GRID_PACKAGES = ("mosaik-pandapower-2", "pandapower", "power-grid-model")


def require_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder for the results.")
    if not folder.exists() or not any(folder.iterdir()):
        return
    if not (folder / LAYOUT).is_file():
        raise InputError(f"{folder}: holds files that are no run's results. Name a new folder.")
    if not overwrite:
        raise InputError(
            f"{folder}: holds results already. Name a new folder, or replace them with --overwrite."
        )


def clear(folder: Path) -> None:
    """Delete what an earlier run wrote, and nothing else."""
    for layout in folder.glob(f"{_VARIANTS}/*/{LAYOUT}"):
        clear(layout.parent)
        if not any(layout.parent.iterdir()):
            layout.parent.rmdir()
    remove_results(folder)
    for name in (SUMMARY, STUDY, REPORT, LAYOUT):
        (folder / name).unlink(missing_ok=True)


def variant_folder(folder: Path, label: str) -> Path:
    if not re.fullmatch(r"\w[\w .+-]{0,99}", label):
        raise InputError(
            f"variants: {label!r} cannot name a folder. Use letters, digits, spaces and _.+-"
        )
    return folder / _VARIANTS / label


def read(folder: Path, name: str) -> Table:
    return read_versioned(folder / name, FORMAT_VERSION)


def write_study(folder: Path, study: Study, inputs: Path) -> None:
    """The study as it ran: with its changes and defaults, so that it can be run again."""
    versions = {name: metadata.version(name) for name in (*_PACKAGES, *_GRID_PACKAGES)}
    table = study.model_dump(exclude={"sweep"}) | {
        "folder": study.folder if (folder / study.folder).resolve() == inputs else str(inputs),
        "versions": {"python": python_version(), **versions},
    }
    write_whole(folder / STUDY, tomli_w.dumps(_without_none(table)))


def _without_none(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {k: _without_none(v) for k, v in value.items() if v is not None}
    if isinstance(value, list):
        return [_without_none(item) for item in value if item is not None]
    return value
