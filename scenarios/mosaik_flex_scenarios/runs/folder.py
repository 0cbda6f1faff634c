"""The files of a run's folder."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from mosaik_flex import InputError
from mosaik_flex.base.storage import read_versioned, write_versioned, write_whole
from mosaik_flex.recorder.writing import PARTS, remove_results
from mosaik_flex_scenarios.study.inputs import INPUTS
from mosaik_flex_scenarios.study.loading import NONE
from mosaik_flex_scenarios.study.schema import Table

FORMAT_VERSION = 1
LAYOUT, SUMMARY, STUDY, REPORT = "layout.json", "summary.json", "study.toml", "report.html"
PROVENANCE = "provenance.json"
VARIANTS = "variants"
RUN_FILES = (SUMMARY, REPORT, STUDY, LAYOUT)


def variant_places(labels: Iterable[str]) -> dict[str, str]:
    """Each variant's folder within the run's. Names that some file system confuses get a number."""
    places, seen = {}, Counter[str]()
    for label in labels:
        if not re.fullmatch(r"\w[\w .+-]{0,99}", label):
            raise InputError(
                f"variants: {label!r} cannot name a folder. Use letters, digits, spaces and _.+-"
            )
        # Windows and macOS ignore case, Windows a final dot or space, macOS the Unicode form.
        key = unicodedata.normalize("NFKC", label).upper().casefold().rstrip(". ")
        seen[key] += 1
        places[label] = f"{VARIANTS}/{label}" + (f"~{seen[key]}" if seen[key] > 1 else "")
    return places


def variant_folders(folder: Path) -> dict[str, Path]:
    """Where the variants of a stored run are, or would be had they run."""
    if record := provenance(folder):
        places = variant_places(record.get("variants", []))
    else:
        # Release 0.1 wrote no provenance, and numbered no folder.
        places = {}
        with suppress(InputError):
            for label in read(folder, LAYOUT)["variants"]:
                places |= variant_places([label])
    return {label: folder / place for label, place in places.items()}


def provenance(folder: Path) -> Table:
    return read(folder, PROVENANCE) if (folder / PROVENANCE).is_file() else {}


def clear(folder: Path) -> None:
    """Delete what an earlier run wrote, and nothing else. Its provenance, which lists it, stays."""
    for variant in variant_folders(folder).values():
        _clear_one(variant)
    listed = provenance(folder).get("inputs", {})
    for path in folder.glob(f"{INPUTS}/*"):
        if path.name in listed:
            path.unlink()
    _remove_if_empty(folder / VARIANTS, folder / INPUTS)
    _clear_one(folder)


def read(folder: Path, name: str) -> Table:
    return read_versioned(folder / name, FORMAT_VERSION)


def write(folder: Path, name: str, content: Table) -> None:
    write_versioned(folder / name, FORMAT_VERSION, content)


def write_study(folder: Path, table: Table) -> None:
    write_whole(folder / STUDY, tomli_w.dumps(_as_toml(table)))


def _clear_one(folder: Path) -> None:
    for name in RUN_FILES:
        (folder / name).unlink(missing_ok=True)
    remove_results(folder)
    _remove_if_empty(folder / PARTS, folder)


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _as_toml(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_toml(item) for item in value]
    return NONE if value is None else value
