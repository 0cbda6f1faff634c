"""Direct load control as a mosaik simulator."""

from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.dlc.kernels.problem import Groups
from mosaik_flex.dlc.kernels.state import MODES
from mosaik_flex.dlc.parameters import ControllerParameters
from mosaik_flex.dlc.rolling.controller import Controller, Orders
from mosaik_flex.dlc.rolling.levels import Series, fit_to_run, lay_out
from mosaik_flex.dlc.search.groups import tabulate_groups

LOAD = Attribute("load[MW]", "in", "MW", "The load without control, from this step on", sum)
CONTRACTED = Attribute("contracted[MW]", "in", "MW", "The contracted level, likewise", sum)
OVERLOAD = Attribute("overload[MW]", "out", "MW", "P less the contracted level")
CURTAILMENT = Attribute("curtailment[MW]", "out", "MW", "Mean power switched off")
PAYBACK = Attribute("payback[MW]", "out", "MW", "Mean power of payback and pre-charging")
OWED = Attribute("payback_owed[MWh]", "out", "MWh", "Payback still due after this step")
LOSS = Attribute("loss[EUR]", "out", "EUR", "The loss of the closed periods and the controls")
AVOIDED = Attribute("loss_avoided[EUR]", "out", "EUR", "The loss without control, less the loss")
GROUPS = Attribute("groups", "out", "", "Each group's state at the end of the step")
CONTROLS = Attribute("controls", "out", "", "This step's controls: group, start, minutes so far")
CONTROLLER = flexible_model(
    "Controller",
    ControllerParameters,
    *(LOAD, CONTRACTED, OVERLOAD, CURTAILMENT, PAYBACK, OWED, LOSS, AVOIDED, GROUPS, CONTROLS),
)


class Simulator(FlexibleSimulator):
    """Switches groups of loads off to cut the overload above a contracted level."""

    MODELS = (CONTROLLER,)

    def __init__(self) -> None:
        super().__init__()
        self._created: list[tuple[ControllerParameters, Groups, dict[str, Series]]] = []
        self._controllers: list[Controller] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        parsed = ControllerParameters.parse(params, model)
        groups, series = tabulate_groups(parsed), lay_out(parsed, self.clock, model)
        _require_room_for_controls(parsed, groups)
        if self.steps is not None:
            fit_to_run(series, parsed, self.clock, self.steps)
        self._created += [(parsed, groups, series)] * num
        power = sum(group.capacity_mw for group in parsed.groups)
        return [self.register(model, max_power_mw=power) for _ in range(num)]

    def begin(self) -> None:
        assert self.steps is not None
        for params, groups, series in self._created:
            fitted = fit_to_run(series, params, self.clock, self.steps)
            self._controllers.append(Controller(params, groups, fitted, self.clock, self.steps))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        orders = zip(
            signals.award_mw.tolist(),
            signals.limit_mw.tolist(),
            signals.floor_mw.tolist(),
            signals.multiplier.tolist(),
            signals.forecast,
            self._levels(inputs, LOAD),
            self._levels(inputs, CONTRACTED),
            strict=True,
        )
        controllers, publish = self._controllers, self.flexible.publish
        outcomes = [c.step(step, Orders(*o)) for c, o in zip(controllers, orders, strict=True)]
        publish(OVERLOAD, [c.overload_mw for c in controllers])
        publish(CURTAILMENT, [c.curtailment_mw for c in controllers])
        publish(PAYBACK, [c.payback_mw for c in controllers])
        publish(OWED, [sum(c.activity.owed_mwh.tolist()) for c in controllers])
        publish(LOSS, [c.ledger.loss_eur for c in controllers])
        publish(AVOIDED, [c.ledger.loss_avoided_eur for c in controllers])
        publish(GROUPS, [_group_states(c) for c in controllers])
        publish(CONTROLS, [c.acting for c in controllers])
        return Delivery(*np.array(outcomes).T)

    def summary(self) -> dict[str, dict[str, Any]]:
        # There are no controllers before the first step.
        return dict(zip(self.flexible.eids, map(_summarise, self._controllers), strict=False))

    def _levels(self, inputs: InputData, attribute: Attribute) -> list[Floats | None]:
        entities = self.flexible
        return [entities.values_ahead(inputs, attribute, index) for index in range(len(entities))]


def _require_room_for_controls(params: ControllerParameters, groups: Groups) -> None:
    shortest = params.minutes(groups.span[:, 0].max())
    if shortest > params.horizon_h * 60:
        raise InputError(
            f"Controller: horizon_h: {params.horizon_h:g} hours cannot hold a control with its "
            f"payback, which take {shortest:g} minutes. Raise it."
        )


def _group_states(controller: Controller) -> list[dict[str, Any]]:
    activity = controller.activity
    columns = activity.mode.tolist(), activity.counted.tolist(), activity.owed_mwh.tolist()
    return [
        {"state": MODES[mode], "controls_today": count, "payback_owed_mwh": owed}
        for mode, count, owed in zip(*columns, strict=True)
    ]


def _summarise(controller: Controller) -> dict[str, Any]:
    ledger = controller.ledger
    return {
        "loss_eur": ledger.loss_eur,
        "loss_without_control_eur": ledger.loss_without_control_eur,
        "loss_avoided_eur": ledger.loss_avoided_eur,
        "controls": ledger.controls,
        "curtailed_mwh": ledger.curtailed_mwh,
        "payback_mwh": ledger.curtailed_mwh + ledger.added_mwh,
        "payback_owed_mwh": sum(controller.activity.owed_mwh.tolist()),
        "plans": controller.plans,
    }


PLUGIN = Plugin(
    "mosaik_flex.dlc",
    "Controller",
    {OVERLOAD.name: Plot("Overload", "MW"), AVOIDED.name: Plot("Loss avoided", "EUR")},
)
