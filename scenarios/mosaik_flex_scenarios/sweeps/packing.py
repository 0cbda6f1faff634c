"""A run as a parcel that needs no shared file system, and the identity that follows from it."""

import json
import pickle
import zlib
from collections.abc import Iterator
from importlib import metadata
from typing import IO, NamedTuple

from mosaik_flex import InputError
from mosaik_flex_scenarios.external.trust import require_trust
from mosaik_flex_scenarios.study.code import Code
from mosaik_flex_scenarios.study.inputs import Inputs, digest
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import Study

VERSION = metadata.version("mosaik-flex")
_WITHOUT_EFFECT = {"title", "label", "simulators", "variants", "file_names"}


class Parcel(NamedTuple):
    run_id: str
    study: bytes
    """Compressed JSON of the study, whose paths are names in `files`, of its code's digests, and of
    the caller's trust."""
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
    """Packs all runs of a sweep with the same inputs and code."""

    def __init__(self) -> None:
        self.inputs = Inputs()
        self.code: dict[str, str] = {}
        """The digests of the code of all runs so far."""
        self._code = Code()

    def pack(self, source: StudyFile) -> Parcel:
        study = Study.parse(source.table, source.name)
        require_trust(source, study, source.name)
        hosts = {f"simulators.{role}": host for role, host in study.simulators}
        hosts |= {f"external.{k}": v.get("starter") for k, v in study.enabled("external").items()}
        if remote := [
            k for k, host in hosts.items() if isinstance(host, dict) and "connect" in host
        ]:
            raise InputError(
                f"{source.name}: {remote[0]}: a listening simulator serves one run, "
                'not a sweep. Use "python" or "cmd".'
            )
        study.steps()
        table, files = portable = self.inputs.portable(study, source.folder)
        code = self._code.of(portable, self.inputs.contents)
        self.code |= code
        identity = {key: value for key, value in table.items() if key not in _WITHOUT_EFFECT}
        # Entities are numbered in the order of the resources, which sorting would lose.
        text = json.dumps([VERSION, code, list(study.resources), identity], sort_keys=True)
        packed = zlib.compress(json.dumps([table, code, source.trusted]).encode(), 1)
        return Parcel(digest(text.encode()), packed, files)
