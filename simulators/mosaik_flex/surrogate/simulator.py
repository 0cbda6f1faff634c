"""The mosaik adapter."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin, Table
from mosaik_flex.core.envelope import Envelopes
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.core.offers import Offers, Parts, as_json
from mosaik_flex.core.profile import Profile
from mosaik_flex.surrogate.arguments import checked_states, named_inputs
from mosaik_flex.surrogate.batch import BatchKey, BuildingBatch
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description
from mosaik_flex.surrogate.devices import OUTDOOR, described
from mosaik_flex.surrogate.mappings import HEAT_DEMAND, Element, Mappings
from mosaik_flex.surrogate.model import Surrogate, load
from mosaik_flex.surrogate.outlook import Building, LiveInputs
from mosaik_flex.surrogate.parameters import BuildingParameters, StartParameters
from mosaik_flex.surrogate.protocol import CheckedDevice, Device

STATE = Attribute("state", "out", "", "The true state after the step, as a list")
ACTION = Attribute("action", "out", "", "The action that the devices carried out")
CHARGE = Attribute("charge", "out", "", "The battery's charge after the step, from 0 to 1")
TANK = Attribute("tank", "out", "", "The tank's charge after the step, from 0 to 1")
TEMPERATURE = Attribute("temperature_c", "out", "", "The house's temperature after the step")
NEEDED = Attribute("P_needed[MW]", "out", "MW", "The lowest next P that keeps the model's bounds")
_TRUE_STATE = (STATE, ACTION, CHARGE, TANK, TEMPERATURE)
_INPUTS = (HEAT_DEMAND, OUTDOOR)
_UNITS = dict.fromkeys(("baseline_mw", "pv_mw", "target_mw"), "MW") | dict.fromkeys(
    ("price_eur_per_mwh", "fee_eur_per_mwh", "sell_price_eur_per_mwh"), "EUR/MWh"
)


def _live(names: Iterable[str]) -> dict[str, Attribute]:
    meaning = "The model's input of that name: a number, or a list for the steps ahead"
    return {name: Attribute(name, "in", "", meaning) for name in names}


_building = partial(flexible_model, "Building", BuildingParameters, *_TRUE_STATE, NEEDED)
BUILDING = _building(*_live(_INPUTS).values())


class Simulator(FlexibleSimulator):
    """Buildings that plan with a neural surrogate and deliver with their true devices."""

    MODELS = (BUILDING,)

    def __init__(self) -> None:
        super().__init__()
        self._models: dict[str, Surrogate] = {}
        self._devices: dict[Description | int, Device] = {}
        self._members: dict[BatchKey, dict[int, Building]] = {}
        self._batches: list[tuple[Ints, BuildingBatch]] = []

    def start(self, settings: dict[str, Any]) -> None:
        names = StartParameters.parse(settings, self.sid).inputs
        if taken := {each.name for each in _building().attributes}.intersection(names):
            raise InputError(
                f"{self.sid}: inputs: {min(taken)!r} is an attribute of every Building. "
                "Train the model with another name for that input."
            )
        self._input_attributes = _live([*_INPUTS, *names])
        self.meta["models"][BUILDING.name] = _building(*self._input_attributes.values()).describe()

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
            (np.array(list(members)), BuildingBatch(key, list(members.values()), self.steps or 0))
            for key, members in self._members.items()
            if members
        ]
        self._drawn_mwh, self._fed_in_mwh, self._imbalance_mwh = np.zeros((3, len(self.flexible)))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        table, needed_mw = np.empty((6, len(self.flexible))), np.empty(len(self.flexible))
        for rows, batch in self._batches:
            own = signals if len(self._batches) == 1 else _select(signals, rows)
            batch.outlook.receive(step, own.forecast, self._live_inputs(step, inputs, rows, batch))
            table[:, rows], needed_mw[rows] = batch.deliver(step, own)[:6], batch.needed_mw
        done = Delivery(*table)
        flexible_mwh = (done.power_mw - done.baseline_mw) * self.clock.step_h
        award_mw = np.where(np.isnan(signals.award_mw), done.planned_mw, signals.award_mw)
        self._drawn_mwh += np.maximum(flexible_mwh, 0)
        self._fed_in_mwh -= np.minimum(flexible_mwh, 0)
        self._imbalance_mwh += np.abs(flexible_mwh - award_mw * self.clock.step_h)
        for output in _TRUE_STATE:
            self.flexible.defer(output, partial(self._by_entity, output))
        self.flexible.defer(NEEDED, partial(as_json, needed_mw))
        return done

    def offer(self, step: int, count: int) -> Offers | None:
        order = np.argsort(np.concatenate([rows for rows, _ in self._batches]))
        *own, parts = zip(*(batch.offer(count) for _, batch in self._batches), strict=True)

        def joined(columns: Iterable[Any]) -> list[Floats]:
            return [np.concatenate(column)[order] for column in columns]

        merged = Parts._make(joined(zip(*parts, strict=True)))
        return Offers._make([*joined(own), merged._replace(entity=np.arange(len(order)))])

    def summary(self) -> dict[str, dict[str, Any]]:
        return {
            self.flexible.eids[row]: {
                "drawn_mwh": float(self._drawn_mwh[row]),
                "fed_in_mwh": float(self._fed_in_mwh[row]),
                "imbalance_mwh": float(self._imbalance_mwh[row]),
                "plans": int(batch.plans.made[place]),
                **{name: float(values[place]) for name, values in batch.figures.items()},
            }
            for rows, batch in self._batches
            for place, row in enumerate(rows)
        }

    def _by_entity(self, output: Attribute) -> list[Any]:
        values: list[Any] = [None] * len(self.flexible)
        for rows, batch in self._batches:
            columns = dict(zip(batch.model.ranges, batch.states.T, strict=False))
            own = (columns | {STATE.name: batch.states, ACTION.name: batch.actions}).get(
                output.name
            )
            for row, value in zip(rows.tolist(), () if own is None else own.tolist(), strict=False):
                values[row] = value
        return values

    def _live_inputs(
        self, step: int, inputs: InputData, rows: Ints, batch: BuildingBatch
    ) -> LiveInputs:
        live = {}
        for index, element in enumerate(batch.model._mappings.inputs):
            attribute, given = (
                self._input_attributes.get(element.name),
                batch.outlook.has_input(index),
            )
            for place, row in enumerate(rows.tolist()):
                values = self.flexible.values_ahead(inputs, attribute, row) if attribute else None
                if values is not None:
                    element.check(values, f"{self.sid}.{self.flexible.eids[row]}: {element.name}")
                    live[place, index] = values
                elif not given[place] and element.name == HEAT_DEMAND:
                    live[place, index] = np.array([element.default])
                elif not given[place]:
                    raise InputError(
                        f"{self.sid}.{self.flexible.eids[row]}: has no {element.name} at "
                        f"{self.clock.label(step)}. Give it in the parameter inputs, or connect it."
                    )
        return live

    def _key(self, given: BuildingParameters) -> BatchKey:
        name = str(given.model)
        if name not in self._models:
            self._models[name] = load(given.model)
        model = self._models[name]
        if not math.isclose(model.step_s, self.clock.step_s):
            raise InputError(
                f"model: {name} was trained on steps of {model.step_s:g} s, but the step_size of "
                f"{self.sid} makes steps of {self.clock.step_s:g} s. Change step_size, or train a "
                f"model with step_s = {self.clock.step_s:g}."
            )
        source = model._mappings.devices if given.devices is None else given.devices
        devices = None if source is None else self._true_devices(source, model._mappings)
        horizon = given.horizon_steps or (192 if model.bounds else 96)
        return BatchKey(model, devices, horizon, given.replan_steps, given.beam_width)

    def _true_devices(self, source: Description | Device, mappings: Mappings) -> Device:
        if isinstance(source, Description) and "step_s" not in source.model_fields_set:
            source = Description.parse(source.model_dump() | {"step_s": mappings.step_s}, "devices")
        key = source if isinstance(source, Description) else id(source)
        if key not in self._devices:
            self._devices[key] = (
                described(key) if isinstance(key, Description) else CheckedDevice(source)
            )
        devices = self._devices[key]
        if (has := _layout(devices)) != (needs := _layout(mappings)):
            raise InputError(
                f"devices: have {has}, but the model has {needs}. Give devices of the model's kind."
            )
        return devices

    def _building(self, given: BuildingParameters, mappings: Mappings) -> Building:
        states = checked_states(mappings, given.state, "state")
        if len(states) != 1:
            raise InputError(f"state: has {len(states)} rows. Give one list or dict.")
        named = named_inputs(mappings, given.heat_demand_kw, given.inputs)
        inputs = tuple(self._input(element, named.get(element.name)) for element in mappings.inputs)
        profiles = {
            name: None if source is None else Profile.of(source, self.clock, name, unit)
            for name, unit in _UNITS.items()
            for source in [getattr(given, name)]
        }
        self.cover(*filter(None, (*inputs, *profiles.values())))
        return Building(states[0], given.scale, given.end_value_eur_per_mwh, inputs, profiles)

    def _input(self, element: Element, source: Any) -> Profile | None:
        if source is None:
            return None
        unit = "kW" if element.name == HEAT_DEMAND else None
        profile = Profile.of(source, self.clock, element.name, unit)
        element.check(profile.values, profile.name)
        return profile


def _select(signals: Signals, rows: Ints) -> Signals:
    numbers = (values[rows] for values in signals[:4])
    ahead = signals.ahead and Envelopes._make(values[rows] for values in signals.ahead)
    return Signals._make([*numbers, [signals.forecast[row] for row in rows.tolist()], ahead])


def _layout(of: Device | Mappings) -> str:
    state, inputs = ([each.name for each in named] for named in (of.elements, of.inputs))
    actions = len(of.power_kw)
    return f"the state {state}, the inputs {inputs}, {actions} actions and steps of {of.step_s:g} s"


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
        TEMPERATURE.name: Plot("Temperature of the house", "°C"),
    },
    key_figures={"unmet_heat_mwh": "Unmet heat"},
    relocate=_relocate,
)
