"""A sweep's folder: which runs it asks for, which are done, and the table of them all."""

import io
import json
import shutil
import uuid
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mosaik_flex import InputError
from mosaik_flex.base.storage import read_versioned, write_versioned, write_whole
from mosaik_flex_scenarios.runs import folder as run_files
from mosaik_flex_scenarios.runs.figures import total
from mosaik_flex_scenarios.spreadsheet import write_rows
from mosaik_flex_scenarios.study.code import differences
from mosaik_flex_scenarios.study.schema import Table

FORMAT_VERSION = 1
TABLE = "table.csv"
_MANIFEST = "sweep.json"


class RunTable(NamedTuple):
    parameters: list[str]
    key_figures: list[str]
    resource_figures: list[str]
    rows: list[Table]
    mixture: str
    """A warning if the rows come from different software, or else empty."""

    @property
    def columns(self) -> list[str]:
        figures = [*self.key_figures, *self.resource_figures]
        return ["run", "status", *self.parameters, *figures, "reason"]


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def exists(self) -> bool:
        return (self.path / _MANIFEST).is_file()

    def manifest(self) -> Table:
        return read_versioned(self.path / _MANIFEST, FORMAT_VERSION)

    def require_usable(self) -> None:
        if self.exists():
            self.manifest()
        elif any(self.path.glob("[!.]*")):
            raise InputError(f"{self.path}: exists and is no sweep's folder. Name a new folder.")

    def begin(self, title: str, runs: list[Table], code: Mapping[str, str]) -> None:
        """Note what is asked for now. The runs of earlier sweeps stay."""
        if any(self.path.glob("runs/[!.]*")):
            # Release 0.1 kept no digests.
            earlier = self.manifest().get("code", {"mosaik_flex": ""})
            if changed := differences([earlier, code]):
                warnings.warn(
                    f"{self.path}: the code of {', '.join(changed)} has changed since the last "
                    "sweep. Runs of other code stay in runs/, but do not count as done.",
                    stacklevel=4,
                )
        manifest = {"title": title, "code": code, "runs": runs}
        write_versioned(self.path / _MANIFEST, FORMAT_VERSION, manifest)
        for draft in self.path.glob("runs/.*.tmp"):
            shutil.rmtree(draft, ignore_errors=True)

    def is_done(self, run_id: str) -> bool:
        return (self.path / "runs" / run_id / run_files.SUMMARY).is_file()

    def store(self, run_id: str, archive: bytes) -> None:
        """A run's folder appears whole or not at all."""
        final = self.path / "runs" / run_id
        draft = final.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with zipfile.ZipFile(io.BytesIO(archive)) as packed:
                for name in packed.namelist():
                    if (draft / name).resolve().is_relative_to(draft.resolve()):
                        write_whole(draft / name, packed.read(name))
            if not self.is_done(run_id):
                shutil.rmtree(final, ignore_errors=True)
                draft.rename(final)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._failure(run_id).unlink(missing_ok=True)

    def record_failure(self, run_id: str, reason: str, details: str = "") -> None:
        failure = {"reason": reason, "details": details}
        write_versioned(self._failure(run_id), FORMAT_VERSION, failure)

    def table(self) -> RunTable:
        parameters: Table = {}
        key_figures: Table = {}
        resource_figures: Table = {}
        rows = []
        for run in self.manifest()["runs"]:
            row = {"run": run["id"], "status": "pending"}
            row |= {key: _cell(value) for key, value in run["parameters"].items()}
            parameters |= run["parameters"]
            if self.is_done(run["id"]):
                folder = self.path / "runs" / run["id"]
                summary = run_files.read(folder, run_files.SUMMARY)
                by_resource = _by_resource(summary, run_files.read(folder, run_files.LAYOUT))
                key_figures |= summary["key_figures"]
                resource_figures |= by_resource
                row |= {"status": "done", **summary["key_figures"], **by_resource}
            elif self._failure(run["id"]).is_file():
                failure = read_versioned(self._failure(run["id"]), FORMAT_VERSION)
                row |= {"status": "failed", "reason": failure["reason"]}
            rows.append(row)
        names = list(parameters), list(key_figures), list(resource_figures)
        return RunTable(*names, rows, self._mixture(rows))

    def write_table(self) -> RunTable:
        table, text = self.table(), io.StringIO()
        columns = table.columns
        write_rows(text, [columns, *([row.get(key) for key in columns] for row in table.rows)])
        write_whole(self.path / TABLE, text.getvalue())
        return table

    def _mixture(self, rows: list[Table]) -> str:
        folders = (self.path / "runs" / row["run"] for row in rows)
        mixed = differences(run_files.provenance(each).get("versions", {}) for each in folders)
        if not mixed:
            return ""
        return (
            f"The runs differ in their software: {', '.join(mixed)}. Each run's "
            f"{run_files.PROVENANCE} has its versions. Sweep into a new folder to have one only."
        )

    def _failure(self, run_id: str) -> Path:
        return self.path / "failed" / f"{run_id}.json"


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


def _by_resource(summary: Table, layout: Table) -> Table:
    """The homes of a population are summed, or each would add a dozen columns."""
    groups: dict[str, list[Table]] = {}
    for name, figures in summary["resources"].items():
        group = layout["resources"][name].get("population") or name
        groups.setdefault(group, []).append(_numbers(figures, ""))
    return _numbers({name: total(members) for name, members in groups.items()}, "summary.")


def _numbers(figures: Table, prefix: str) -> Table:
    flat: Table = {}
    for key, value in figures.items():
        if isinstance(value, dict):
            flat |= _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            flat[prefix + key] = value
    return flat
