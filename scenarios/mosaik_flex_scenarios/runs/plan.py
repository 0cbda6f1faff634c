"""The runs that a study asks for, and the record that lets their folder repeat and resume them."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mosaik_flex_scenarios.errors import RunError
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.study.changes import repointed
from mosaik_flex_scenarios.study.code import Code, differences, versions
from mosaik_flex_scenarios.study.inputs import INPUTS, Inputs, digest
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import Study, Table


class Run(NamedTuple):
    place: str
    """Its folder, relative to that of the study."""
    source: StudyFile
    kept: Table
    """The study to store there, whose paths lead to the copies of its inputs."""


class Plan:
    """A study and its variants, with the inputs and the code as they are now."""

    def __init__(self, source: StudyFile) -> None:
        self._inputs, self._code, self._digests = Inputs(), Code(), dict[str, str]()
        self._stored = False
        base = self._run(".", source, INPUTS)
        self.variants = list(base.kept["variants"])
        self.runs = [base]
        for label, place in files.variant_places(self.variants).items():
            self.runs.append(run := self._run(place, source.variant(label), f"../../{INPUTS}"))
            base.kept["variants"][label] = _portable_changes(base.kept, label, run.kept)
            base.kept["file_names"] |= run.kept["file_names"]
        self._versions = versions(self._digests)
        self.id = digest(json.dumps([[run.kept for run in self.runs], self._versions]).encode())
        for run in self.runs:
            run.kept["versions"] = self._versions
        if changed := differences([source.table.get("versions", {}), self._versions]):
            warnings.warn(
                f"{source.name}: first ran with other software ({', '.join(changed)}), "
                "so its results may differ now.",
                stacklevel=3,
            )

    def done(self, folder: Path) -> list[str]:
        """The places of the runs that an earlier try has completed in that folder."""
        record = files.provenance(folder)
        listed = record["done"] if record.get("id") == self.id else []
        return [place for place in listed if (folder / place / files.SUMMARY).is_file()]

    def source(self, run: Run, folder: Path) -> StudyFile:
        """The study as written, whose files messages then name, unless one has been edited."""
        if self._stored and self._inputs.edited():
            return replace(run.source, home=folder / run.place, table=run.kept)
        return run.source

    def begin(self, run: Run, built: StudyFile, folder: Path) -> None:
        """Make the folder this plan's, once a run has read its inputs and proved valid."""
        if built is run.source and (edited := self._inputs.edited()):
            raise RunError(f"{edited[0]}: was edited while the run read it. Start the run again.")
        if self._stored:
            return
        earlier = files.provenance(folder)
        if earlier and earlier.get("id") != self.id:
            files.clear(folder)
        # A report of an earlier try would go on to call the run incomplete.
        (folder / files.REPORT).unlink(missing_ok=True)
        self.record(folder, self.done(folder))
        self._inputs.store(folder)
        self._inputs.contents.clear()
        self._stored = True

    def record(self, folder: Path, done: list[str], finished: bool = False) -> None:
        record = {"id": self.id, "finished": finished, "variants": self.variants, "done": done}
        sources = {"inputs": self._inputs.origins, "versions": self._versions}
        files.write(folder, files.PROVENANCE, record | sources)

    def _run(self, place: str, source: StudyFile, inputs: str) -> Run:
        portable = self._inputs.portable(Study.parse(source.table, source.name), source.folder)
        self._digests |= self._code.of(portable, self._inputs.contents)
        return Run(place, source, portable.table | {"folder": inputs})


def _portable_changes(base: Table, label: str, variant: Table) -> Table:
    """The variant's changes to the stored study, with its files among the copies too."""
    target = variant | dict.fromkeys(("label", "folder", "file_names"))
    changes = repointed(base, base["variants"][label], target)
    return {key: value for key, value in changes.items() if key != "folder"}
