"""Copies of a study's input files, named by their content, so that it runs the same anywhere."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from mosaik_flex import InputError
from mosaik_flex.base.storage import write_whole
from mosaik_flex.series.decoding.files import identify
from mosaik_flex_scenarios.external.values import relocate_simulator
from mosaik_flex_scenarios.study.files import relocate
from mosaik_flex_scenarios.study.schema import SECTIONS, Study, Table

INPUTS = "inputs"


class Portable(NamedTuple):
    table: Table
    """The study with its defaults. Its paths are names in a folder that holds `files`."""
    files: tuple[str, ...]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


class Inputs:
    """Reads each file once, so that one that is edited meanwhile cannot mix the runs."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self.origins: dict[str, str] = {}
        self._names: dict[Path, str] = {}
        self._states: dict[Path, object] = {}

    def portable(self, study: Study, folder: Path) -> Portable:
        """Take in the files of a study whose paths count from `folder`."""
        used: set[str] = set()

        def move(path: Path) -> str:
            used.add(name := self._read(path))
            return name

        def relocated(params: Table, place: str) -> Table:
            moved = relocate(params, folder, move, place)
            for key, given in params.items():
                # A document that names further files comes back as a table with their new names.
                if isinstance(given, str) and isinstance(moved.get(key), dict):
                    content = json.dumps(moved[key], separators=(",", ":")).encode()
                    moved[key] = self._add((folder / given).resolve(), content, ".json")
                    used.add(moved[key])
            return moved

        table = study.model_dump(exclude={"folder", "versions", "sweep"}, exclude_none=True)
        for name in SECTIONS:
            if study.section(name) is not None:
                table[name] = relocated(table[name], name)
        has_loads = any(each.get("buses") == "loads" for each in study.resources.values())
        if has_loads and study.grid and study.section("grid") is None:
            table["grid"] |= relocated({"network": study.grid.get("network")}, "grid")
        for name, resource in study.resources.items():
            if resource.get("enabled") is not False:
                table["resources"][name] = relocated(resource, f"resources.{name}")
        for name, given in study.enabled("external").items():
            table["external"][name] = relocate_simulator(given, folder, move, f"external.{name}")
        for name, given in study.enabled("entities").items():
            table["entities"][name] = relocate(given, folder, move, f"entities.{name}")
        names = {name: Path(self.origins[name]).name for name in sorted(used)}
        table["file_names"] = {name: study.file_names.get(own, own) for name, own in names.items()}
        return Portable(table, tuple(sorted(used)))

    def edited(self) -> list[Path]:
        """The files that have changed or gone since they were read."""
        return [path for path, state in self._states.items() if _state(path) != state]

    def store(self, folder: Path) -> None:
        for name, content in self.contents.items():
            path = folder / INPUTS / name
            if not path.is_file() or path.read_bytes() != content:
                write_whole(path, content)

    def _read(self, path: Path) -> str:
        if path not in self._names:
            # This refuses a file beyond the size limit before it is read.
            self._states[path] = identify(path)
            try:
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
            # The readers go by the suffix.
            self._names[path] = self._add(path, content, path.suffix)
        return self._names[path]

    def _add(self, path: Path, content: bytes, suffix: str) -> str:
        name = digest(content) + suffix
        self.contents[name], self.origins[name] = content, str(path)
        self._states.setdefault(path, _state(path))
        return name


def _state(path: Path) -> object:
    try:
        return identify(path)
    except InputError:
        return None
