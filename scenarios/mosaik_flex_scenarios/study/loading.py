"""Find and read a study file."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.series.decoding.documents import read_toml
from mosaik_flex_scenarios.study.changes import changed
from mosaik_flex_scenarios.study.schema import Table

BUNDLED = Path(__file__).parents[1] / "studies"
NONE = {"none": True}
"""Stands for None, which TOML lacks."""
StudyLike = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class StudyFile:
    """A study as it was written, not yet validated."""

    name: str
    """For messages."""
    home: Path
    """The file's folder."""
    table: Table
    trusted: bool = False
    """Whether it may start external simulators. That is the caller's word, and never stored."""

    @property
    def folder(self) -> Path:
        """Where its relative paths count from."""
        return (self.home / Path(str(self.table.get("folder", "."))).expanduser()).resolve()

    def trusting(self, trust: bool) -> "StudyFile":
        if not isinstance(trust, bool):
            raise InputError(f"trust: is {trust!r}. Give True or False.")
        return replace(self, trusted=trust)

    def changed(self, changes: Mapping[str, Any]) -> "StudyFile":
        try:
            return replace(self, table=changed(self.table, _plain(changes)))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def variant(self, label: str) -> "StudyFile":
        named = replace(self.alone(), name=f"{self.name}, variant {label}")
        return named.changed({**self.table["variants"][label], "label": label}).alone()

    def with_sweep(self, keys: Mapping[str, Any]) -> "StudyFile":
        """With these keys of the [sweep] table replaced whole."""
        own = self.table.get("sweep", {})
        sweep = own | _plain(keys) if isinstance(own, dict) else own
        return replace(self, table=self.table | {"sweep": sweep})

    def alone(self) -> "StudyFile":
        """Without the tables that ask for further runs."""
        kept = {k: v for k, v in self.table.items() if k not in ("variants", "sweep")}
        return replace(self, table=kept)


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def load_study(study: StudyLike) -> StudyFile:
    """A bundled study by its name, a TOML file, the folder of a `study.toml`, or a dict."""
    if isinstance(study, Mapping):
        return StudyFile("study", Path.cwd(), _plain(study))
    path = Path(study)
    if study in bundled_names():
        return StudyFile(str(study), Path.cwd(), _plain(read_toml(BUNDLED / f"{study}.toml")))
    if path.is_dir():
        path /= "study.toml"
    if not path.is_file():
        near = [*bundled_names(), *map(str, sorted(path.parent.glob("*.toml")))]
        raise InputError(f"{path}: is neither a file nor a bundled study. {suggest(path, near)}")
    return StudyFile(str(path), path.resolve().parent, _plain(read_toml(path)))


def _plain(value: Any) -> Any:
    """As plain JSON, which can reach a simulator in another process."""
    if isinstance(value, Mapping):
        table = {str(key): _plain(item) for key, item in value.items()}
        return None if table == NONE else table
    if isinstance(value, range) and value[MAX_STEPS:]:
        raise InputError(f"{value}: exceeds the limit of {MAX_STEPS:,} values. Give fewer.")
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, PathLike):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
