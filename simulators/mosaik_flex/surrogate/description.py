"""The figures of the true devices. Battery and CHP default to Förderer and Schmeck (2019)."""

from pathlib import Path
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters


class Battery(Parameters):
    capacity_kwh: float = Field(default=1.0, gt=0)
    """Usable capacity."""
    power_kw: float = Field(default=1.0, gt=0)
    """Highest power, charging or discharging."""
    actions: int = Field(default=201, ge=3, le=1001)
    """The number of evenly spaced power levels. Odd, so that one is idle."""
    charge_efficiency: float = Field(default=0.94, gt=0, le=1)
    """The share of the power drawn that is stored."""
    discharge_efficiency: float = Field(default=0.94, gt=0, le=1)
    """The share of the energy taken out that is delivered."""
    base_loss_w: float = Field(default=0.0, ge=0)
    """Standing loss in W."""
    loss_when_full_w: float = Field(default=0.0, ge=0)
    """Further loss in W when full, in proportion to the charge."""

    @field_validator("actions")
    @classmethod
    def _can_idle(cls, actions: int) -> int:
        if actions % 2 == 0:
            raise ValueError(f"is {actions}. Give an odd number, so that one action is idle.")
        return actions


class Chp(Parameters):
    electric_kw: float = Field(default=1.0, gt=0)
    """Electric output while it runs."""
    thermal_kw: float = Field(default=1.0, gt=0)
    """Heat output while it runs."""
    ramp_s: float = Field(default=120.0, ge=0)
    """How long the heat ramps on starting and stopping."""
    tank_kwh: float = Field(default=3.0, gt=0)
    """Capacity of the hot water tank."""
    base_loss_w: float = Field(default=11.58, ge=0)
    """The tank's standing loss in W."""
    loss_when_full_w: float = Field(default=4.6, ge=0)
    """Further loss in W when full, in proportion to the charge."""
    max_heat_demand_kw: float = Field(default=None, gt=0, validate_default=True)
    """The highest heat demand to train on. By default 1.5 x `thermal_kw`."""
    longest_minimum_steps: int = Field(default=4, ge=1, le=96)
    """The most that `min_off_steps` and `min_on_steps` may be."""

    @field_validator("max_heat_demand_kw", mode="before")
    @classmethod
    def _follows_the_plant(cls, given: object, info: ValidationInfo) -> object:
        return 1.5 * info.data.get("thermal_kw", 1.0) if given is None else given


class HeatPump(Parameters):
    electric_kw: float = Field(default=3.0, gt=0)
    """Rated electric power."""
    min_load_share: float = Field(default=0.3, gt=0, le=1)
    """The lowest share of that at which it runs."""
    levels: int = Field(default=15, ge=1, le=200)
    """The number of evenly spaced power levels. With 1 it is only switched on and off."""
    min_run_steps: int = Field(default=2, ge=1, le=24)
    """Once started, it runs at least so long."""
    carnot_share: float = Field(default=0.45, gt=0, le=1)
    """Its coefficient of performance as a share of the Carnot limit."""
    supply_temperature_c: float = Field(default=45.0, ge=25, le=90)
    """The temperature at which it delivers heat."""
    heat_loss_kw_per_k: float = Field(default=0.2, gt=0)
    """What the house loses for each kelvin that it is warmer than the air outside."""
    heat_capacity_kwh_per_k: float = Field(default=10.0, gt=0)
    """The thermal mass of the house."""
    comfort_min_c: float = Field(default=20.0, ge=6)
    """The lower end of the comfort band."""
    comfort_max_c: float = Field(default=23.0, le=34)
    """The upper end. At or above it, the thermostat stops the pump after its minimum run time."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.comfort_min_c >= self.comfort_max_c:
            raise ValueError("comfort_min_c: is not below comfort_max_c. Widen the band.")
        return self


class Description(Parameters):
    step_s: float = Field(default=900.0, ge=1)
    """The length of a step."""
    battery: Battery | None = None
    """A battery."""
    chp: Chp | None = None
    """A combined heat and power plant with a hot water tank."""
    heat_pump: HeatPump | None = None
    """An air-source heat pump in a house. It stands alone."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if not (self.battery or self.chp or self.heat_pump):
            raise ValueError("describes no device. Add a table [battery], [chp] or [heat_pump].")
        if self.heat_pump and (self.battery or self.chp):
            raise ValueError("heat_pump: stands alone. Train a second model for the other devices.")
        if self.chp and self.chp.ramp_s > self.step_s:
            raise ValueError("chp.ramp_s: is longer than a step. Shorten it or raise step_s.")
        if self.chp and self.chp.thermal_kw * self.step_s / 3600 > self.chp.tank_kwh / 2:
            raise ValueError(
                "chp.tank_kwh: holds less than two steps of heat. Enlarge it or lower step_s."
            )
        return self


CONFIGURATIONS = {
    "bess": Description(battery=Battery()),
    "chp_hwt": Description(chp=Chp()),
    "bess_chp_hwt": Description(battery=Battery(), chp=Chp()),
    "heat_pump": Description(heat_pump=HeatPump()),
}


def find_description(source: str | Path) -> Description:
    """The configuration of that name, or the description in that TOML or JSON file."""
    if source in CONFIGURATIONS:
        return CONFIGURATIONS[str(source)]
    path = Path(source)
    if not path.is_file():
        raise InputError(
            f"{source}: is neither a file nor a configuration. {suggest(source, CONFIGURATIONS)}"
        )
    # The reader's libraries are slow to import, and most runs read no description.
    from mosaik_flex.series.decoding.documents import read_json, read_toml

    read = read_json if path.suffix.lower() == ".json" else read_toml
    return Description.parse(read(path), str(path))
