"""The figures of the true devices. The defaults are those of Förderer and Schmeck (2019)."""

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


class Description(Parameters):
    step_s: float = Field(default=900.0, ge=1)
    """The length of a step."""
    battery: Battery | None = None
    """A battery."""
    chp: Chp | None = None
    """A combined heat and power plant with a hot water tank."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.battery is None and self.chp is None:
            raise ValueError("describes no device. Add a table [battery], [chp] or both.")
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
