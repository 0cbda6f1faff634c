"""The keys of a study file. A simulator's own parameters are left for it to validate."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    create_model,
)

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_ENTITIES, MAX_STEPS
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.descriptor import find_plugin, plugin_names
from mosaik_flex_scenarios.errors import Problems

FORMAT_VERSION = 1
_FIRST_YEAR, _LAST_YEAR = 1900, 2150
SECTIONS = ("market", "assessor", "grid", "operator")
Table = dict[str, Any]
P = TypeVar("P", bound=Parameters)


def _host(value: Any) -> str | Table:
    if value in ("python", "cmd"):
        return str(value)
    if isinstance(value, Mapping) and set(value) == {"connect"}:
        match = re.fullmatch(r"[^:\s]+:(\d{1,5})", str(value["connect"]))
        if match and 0 < int(match[1]) < 2**16:
            return dict(value)
    raise ValueError(f'is {value!r}. Give "python", "cmd" or {{ connect = "127.0.0.1:5555" }}.')


def _bus(value: Any) -> str | int | Table:
    names = value.values() if isinstance(value, dict) else [value]
    if all(type(name) in (str, int) for name in names):
        return value
    raise ValueError(f"is {value!r}. Give a bus's name or its index.")


def _known_version(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"is {version}, and this release reads up to {FORMAT_VERSION}. Upgrade mosaik-flex."
        )
    return version


Host = Annotated[Any, PlainValidator(_host)]


def _installed(plugin: str) -> str:
    find_plugin(plugin)
    return plugin


_ROLES: dict[str, Any] = dict.fromkeys((*plugin_names(), *SECTIONS, "recorder"), (Host, None))


class Simulators(create_model("Roles", __base__=Parameters, **_ROLES)):  # type: ignore[misc]
    """Where each simulator runs. Each installed plugin has a key too."""

    default: Literal["python", "cmd"] = "python"

    def host(self, role: str) -> str | Table:
        return getattr(self, role) or self.default


class Resource(Parameters):
    """Its other keys are the parameters of the plugin's model."""

    model_config = ConfigDict(extra="allow")

    plugin: Annotated[str, AfterValidator(_installed)]
    bus: Annotated[Any, PlainValidator(_bus)] = None
    count: int = Field(1, ge=1, le=MAX_ENTITIES)
    enabled: bool = True
    trades: bool = True
    record: list[str] = Field(default_factory=list)


class Sweep(Parameters):
    grid: Table = Field(default_factory=dict)
    runs: list[Table] = Field(default_factory=list)
    seeds: list[Annotated[int, Field(ge=0)]] = Field(default_factory=list)


class Study(Parameters):
    format_version: Annotated[int, Field(ge=1), AfterValidator(_known_version)] = FORMAT_VERSION
    title: str = ""
    label: str = "base"
    start: str
    timezone: str = "UTC"
    days: float = Field(1.0, gt=0, le=36_600)
    step_size: int = Field(900, ge=1)
    seed: int = Field(0, ge=0)
    folder: str = "."
    market: Table | None = None
    assessor: Table | None = None
    grid: Table | None = None
    operator: Table | None = None
    resources: dict[str, Table] = Field(default_factory=dict)
    simulators: Simulators = Simulators()
    variants: dict[str, Table] = Field(default_factory=dict)
    sweep: Sweep = Sweep()
    versions: dict[str, str] = Field(default_factory=dict)

    def section(self, name: str) -> Table | None:
        """A simulator's settings, or None if its table is absent or switched off."""
        table = getattr(self, name)
        if table is None or table.get("enabled") is False:
            return None
        return {k: v for k, v in table.items() if (k, v) != ("enabled", True)}

    def clock(self) -> Clock:
        try:
            return Clock.of(self.start, self.step_size, timezone=self.timezone)
        except InputError as error:
            raise InputError(str(error).replace("start_date", "start", 1)) from None

    def steps(self) -> int:
        """Whole days are calendar days: one with a clock change has 23 or 25 hours."""
        start = self.clock().start
        whole, part = divmod(self.days, 1)
        if not _FIRST_YEAR <= start.year <= _LAST_YEAR:
            raise InputError(f"start: give a year from {_FIRST_YEAR} to {_LAST_YEAR}.")
        seconds = start.shift(days=int(whole)).timestamp() - start.timestamp() + part * 86_400
        steps = max(-(-round(seconds) // self.step_size), 1)
        if steps > MAX_STEPS:
            raise InputError(
                f"days: {steps:,} steps exceed the limit of {MAX_STEPS:,}. "
                "Shorten the run or raise step_size."
            )
        return steps


def parse_what_is_valid(model: type[P], data: Table, place: str, problems: Problems) -> P | None:
    """Note the problems and go on without the keys at fault, to find the problems behind them."""
    with problems.at(place):
        return model.parse(data)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faulty = {problem["loc"][0] for problem in error.errors() if problem["loc"]}
    try:
        return model.model_validate({k: v for k, v in data.items() if k not in faulty})
    except ValidationError:
        return None


def without_unknown_keys(table: Table, known: list[str], place: str, problems: Problems) -> Table:
    for key in table:
        if key not in known:
            problems.add(place, f"{key}: unknown key. {suggest(key, known)}")
    return {key: value for key, value in table.items() if key in known}
