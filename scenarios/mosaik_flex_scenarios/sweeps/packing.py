"""A run as a parcel that needs no shared file system, and the identity that follows from it."""

import hashlib
import json
import pickle
import zlib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import IO, NamedTuple

from mosaik_flex import InputError
from mosaik_flex_scenarios.study.files import Move, relocate
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import SECTIONS, Study, Table

VERSION = metadata.version("mosaik-flex")
_WITHOUT_EFFECT = {"title", "label", "folder", "simulators", "versions", "variants", "sweep"}


class Parcel(NamedTuple):
    run_id: str
    study: bytes
    """Compressed JSON, with paths relative to a folder that holds `files`."""
    files: tuple[str, ...]


class Spool:
    """Parcels waiting on disk, so that a sweep's memory does not grow with its runs."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._count = 0

    def append(self, parcel: Parcel) -> None:
        pickle.dump(parcel, self._file)
        self._count += 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Parcel]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


class Packer:
    """Reads each input once, so that a file that changes during a sweep cannot mix its runs."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self._names: dict[Path, str] = {}

    def pack(self, source: StudyFile) -> Parcel:
        used: set[str] = set()

        def move(path: Path) -> str:
            name = self._name(path)
            used.add(name)
            return name

        study = Study.parse(source.table, source.name)
        hosts = study.simulators.model_dump()
        if remote := [role for role, host in hosts.items() if isinstance(host, dict)]:
            raise InputError(
                f"{source.name}: simulators.{remote[0]}: a listening simulator serves one run, "
                'not a sweep. Use "python" or "cmd".'
            )
        table = _relocated(study, source.folder, move)
        identity = {key: value for key, value in table.items() if key not in _WITHOUT_EFFECT}
        # Entities are numbered in the order of the resources, which sorting would lose.
        text = json.dumps([VERSION, list(study.resources), identity], sort_keys=True)
        run_id = hashlib.sha256(text.encode()).hexdigest()[:20]
        return Parcel(run_id, zlib.compress(json.dumps(table).encode(), 1), tuple(sorted(used)))

    def _name(self, path: Path) -> str:
        if path not in self._names:
            try:
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
            # The readers go by the suffix.
            name = hashlib.sha256(content).hexdigest()[:20] + path.suffix
            self._names[path] = name
            self.contents[name] = content
        return self._names[path]


def _relocated(study: Study, folder: Path, move: Move) -> Table:
    table = study.model_dump(exclude={"folder", "versions"}, exclude_none=True)
    for name in SECTIONS:
        if study.section(name) is not None:
            table[name] = relocate(table[name], folder, move, name)
    for name, resource in study.resources.items():
        if resource.get("enabled") is not False:
            table["resources"][name] = relocate(resource, folder, move, f"resources.{name}")
    return table
