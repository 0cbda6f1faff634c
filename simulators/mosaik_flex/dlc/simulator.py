"""Direct load control as a mosaik simulator."""

import math
import warnings
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import EntityWarning, InputError
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.flexible import (
    Delivery,
    FlexibleSimulator,
    Signals,
    flexible_model,
    present_limits,
)
from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.dlc.kernels.problem import Groups
from mosaik_flex.dlc.kernels.state import MODES
from mosaik_flex.dlc.parameters import ControllerParameters
from mosaik_flex.dlc.rolling.controller import Controller, Orders
from mosaik_flex.dlc.rolling.headroom import TOLERANCE_MW, Envelope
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
NEEDED = Attribute("P_needed[MW]", "out", "MW", "The lowest next P with no unplanned control")
GROUPS = Attribute("groups", "out", "", "Each group's state at the end of the step")
CONTROLS = Attribute("controls", "out", "", "This step's controls: group, start, minutes so far")
CONTROLLER = flexible_model(
    "Controller",
    ControllerParameters,
    *(LOAD, CONTRACTED, OVERLOAD, CURTAILMENT, PAYBACK, OWED, NEEDED),
    *(LOSS, AVOIDED, GROUPS, CONTROLS),
)
# A group without payback may be a generator, which can be larger than the load.
_GENERATOR_TIMES_LOAD = 10

_BINDING_H = 10
"""Beyond these hours, a controller that tells its plan ignores its envelope. The operator gives
away the room that no plan asks for, so a plan that kept within it could never ask."""


class Simulator(FlexibleSimulator):
    """Switches groups of loads off to cut the overload above a contracted level."""

    MODELS = (CONTROLLER,)

    def __init__(self) -> None:
        super().__init__()
        self._created: list[tuple[ControllerParameters, Groups, dict[str, Series]]] = []
        self._controllers: list[Controller] = []
        self._outside_mwh = np.zeros((2, 0))
        """By controller: the energy above its limits, and below its floors."""
        self._tells_plans = False

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        parsed = ControllerParameters.parse(params, model)
        groups, series = tabulate_groups(parsed), lay_out(parsed, self.clock, model)
        _require_room_for_controls(parsed, groups)
        notes = _groups_above_the_load(parsed, series)
        for text in notes:
            warnings.warn(f"{model}: {text}", EntityWarning, stacklevel=1)
        if self.steps is not None:
            fit_to_run(series, parsed, self.clock, self.steps)
        self._created += [(parsed, groups, series)] * num
        power = sum(group.capacity_mw for group in parsed.groups)
        return [self.register(model, max_power_mw=power, warnings=notes) for _ in range(num)]

    def begin(self) -> None:
        assert self.steps is not None
        self._outside_mwh = np.zeros((2, len(self._created)))
        for params, groups, series in self._created:
            fitted = fit_to_run(series, params, self.clock, self.steps)
            self._controllers.append(Controller(params, groups, fitted, self.clock, self.steps))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        limit, floor = signals.limit_mw, signals.floor_mw
        envelopes: list[Envelope | None] = [None] * len(limit)
        if (ahead := signals.ahead) is not None:
            # A plan that cannot meet its envelope chooses where to miss it, so the two stay apart.
            limit, floor = present_limits(self.flexible, inputs, None)
            binding, renewed = slice(None), ahead.renewed
            if self._tells_plans:
                hour = math.ceil(1 / self.clock.step_h)
                binding, renewed = slice(_BINDING_H * hour), renewed | (step % hour == 0)
            limits, floors = ahead.limit_mw[:, binding], ahead.floor_mw[:, binding]
            envelopes = list(map(Envelope, limits, floors, renewed.tolist()))
        orders = zip(
            signals.award_mw.tolist(),
            limit.tolist(),
            floor.tolist(),
            envelopes,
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
        self.flexible.defer(NEEDED, lambda: [_needed_mw(c, step + 1) for c in controllers])
        done = Delivery(*np.array(outcomes).T)
        above = done.power_mw - signals.limit_mw
        below = np.minimum(signals.floor_mw, signals.limit_mw) - done.power_mw
        outside = np.array([above, below])
        self._outside_mwh += np.where(outside > 2 * TOLERANCE_MW, outside, 0) * self.clock.step_h
        return done

    def offer(self, step: int, count: int) -> Offers:
        """Controls are too coarse for bands, so the energy is pinned to the plan.

        As a last resort an operator can refuse the payback of controls that have not begun.
        """
        controllers, self._tells_plans = self._controllers, True
        planned = np.array([c.planned_mw(step + 1, count) for c in controllers])
        energy, each = planned.cumsum(axis=1) * self.clock.step_h, np.ones(len(controllers))
        parts = Parts(
            entity=np.arange(len(controllers)),
            planned_mw=planned,
            min_mw=np.array([c.needed_mw(step + 1, count) for c in controllers]),
            max_mw=np.maximum(planned, [c.headroom.reach_mw[0] for c in controllers]),
            min_mwh=energy,
            max_mwh=energy,
            efficiency=each,
            wear_eur_per_mwh=0 * each,
            value_eur_per_mwh=0 * each,
        )
        baseline = np.array([c.load.by_step(step + 1, count) for c in controllers])
        return Offers(baseline, np.full_like(planned, np.nan), np.full_like(planned, np.inf), parts)

    def summary(self) -> dict[str, dict[str, Any]]:
        # There are no controllers before the first step.
        figures = map(_summarise, self._controllers, *self._outside_mwh.tolist())
        return dict(zip(self.flexible.eids, figures, strict=False))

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


def _groups_above_the_load(params: ControllerParameters, series: dict[str, Series]) -> list[str]:
    """Only a warning: the load may be net of generation, or be replaced by the input."""
    if "load_mw" in series:
        name, parts = "load_mw", ["load_mw"]
    elif "overload_mw" in series and series["contracted_mw"].profile.values.any():
        name, parts = "overload_mw plus contracted_mw", ["overload_mw", "contracted_mw"]
    else:
        return []
    peak = sum(series[part].profile.values.max() for part in parts)
    total = 0.0
    for index, group in enumerate(params.groups):
        is_load = bool(group.payback_fraction or group.precharge_fraction)
        total += group.capacity_mw if is_load else group.capacity_mw / _GENERATOR_TIMES_LOAD
        if total > peak * (1 + 1e-9) > 0:
            return [
                f"groups[{index}].capacity_mw: with these {group.capacity_mw:g} MW the groups "
                f"exceed {name}, which is at most {peak:.3g} MW, so controls would take off more "
                "load than there is. Check that both are in MW."
            ]
    return []


def _group_states(controller: Controller) -> list[dict[str, Any]]:
    activity = controller.activity
    columns = activity.mode.tolist(), activity.counted.tolist(), activity.owed_mwh.tolist()
    return [
        {"state": MODES[mode], "controls_today": count, "payback_owed_mwh": owed}
        for mode, count, owed in zip(*columns, strict=True)
    ]


def _needed_mw(controller: Controller, step: int) -> float:
    return controller.load.at(step) + controller.needed_mw(step, 1).item()


def _summarise(controller: Controller, above_mwh: float, below_mwh: float) -> dict[str, Any]:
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
        "unplanned_controls": ledger.unplanned_controls,
        "above_limit_mwh": above_mwh,
        "below_floor_mwh": below_mwh,
    }


PLUGIN = Plugin(
    "mosaik_flex.dlc",
    "Controller",
    {OVERLOAD.name: Plot("Overload", "MW"), AVOIDED.name: Plot("Loss avoided", "EUR")},
)
