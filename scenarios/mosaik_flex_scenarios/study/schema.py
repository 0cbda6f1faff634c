"""The keys of a study file. A simulator's own parameters are left for it to validate."""

import re
from collections.abc import Mapping
from itertools import pairwise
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
from mosaik_flex.base.sources import TableFile
from mosaik_flex.core.clocks import require_multiples
from mosaik_flex.core.descriptor import find_plugin, plugin_names
from mosaik_flex_scenarios.errors import Problems

FORMAT_VERSION = 1
_FIRST_YEAR, _LAST_YEAR = 1900, 2150
SECTIONS = ("market", "assessor", "grid", "operator")
Table = dict[str, Any]
P = TypeVar("P", bound=Parameters)


def is_address(text: str) -> bool:
    match = re.fullmatch(r"[^:\s]+:(\d{1,5})", text)
    return match is not None and 0 < int(match[1]) < 2**16


def _host(value: Any) -> str | Table:
    if value in ("python", "cmd"):
        return str(value)
    has_address = isinstance(value, Mapping) and set(value) == {"connect"}
    if has_address and is_address(str(value["connect"])):
        return dict(value)
    raise ValueError(f'is {value!r}. Give "python", "cmd" or {{ connect = "127.0.0.1:5555" }}.')


def _bus(value: Any) -> str | int | Table:
    names = value.values() if isinstance(value, dict) else [value]
    if all(type(name) in (str, int) for name in names):
        return value
    raise ValueError(f"is {value!r}. Give a bus's name or its index.")


def _buses(value: Any) -> str | list[str | int]:
    is_list = isinstance(value, list) and value and all(type(x) in (str, int) for x in value)
    if is_list or value == "loads":
        return value
    raise ValueError(f'is {value!r:.60}. Give "loads", or a list of names or indices of buses.')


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
    """Where every simulator without a key of its own runs: "python" in the runner's process, "cmd"
    in a process of its own."""

    def host(self, role: str) -> str | Table:
        return getattr(self, role) or self.default


class Resource(Parameters):
    """Its other keys are the parameters of the plugin's model."""

    model_config = ConfigDict(extra="allow")

    plugin: Annotated[str, AfterValidator(_installed)]
    """The name of an installed plugin. Bundled are `load_shift`, `dlc`, `ev_site` and
    `surrogate`."""
    bus: Annotated[Any, PlainValidator(_bus)] = None
    """A bus's name or index; required with a grid. An EV site also takes a table of connector name
    to bus."""
    count: int = Field(1, ge=1, le=MAX_ENTITIES)
    """How many such entities. Generated fleets each get their own seed."""
    buses: Annotated[Any, PlainValidator(_buses)] = None
    """In place of `bus`: the homes of a population, with one entity at each. "loads" for the grid's
    loads, or a list of buses."""
    share: float = Field(1.0, ge=0, le=1)
    """The part of those homes that get an entity, from 0 to 1."""
    same_homes_as: str | None = None
    """Another population with the same `buses`. The homes of the smaller share are then among those
    of the larger. By default each population chooses on its own."""
    table: TableFile | None = None
    """A file with a row for each home, as `{ file = "homes.csv" }`."""
    enabled: bool = True
    """False leaves the resource out."""
    guaranteed_mw: float | None = Field(None, ge=0)
    """Each entity's flexible power, on top of its own load, that the operator never cuts."""
    step_size: int | None = Field(None, ge=1)
    """Seconds in its step, by default the study's."""
    trades: bool = True
    """False keeps it out of the market: it gets no forecast and follows its own plan."""
    record: list[str] = Field(default_factory=list)
    """Further attributes to record, such as `["P_max[MW]"]`."""


class Sweep(Parameters):
    grid: Table = Field(default_factory=dict)
    """A list of values for each dotted key. Every combination is run."""
    runs: list[Table] = Field(default_factory=list)
    """Sets of changes by dotted key, each of which is run with every combination of `grid`."""
    seeds: list[Annotated[int, Field(ge=0)]] = Field(default_factory=list)
    """Values of the study's `seed` to repeat each run with."""


class Study(Parameters):
    format_version: Annotated[int, Field(ge=1), AfterValidator(_known_version)] = FORMAT_VERSION
    """The version of this format."""
    title: str = ""
    """The report's heading."""
    label: str = "base"
    """The run's name beside its variants."""
    start: str
    """ISO 8601 date or time, in `timezone` unless it has an offset."""
    timezone: str = "UTC"
    """IANA zone of `start`, of daily patterns, and of local times in files."""
    days: float = Field(1.0, gt=0, le=36_600)
    """Calendar days: one with a clock change has 23 or 25 hours. Fractions are allowed."""
    step_size: int = Field(900, ge=1)
    """Seconds in a step of each simulator that has no `step_size` of its own."""
    seed: int = Field(0, ge=0)
    """Seeds the synthetic series, the populations, and every simulator and fleet that has no `seed`
    of its own."""
    folder: str = "."
    """Where relative paths count from, itself relative to the study file, or to the working folder
    for a bundled study or a dict."""
    market: Table | None = None
    """Start parameters of the market. Without it, each resource follows its own plan."""
    assessor: Table | None = None
    """Start parameters of the assessor."""
    grid: Table | None = None
    """The network and its solver."""
    operator: Table | None = None
    """Parameters of the grid operator. Its limits also define a violation in the summary, even if
    it is switched off."""
    resources: dict[str, Table] = Field(default_factory=dict)
    """One table for each resource, by a name of your choice."""
    external: dict[str, Table] = Field(default_factory=dict)
    """One table for each mosaik simulator from elsewhere. The study then runs only with trust."""
    entities: dict[str, Table] = Field(default_factory=dict)
    """The entities of those simulators."""
    connections: dict[str, Table] = Field(default_factory=dict)
    """Further connections between those entities, the resources, the grid and the market."""
    simulators: Simulators = Simulators()
    """Where each simulator runs."""
    variants: dict[str, Table] = Field(default_factory=dict)
    """Further runs to compare: a table of changes for each, by a name of your choice."""
    sweep: Sweep = Sweep()
    """The values that a sweep tries. A single run ignores it."""
    file_names: dict[str, str] = Field(default_factory=dict)
    """What each copy of an input file was called, which a run writes into its copy of the study.
    The summary and the report use these names."""
    versions: dict[str, str] = Field(default_factory=dict)
    """The software that ran, which a run writes into its copy of the study. It changes no
    result."""

    def section(self, name: str) -> Table | None:
        """A simulator's settings, or None if its table is absent or switched off."""
        table = getattr(self, name)
        if table is None or table.get("enabled") is False:
            return None
        return {k: v for k, v in table.items() if (k, v) != ("enabled", True)}

    def enabled(self, section: str) -> dict[str, Table]:
        """The tables of a section with named ones, but for those that are switched off."""
        tables = getattr(self, section).items()
        return {name: table for name, table in tables if table.get("enabled") is not False}

    def clock(self) -> Clock:
        try:
            return Clock.of(self.start, self.step_size, timezone=self.timezone)
        except InputError as error:
            raise InputError(str(error).replace("start_date", "start", 1)) from None

    def steps(self) -> int:
        """Whole days are calendar days: one with a clock change has 23 or 25 hours.

        The run ends with a whole step of its slowest simulator.
        """
        start = self.clock().start
        whole, part = divmod(self.days, 1)
        if not _FIRST_YEAR <= start.year <= _LAST_YEAR:
            raise InputError(f"start: give a year from {_FIRST_YEAR} to {_LAST_YEAR}.")
        seconds = start.shift(days=int(whole)).timestamp() - start.timestamp() + part * 86_400
        sizes = self.step_sizes()
        shortest, longest = sizes[0], sizes[-1]
        until = max(-(-round(seconds) // longest), 1) * longest
        if (steps := until // shortest) > MAX_STEPS:
            raise InputError(
                f"days: {steps:,} steps exceed the limit of {MAX_STEPS:,}. "
                "Shorten the run or raise step_size."
            )
        return until // self.step_size

    def step_sizes(self) -> list[int]:
        """All that are in use, in rising order. Each is a multiple of the one before."""
        tables = {name: self.section(name) for name in ("market", "grid", "operator")}
        tables |= {f"resources.{name}": table for name, table in self.resources.items()}
        places = {self.step_size: "the study"}
        for place, table in tables.items():
            if table and "step_size" in table and table.get("enabled") is not False:
                if type(size := table["step_size"]) is not int or size < 1:
                    raise InputError(f"{place}: step_size: is {size!r}. Give whole seconds.")
                places.setdefault(size, place)
        for shorter, longer in pairwise(sizes := sorted(places)):
            require_multiples(places[shorter], shorter, places[longer], longer)
        return sizes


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
