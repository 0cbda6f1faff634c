"""The keys of a study's [external], [entities] and [connections] tables."""

import os
import re
import shlex
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mosaik_flex.base.limits import MAX_ENTITIES
from mosaik_flex.base.parameters import Parameters
from mosaik_flex_scenarios.study.schema import Table, is_address


class Starter(Parameters):
    """An entry of mosaik's `sim_config`."""

    python: str | None = Field(None, pattern=r"^.+:\w+$")
    """`module:Class` or `file.py:Class`, which runs in the runner's process."""
    cmd: str | None = None
    """A command, which runs without a shell. `%(addr)s` stands for the address to connect to, and
    `%(python)s` for the runner's Python."""
    connect: str | None = None
    """`HOST:PORT` of a simulator that is listening already."""
    cwd: str = "."
    """Where `cmd` runs, relative to the study."""
    env: dict[str, str] = Field(default_factory=dict)
    """Further environment variables for `cmd`."""
    api_version: str | None = Field(None, pattern=r"^\d+(\.\d+)*$")
    """The simulator's version of mosaik's API, if that is older than 3."""

    @model_validator(mode="after")
    def _starts_in_one_way(self) -> Self:
        if sum(way is not None for way in (self.python, self.cmd, self.connect)) != 1:
            raise ValueError("give one of python, cmd and connect.")
        if self.cmd is None and {"cwd", "env"} & self.model_fields_set:
            raise ValueError("cwd and env are only for cmd. Remove them.")
        if self.connect is not None and not is_address(self.connect):
            raise ValueError(f'connect: is {self.connect!r}. Write it like "127.0.0.1:5555".')
        if self.cmd is not None and not any("%(addr)s" in word for word in self.words):
            raise ValueError("cmd: add %(addr)s where the simulator takes mosaik's address.")
        if any("%" in re.sub(r"%%|%\((addr|python)\)s", "", word) for word in self.words):
            raise ValueError("cmd: only %(addr)s and %(python)s are known. Write %% for a %.")
        return self

    @property
    def words(self) -> list[str]:
        """Those of `cmd`."""
        try:
            words = shlex.split(self.cmd or "", posix=os.name != "nt")
        except ValueError:
            raise ValueError("cmd: has a quotation without an end. Close it.") from None
        return [word.strip('"') for word in words] if os.name == "nt" else words


class External(Parameters):
    starter: Starter
    """How it starts: a table with `python`, `cmd` or `connect`."""
    init: Table = Field(default_factory=dict)
    """The keywords of its `init`."""
    step_size: int | None = Field(None, ge=1)
    """The seconds in its step, if `init` has no number under that name. Its entities' `inputs` are
    laid on these steps, or else on the study's."""
    initial_event: int | None = Field(None, ge=0)
    """The second at which an event-based simulator first steps, if no input triggers it."""
    enabled: bool = True
    """False leaves it out, with its entities and their connections."""


class Entities(Parameters):
    simulator: str
    """The name of an `external` simulator."""
    model: str
    """One of its models."""
    count: int = Field(1, ge=1, le=MAX_ENTITIES)
    """How many such entities."""
    params: Table = Field(default_factory=dict)
    """The model's parameters."""
    inputs: Table = Field(default_factory=dict)
    """For any of its inputs: a number, a list, a column of a file or a synthetic series."""
    units: dict[str, str] = Field(default_factory=dict)
    """The units of attributes whose names have none: `{ P_Required = "W" }`."""
    record: list[str] = Field(default_factory=list)
    """Outputs to record, beside those that are connected. A child's is `CHILD/OUTPUT`."""
    enabled: bool = True
    """False leaves them out, with their connections."""


class Connection(Parameters):
    source: str
    """`entities.NAME`, `resources.NAME`, `grid.BUS` or `market`."""
    output: str
    """The source's attribute."""
    target: str
    """Named like the source."""
    input: str | None = None
    """The target's attribute. By default it has the output's name."""
    unit: str | None = None
    """The unit of the attribute that has none in its name."""
    factor: float | None = None
    """Multiplies the values, on top of converting their unit: -1 for the other sign."""
    average: bool | None = None
    """Whether the target gets the mean over its previous step. By default only for a power that
    changes within that step."""
    hold: bool = False
    """Keep an event's value until the next. The target must not be external."""
    time_shifted: bool = False
    """Deliver the value of the step before, to close a loop."""
    initial: Any = None
    """With `time_shifted`: the first value, in the output's unit."""
    enabled: bool = True
    """False leaves it out."""

    @field_validator("source", "target")
    @classmethod
    def _names_an_end(cls, end: str) -> str:
        if re.fullmatch(r"market|(entities|resources|grid)\..+", end):
            return end
        raise ValueError(f"is {end!r}. Write entities.NAME, resources.NAME, grid.BUS or market.")


class StudyValue(Parameters):
    """Stands for a value of the study in `init` or `params`."""

    study: Literal["start", "end", "timezone", "step_size", "until", "steps", "seed"]
    format: str | None = None
    timezone: str | None = None
