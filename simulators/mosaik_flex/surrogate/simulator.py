"""The mosaik adapter."""

import math
from collections.abc import Callable
from functools import partial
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
from mosaik_flex.surrogate.batch import BatchKey, Building, BuildingBatch
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.mappings import Mappings
from mosaik_flex.surrogate.model import Surrogate, load
from mosaik_flex.surrogate.parameters import BuildingParameters

STATE = Attribute("state", "out", "", "The true state after the step, as a list")
ACTION = Attribute("action", "out", "", "The action that the devices carried out")
CHARGE = Attribute("charge", "out", "", "The battery's charge after the step, from 0 to 1")
TANK = Attribute("tank", "out", "", "The tank's charge after the step, from 0 to 1")
BUILDING = flexible_model("Building", BuildingParameters, STATE, ACTION, CHARGE, TANK)


class Simulator(FlexibleSimulator):
    """Buildings that plan with a neural surrogate and deliver with their true devices."""

    MODELS = (BUILDING,)

    def __init__(self) -> None:
        super().__init__()
        self._models: dict[str, Surrogate] = {}
        self._members: dict[BatchKey, dict[int, Building]] = {}
        self._batches: list[tuple[Ints, BuildingBatch]] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        given = BuildingParameters.parse(params, model)
        try:
            key = self._key(given)
            building = self._building(given, key.model._mappings)
        except InputError as error:
            raise InputError(f"{model}: {error}") from None
        first = len(self.flexible)
        self._members.setdefault(key, {}).update(dict.fromkeys(range(first, first + num), building))
        most_mw = float(np.abs(key.model.power_kw).max()) * given.scale / 1000
        return [self.register(model, max_power_mw=most_mw) for _ in range(num)]

    def begin(self) -> None:
        self._batches = [
            (np.array(list(members)), BuildingBatch(key, list(members.values())))
            for key, members in self._members.items()
            if members
        ]
        self._drawn_mwh, self._fed_in_mwh, self._imbalance_mwh = np.zeros((3, len(self.flexible)))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        if len(self._batches) == 1:
            done = self._batches[0][1].deliver(step, signals)
        else:
            table = np.empty((6, len(self.flexible)))
            for rows, batch in self._batches:
                table[:, rows] = batch.deliver(step, _select(signals, rows))[:6]
            done = Delivery(*table)
        flexible_mwh = (done.power_mw - done.baseline_mw) * self.clock.step_h
        award_mw = np.where(np.isnan(signals.award_mw), done.planned_mw, signals.award_mw)
        self._drawn_mwh += np.maximum(flexible_mwh, 0)
        self._fed_in_mwh -= np.minimum(flexible_mwh, 0)
        self._imbalance_mwh += np.abs(flexible_mwh - award_mw * self.clock.step_h)
        for output in (STATE, ACTION, CHARGE, TANK):
            self.flexible.defer(output, partial(self._by_entity, output))
        return done

    def summary(self) -> dict[str, dict[str, Any]]:
        figures = {}
        for rows, batch in self._batches:
            for place, row in enumerate(rows):
                figures[self.flexible.eids[row]] = own = {
                    "drawn_mwh": float(self._drawn_mwh[row]),
                    "fed_in_mwh": float(self._fed_in_mwh[row]),
                    "imbalance_mwh": float(self._imbalance_mwh[row]),
                    "plans": int(batch.plans_made[place]),
                }
                if "tank" in batch.devices.stores:
                    own["unmet_heat_mwh"] = float(batch.unmet_heat_mwh[place])
                    own["dumped_heat_mwh"] = float(batch.dumped_heat_mwh[place])
        return figures

    def _by_entity(self, output: Attribute) -> list[Any]:
        values: dict[int, Any] = {}
        for rows, batch in self._batches:
            store = batch.devices.stores.get(output.name)
            level = np.full(len(rows), None) if store is None else batch.states[:, store]
            own = {STATE: batch.states, ACTION: batch.actions}.get(output, level)
            values.update(zip(rows.tolist(), own.tolist(), strict=True))
        return [values[row] for row in range(len(values))]

    def _key(self, given: BuildingParameters) -> BatchKey:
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
        return BatchKey(model, devices, given.horizon_steps, given.replan_steps, width)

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
    numbers = (values[rows] for values in signals[:4])
    return Signals._make([*numbers, [signals.forecast[row] for row in rows.tolist()], None])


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
