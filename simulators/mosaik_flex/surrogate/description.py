"""The figures of the true devices. The defaults are those of Förderer and Schmeck (2019)."""

from pathlib import Path
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters


class Battery(Parameters):
    capacity_kwh: float = Field(default=1.0, gt=0)
    power_kw: float = Field(default=1.0, gt=0)
    actions: int = Field(default=201, ge=3, le=1001)
    charge_efficiency: float = Field(default=0.94, gt=0, le=1)
    discharge_efficiency: float = Field(default=0.94, gt=0, le=1)
    base_loss_w: float = Field(default=0.0, ge=0)
    loss_when_full_w: float = Field(default=0.0, ge=0)
    """On top of the base loss, in proportion to the charge."""

    @field_validator("actions")
    @classmethod
    def _can_idle(cls, actions: int) -> int:
        if actions % 2 == 0:
            raise ValueError(f"is {actions}. Give an odd number, so that one action is idle.")
        return actions


class Chp(Parameters):
    electric_kw: float = Field(default=1.0, gt=0)
    thermal_kw: float = Field(default=1.0, gt=0)
    ramp_s: float = Field(default=120.0, ge=0)
    tank_kwh: float = Field(default=3.0, gt=0)
    base_loss_w: float = Field(default=11.58, ge=0)
    loss_when_full_w: float = Field(default=4.6, ge=0)
    max_heat_demand_kw: float = Field(default=None, gt=0, validate_default=True)
    longest_minimum_steps: int = Field(default=4, ge=1, le=96)

    @field_validator("max_heat_demand_kw", mode="before")
    @classmethod
    def _follows_the_plant(cls, given: object, info: ValidationInfo) -> object:
        return 1.5 * info.data.get("thermal_kw", 1.0) if given is None else given


class Description(Parameters):
    step_s: float = Field(default=900.0, ge=1)
    battery: Battery | None = None
    chp: Chp | None = None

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
