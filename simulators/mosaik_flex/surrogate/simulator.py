"""The mosaik adapter."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin, Table
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.core.profile import Profile
from mosaik_flex.surrogate.arguments import checked_states
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.fleet import Building, Fleet, Kind
from mosaik_flex.surrogate.mappings import Mappings
from mosaik_flex.surrogate.model import Surrogate, load
from mosaik_flex.surrogate.parameters import BuildingParameters

STATE = Attribute("state", "out", "", "The true state after the step, as a list")
ACTION = Attribute("action", "out", "", "The action that the devices carried out")
CHARGE = Attribute("charge", "out", "", "The battery's charge after the step, from 0 to 1")
TANK = Attribute("tank", "out", "", "The tank's charge after the step, from 0 to 1")


class Simulator(FlexibleSimulator):
    """Buildings that plan with a neural surrogate and deliver with their true devices."""

    MODELS = (flexible_model("Building", BuildingParameters, STATE, ACTION, CHARGE, TANK),)

    def __init__(self) -> None:
        super().__init__()
        self._models: dict[str, Surrogate] = {}
        self._members: dict[Kind, dict[int, Building]] = {}
        self._fleets: list[tuple[Ints, Fleet]] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        given = BuildingParameters.parse(params, model)
        try:
            kind = self._kind(given)
            building = self._building(given, kind.model._mappings)
        except InputError as error:
            raise InputError(f"{model}: {error}") from None
        first = len(self.flexible)
        self._members.setdefault(kind, {}).update(
            dict.fromkeys(range(first, first + num), building)
        )
        most_mw = float(np.abs(kind.model.power_kw).max()) * given.scale / 1000
        return [self.register(model, max_power_mw=most_mw) for _ in range(num)]

    def begin(self) -> None:
        self._fleets = [
            (np.array(list(members)), Fleet(kind, list(members.values())))
            for kind, members in self._members.items()
            if members
        ]
        self._drawn_mwh, self._fed_in_mwh, self._imbalance_mwh = np.zeros((3, len(self.flexible)))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        if len(self._fleets) == 1:
            done = self._fleets[0][1].deliver(step, signals)
        else:
            table = np.empty((6, len(self.flexible)))
            for rows, fleet in self._fleets:
                table[:, rows] = fleet.deliver(step, _select(signals, rows))[:6]
            done = Delivery(*table)
        flexible_mwh = (done.power_mw - done.baseline_mw) * self.clock.step_h
        award_mw = np.where(np.isnan(signals.award_mw), done.planned_mw, signals.award_mw)
        self._drawn_mwh += np.maximum(flexible_mwh, 0)
        self._fed_in_mwh -= np.minimum(flexible_mwh, 0)
        self._imbalance_mwh += np.abs(flexible_mwh - award_mw * self.clock.step_h)
        self._publish_states()
        return done

    def summary(self) -> dict[str, dict[str, Any]]:
        figures = {}
        for rows, fleet in self._fleets:
            for place, row in enumerate(rows):
                figures[self.flexible.eids[row]] = own = {
                    "drawn_mwh": float(self._drawn_mwh[row]),
                    "fed_in_mwh": float(self._fed_in_mwh[row]),
                    "imbalance_mwh": float(self._imbalance_mwh[row]),
                    "plans": int(fleet.plans_made[place]),
                }
                if "tank" in fleet.devices.stores:
                    own["unmet_heat_mwh"] = float(fleet.unmet_heat_mwh[place])
                    own["dumped_heat_mwh"] = float(fleet.dumped_heat_mwh[place])
        return figures

    def _publish_states(self) -> None:
        count = len(self.flexible)
        outputs: list[list[Any]] = [[None] * count for _ in range(4)]
        states, actions, charges, tanks = outputs
        for rows, fleet in self._fleets:
            charge, tank = (fleet.devices.stores.get(store.name) for store in (CHARGE, TANK))
            lists = rows.tolist(), fleet.states.tolist(), fleet.actions.tolist()
            for row, state, action in zip(*lists, strict=True):
                states[row], actions[row] = state, action
                charges[row] = None if charge is None else state[charge]
                tanks[row] = None if tank is None else state[tank]
        for attribute, values in zip((STATE, ACTION, CHARGE, TANK), outputs, strict=True):
            self.flexible.publish(attribute, values)

    def _kind(self, given: BuildingParameters) -> Kind:
        name = str(given.model)
        if name not in self._models:
            self._models[name] = load(given.model)
        model = self._models[name]
        mappings = model._mappings
        if not math.isclose(model.step_s, self.clock.step_s):
            raise InputError(
                f"model: {name} was trained on steps of {model.step_s:g} s, but the step_size of "
                f"{self.sid} makes steps of {self.clock.step_s:g} s. Change step_size, or train a "
                f"model with step_s = {self.clock.step_s:g}."
            )
        devices = _fitting_devices(given.devices, mappings) if given.devices else mappings.devices
        width = given.beam_width or _default_beam_width(mappings)
        return Kind(model, devices, given.horizon_steps, given.replan_steps, width)

    def _building(self, given: BuildingParameters, mappings: Mappings) -> Building:
        states = checked_states(mappings, given.state, "state")
        if len(states) != 1:
            raise InputError(f"state: has {len(states)} rows. Give one list or dict.")
        demand = mappings.demand
        usual = demand.default if demand else 0.0
        source = usual if given.heat_demand_kw is None else given.heat_demand_kw
        heat = Profile.of(source, self.clock, "heat_demand_kw", "kW")
        if demand:
            demand.check(heat.values, heat.name)
        baseline = Profile.of(given.baseline_mw, self.clock, "baseline_mw", "MW")
        price, target = (
            None if values is None else Profile.of(values, self.clock, name, unit)
            for values, name, unit in (
                (given.price_eur_per_mwh, "price_eur_per_mwh", "EUR/MWh"),
                (given.target_mw, "target_mw", "MW"),
            )
        )
        self.cover(*filter(None, (heat, baseline, price, target)))
        return Building(states[0], given.scale, heat, baseline, price, target)


def _select(signals: Signals, rows: Ints) -> Signals:
    return Signals(
        signals.award_mw[rows],
        signals.limit_mw[rows],
        signals.floor_mw[rows],
        signals.multiplier[rows],
        [signals.forecast[row] for row in rows.tolist()],
    )


def _fitting_devices(description: Description, mappings: Mappings) -> Description:
    if "step_s" not in description.model_fields_set:
        fields = description.model_dump() | {"step_s": mappings.step_s}
        description = Description.parse(fields, "devices")
    devices = Devices(description)
    has = devices.names, len(devices.power_kw), description.step_s
    needs = [element.name for element in mappings.elements], len(mappings.power_kw), mappings.step_s
    if has != needs:
        layout = "the state {}, {} actions and steps of {:g} s"
        raise InputError(
            f"devices: have {layout.format(*has)}, but the model has {layout.format(*needs)}. "
            "Describe devices of the model's kind."
        )
    return description


def _default_beam_width(mappings: Mappings) -> int:
    """A state with several elements that move needs more cells."""
    return 64 if sum(element.moves for element in mappings.elements) > 1 else 32


def _relocate(params: Table, move: Callable[[Path], str], folder: Path) -> Table:
    """A name that is no file is left for `load`, which offers the nearest bundled model."""
    name = str(params.get("model"))
    path = folder / Path(name).expanduser()
    if name in CONFIGURATIONS or not (path.suffix or path.is_file()):
        return params
    try:
        return params | {"model": move(path.resolve())}
    except InputError as error:
        raise InputError(f"model: {error}") from None


PLUGIN = Plugin(
    "mosaik_flex.surrogate",
    "Building",
    recorded={
        CHARGE.name: Plot("Charge of the battery", "share"),
        TANK.name: Plot("Charge of the hot water tank", "share"),
    },
    relocate=_relocate,
)
