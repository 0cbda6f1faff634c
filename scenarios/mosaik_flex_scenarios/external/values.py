"""What the tables for an external simulator stand for: files, and values of the study."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock, find_zone
from mosaik_flex_scenarios.external.schema import Starter, StudyValue
from mosaik_flex_scenarios.study.files import Move, relocate
from mosaik_flex_scenarios.study.schema import Table
from mosaik_flex_scenarios.study.synthetic import expand


def relocate_simulator(table: Table, folder: Path, move: Move, place: str) -> Table:
    """Like `relocate`, also for the starter. A command stays where it is, with all it needs."""
    table = relocate(table, folder, move, place)
    starter = table.get("starter")
    if isinstance(starter, dict):
        if "cmd" in starter:
            cwd = Path(str(starter.get("cwd", "."))).expanduser()
            starter["cwd"] = str((folder / cwd).resolve())
        elif script := re.fullmatch(r"(.+\.py):(\w+)", str(starter.get("python"))):
            moved = relocate({"file": script[1]}, folder, move, f"{place}.starter")
            starter["python"] = f"{moved['file']}:{script[2]}"
    return table


def files_of_command(table: Table) -> Iterator[Path]:
    """The programs, scripts and modules that a relocated simulator's `cmd` names in its folder."""
    with suppress(InputError):
        starter = Starter.parse(table.get("starter", {}))
        for word in starter.words:
            for name in (word, f"{word.replace('.', '/')}.py"):
                with suppress(OSError):
                    if (path := Path(starter.cwd, name)).is_file() and os.access(path, os.R_OK):
                        yield path


def keywords(table: Table, clock: Clock, until: int, seeds: tuple[int, int], place: str) -> Table:
    """For an `init` or a model, from a relocated table. `seeds` has the study's and its own."""
    steps = clock.steps_until(until)

    def fill(value: Any, at: str) -> Any:
        if isinstance(value, list):
            return [fill(item, at) for item in value]
        if not isinstance(value, dict):
            return value
        if set(value) == {"file"}:
            return value["file"]
        if "study" in value:
            return _study_value(StudyValue.parse(value, at), clock, until, seeds[1])
        if "synthetic" in value:
            return list(expand(value, clock, steps, seeds[0], at))
        return {key: fill(item, f"{at}.{key}") for key, item in value.items()}

    return {key: fill(value, f"{place}.{key}") for key, value in table.items()}


def _study_value(asked: StudyValue, clock: Clock, until: int, seed: int) -> Any:
    if asked.study in ("start", "end"):
        time = clock.start.to("UTC").shift(seconds=until if asked.study == "end" else 0)
        local = time.datetime.astimezone(find_zone(asked.timezone or clock.timezone or "UTC"))
        return local.strftime(asked.format) if asked.format else local.isoformat()
    return {
        "timezone": clock.timezone,
        "step_size": clock.step_size,
        "until": until,
        "steps": clock.steps_until(until),
        "seed": seed,
    }[asked.study]
