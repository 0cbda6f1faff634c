"""The parts of a SpiceEV scenario file, validated. Keys that a run does not use are ignored."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AliasChoices, ConfigDict, Field, model_validator

from mosaik_flex.base.parameters import Parameters

Kw = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Points = list[tuple[float, float]]


def _check_curve(points: Points) -> Points:
    points = sorted(points, key=lambda point: point[0])
    if not points or points[0][0] != 0 or points[-1][0] != 1 or min(kw for _, kw in points) < 0:
        raise ValueError(
            "must run from state of charge 0 to 1, with no negative power. "
            "Write it like [[0, 11], [0.8, 11], [1, 2]]."
        )
    return points


Curve = Annotated[Points, AfterValidator(_check_curve)]


class Part(Parameters):
    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, data: Any) -> Any:
        if isinstance(data, dict) and None in data.values():
            return {key: value for key, value in data.items() if value is not None}
        return data


class Losses(Parameters):
    """For each interval of the scenario: per cent of the charge, per cent of the capacity, kWh."""

    relative: float = Field(default=0, ge=0, le=100)
    fixed_relative: float = Field(default=0, ge=0, le=100)
    fixed_absolute: Kw = 0


class Store(Part):
    charging_curve: Curve
    discharge_curve: Curve | None = None
    min_charging_power: Kw = 0
    loss_rate: Losses = Losses()

    @model_validator(mode="before")
    @classmethod
    def _zero_means_no_losses(cls, data: Any) -> Any:
        is_zero = isinstance(data, dict) and data.get("loss_rate") == 0
        return data | {"loss_rate": {}} if is_zero else data

    @model_validator(mode="after")
    def _can_charge(self) -> Self:
        if self.min_charging_power > max(kw for _, kw in self.charging_curve):
            raise ValueError("min_charging_power lies above the whole charging_curve. Lower it.")
        return self


class VehicleType(Store):
    capacity: float = Field(gt=0)
    battery_efficiency: Efficiency = 0.95
    v2g: bool = False
    v2g_power_factor: Kw = 0.5
    discharge_limit: Share = 0.5


class Battery(Store):
    parent: str
    capacity: float = -1
    """Negative: unlimited."""
    soc: Share = 0
    efficiency: Efficiency = 0.95


class Vehicle(Part):
    vehicle_type: str
    connected_charging_station: str | None = None
    estimated_time_of_departure: datetime | None = None
    desired_soc: Share = 0
    soc: float = Field(0, le=1)
    schedule: float | None = None


class Station(Part):
    parent: str
    max_power: Kw
    min_power: Kw = 0


class Cost(Part):
    type: Literal["fixed", "polynomial"] = "fixed"
    value: float | list[float] | None = None

    @property
    def eur_per_kwh(self) -> float | None:
        """The cost of one kWh."""
        return sum(self.value) if isinstance(self.value, list) else self.value


class Connector(Part):
    max_power: Kw
    grid_operator: str = "default_grid_operator"
    voltage_level: str | None = None
    current_loads: dict[str, float] = Field(default_factory=dict)
    number_cs: int | None = Field(None, ge=0)
    cost: Cost = Cost()
    target: float | None = None
    window: bool | None = None


class Photovoltaics(Part):
    parent: str
    nominal_power: Kw


class Components(Part):
    grid_connectors: dict[str, Connector] = Field(min_length=1)
    charging_stations: dict[str, Station] = Field(default_factory=dict)
    vehicle_types: dict[str, VehicleType] = Field(default_factory=dict)
    vehicles: dict[str, Vehicle] = Field(default_factory=dict)
    batteries: dict[str, Battery] = Field(default_factory=dict)
    photovoltaics: dict[str, Photovoltaics] = Field(default_factory=dict)


class Signal(Part):
    start_time: datetime
    signal_time: datetime | None = None
    grid_connector_id: str
    max_power: Kw | None = None
    cost: Cost | None = None
    target: float | None = None
    window: bool | None = None


class Dialect(Part):
    """The reader's options, for a file that does not show how it is written."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    where: dict[str, str] | None = None


class Values(Dialect):
    """Evenly spaced values: a load, generation or prices."""

    start_time: datetime
    step_duration_s: float = Field(gt=0)
    grid_connector_id: str
    values: list[float] | None = None
    csv_file: str | None = None
    column: str | None = None
    factor: float | None = None
    """Without it, a unit in the file's header is used."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.csv_file is None) or (self.csv_file and not self.column):
            raise ValueError("give either 'values', or 'csv_file' and 'column'.")
        return self


class ScheduleFile(Dialect):
    csv_file: str
    column: str
    grid_connector_id: str
    start_time: datetime | None = None
    step_duration_s: float = Field(gt=0)
    window_column: str = "charge"
    individual: bool = False


class Events(Part):
    fixed_load: dict[str, Values] = Field(
        default_factory=dict, validation_alias=AliasChoices("external_load", "fixed_load")
    )
    local_generation: dict[str, Values] = Field(
        default_factory=dict, validation_alias=AliasChoices("energy_feed_in", "local_generation")
    )
    grid_operator_signals: list[Signal] = Field(default_factory=list)
    energy_price_from_csv: Values | None = None
    schedule_from_csv: ScheduleFile | None = None
    vehicle_events: Any = ()
    """Too many for a model each: `vehicle_events.py` checks them."""

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        return {k: v for k, v in data.items() if v} if isinstance(data, dict) else data


Hour = Annotated[list[Annotated[int, Field(ge=0, le=59)]], Field(min_length=1, max_length=3)]


class Period(Part):
    start: Hour
    end: Hour


class CoreStandingTime(Part):
    times: list[Period] = Field(default_factory=list)
    no_drive_days: list[int] = Field(default_factory=list)
    holidays: list[date] = Field(default_factory=list)


class Span(Part):
    start_time: datetime
    interval: float = Field(gt=0)
    n_intervals: int | None = Field(None, ge=1)
    stop_time: datetime | None = None
    core_standing_time: CoreStandingTime | None = None

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.n_intervals is None) == (self.stop_time is None):
            raise ValueError("give either 'n_intervals' or 'stop_time'.")
        return self


class Document(Part):
    scenario: Span
    components: Components = Field(validation_alias=AliasChoices("components", "constants"))
    events: Events = Events()
