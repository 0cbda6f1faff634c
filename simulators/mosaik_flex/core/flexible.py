"""The step protocol of a flexible entity: deliver the award, then bid for the next step."""

import math
from typing import Any, NamedTuple

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData, Meta
from pydantic import Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.envelope import EnvelopeReader, Envelopes
from mosaik_flex.core.forecast import Forecast, ForecastReader, guard_multiplier
from mosaik_flex.core.offers import Offers, OfferWriter
from mosaik_flex.core.periods import TradingPeriods
from mosaik_flex.core.profile import Profile, Varying
from mosaik_flex.core.simulator import BaseSimulator, Entities


class Signals(NamedTuple):
    """What the entities received in this step, one value each."""

    award_mw: Floats
    """NaN where there is none: the entity follows its own plan."""
    limit_mw: Floats
    """On P, baseline included. Infinite where there is none."""
    floor_mw: Floats
    """Likewise from below. Where the two cross, the limit wins."""
    multiplier: Floats
    """Scales the own effect on the price. From 0 to 1e6, and 1 where there is none."""
    forecast: list[Forecast | None]
    """Prices from this step on."""
    ahead: Envelopes | None = None
    """Limits and floors from this step on. `limit_mw` and `floor_mw` include this step's."""


class Delivery(NamedTuple):
    """What the entities did in this step and offer for the next, one value each."""

    power_mw: Floats
    """The mean power over the step, baseline included. Consumption is positive."""
    baseline_mw: Floats
    """The part of it that is not flexible."""
    planned_mw: Floats
    """The flexible power of the entity's own plan, before any limit. Stands in for no award."""
    min_mw: Floats
    """The lowest P possible in the next step, whatever limits were received."""
    max_mw: Floats
    """The highest."""
    bid_mw: Floats
    """The flexible power wanted in the next step."""
    limit_price_eur_per_mwh: Floats | None = None
    """The highest price for more demand, or the lowest for less. NaN or None: any price."""


class FlexibleParameters(Parameters):
    """What every flexible entity takes."""

    power_factor: float = Field(1.0, ge=-1, le=1)
    """cos phi. Positive: Q has the sign of P, as in an inductive load. Negative: the opposite."""
    limit_mw: Varying | None = None
    """An upper limit on P that the entity knows ahead and plans within."""
    floor_mw: Varying | None = None
    """Likewise a lower limit."""


def flexible_model(name: str, parameters: type[Parameters], *extra: Attribute) -> Model:
    """Describe a flexible model to mosaik.

    Parameters
    ----------
    name : str
        The model's name in a scenario, such as `"Battery"`.
    parameters : type
        Its subclass of `Parameters`. `power_factor`, `limit_mw` and `floor_mw` are added.
    *extra : Attribute
        Its inputs and outputs beside those of every flexible entity.
    """
    names = (*parameters.model_fields, *FlexibleParameters.model_fields)
    return Model(name, names, (*attrs.FLEXIBLE, *extra))


class FlexibleSimulator(BaseSimulator):
    """The base class of a simulator whose entities shift power, bid for it and obey limits.

    A subclass sets `MODELS`, whose first entry comes from `flexible_model`, and gives two methods:

    - `make(num, model, params)` validates the parameters, and returns one
      `self.register(model, max_power_mw=...)` for each entity. `max_power_mw` is the entity's
      largest flexible power, which the assessor needs.
    - `deliver(step, signals, inputs)` steps all entities and returns a `Delivery`.

    It may also give `begin`, `offer` and `summary`. The base class reads the common inputs, and
    publishes the common outputs, so that in every step and in MW

        P = baseline + award + imbalance
        Q = P * tan(arccos(power_factor))

    Attributes
    ----------
    clock : Clock
        The start, and the length of a step as `step_s` and `step_h`.
    steps : int
        The length of the run. It is known in `begin` at the latest.
    flexible : Entities
        The entities of the first model. `numbers(inputs, attribute)` reads an input of them all,
        and `publish(attribute, values)` sets an output.
    """

    def __init__(self) -> None:
        super().__init__()
        self.q_per_p: Floats = np.empty(0)

    @property
    def flexible(self) -> Entities:
        return self.entities[self.MODELS[0].name]

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        """Step all entities, and `publish` the plugin's own outputs.

        Parameters
        ----------
        step : int
            The number of the step, from 0.
        signals : Signals
            The awards, limits and forecasts, in the order in which the entities were created.
        inputs : dict
            mosaik's inputs, for the attributes that the plugin adds.

        Returns
        -------
        Delivery
            What each entity drew in this step, and its range and bid for the next.
        """
        raise NotImplementedError

    def offer(self, step: int, count: int) -> Offers | None:
        """After `deliver`: what the entities plan and could do in `count` steps from the next on.

        Optional. Without it, an operator limits them one step at a time.
        """
        return None

    def init(self, sid: str, *args: Any, **settings: Any) -> Meta:
        meta = super().init(sid, *args, **settings)
        self._envelopes = EnvelopeReader(self.flexible, self.clock)
        self._forecasts = ForecastReader(self.flexible, self.clock)
        self._periods = TradingPeriods(self.clock, self.offer)
        self._offers = OfferWriter(self.flexible, self.clock, self.offer)
        return meta

    def create(self, num: int, model: str, /, **model_params: Any) -> list[CreateResult]:  # type: ignore[override]
        if model not in self.entities:
            return super().create(num, model, **model_params)
        connection = FlexibleParameters.take(model_params, model)
        ratio = reactive_ratio(connection.power_factor)
        envelope = [
            None if given is None else Profile.of(given, self.clock, f"{model}: {name}", "MW")
            for name in ("limit_mw", "floor_mw")
            for given in [getattr(connection, name)]
        ]
        self.cover(*filter(None, envelope))
        created = super().create(num, model, **model_params)
        for index in range(len(self.q_per_p), len(self.flexible)):
            self._envelopes.fix(index, *envelope)
        self.q_per_p = np.append(self.q_per_p, np.full(num, ratio))
        return created

    def advance(self, step: int, inputs: InputData) -> None:
        entities = self.flexible
        if not entities:
            return
        ahead = self._envelopes.read(step, inputs)
        forecasts = self._forecasts.read(step, inputs)
        signals = Signals(
            self._periods.share(step, entities.numbers(inputs, attrs.AWARD), forecasts),
            *present_limits(entities, inputs, ahead),
            guard_multiplier(entities.numbers(inputs, attrs.MULTIPLIER, 1.0)),
            forecasts,
            ahead,
        )
        done = self.deliver(step, signals, inputs)
        award = np.where(np.isnan(signals.award_mw), done.planned_mw, signals.award_mw)
        entities.publish(attrs.P, done.power_mw)
        entities.publish(attrs.Q, done.power_mw * self.q_per_p)
        entities.publish(attrs.BASELINE, done.baseline_mw)
        entities.publish(attrs.AWARD, award)
        entities.publish(attrs.IMBALANCE, done.power_mw - done.baseline_mw - award)
        entities.publish(attrs.P_MIN, done.min_mw)
        entities.publish(attrs.P_MAX, done.max_mw)
        entities.publish(attrs.BID, self._periods.extend(step, _bids(done), done.bid_mw))
        self._offers.publish(step, self._periods.steps(len(entities)))


def present_limits(
    entities: Entities, inputs: InputData, ahead: Envelopes | None
) -> tuple[Floats, Floats]:
    """The tightest limit and floor on each entity in this step."""
    limit = entities.numbers(inputs, attrs.P_LIMIT, math.inf)
    floor = entities.numbers(inputs, attrs.P_FLOOR, -math.inf)
    if ahead is None:
        return limit, floor
    return np.minimum(limit, ahead.limit_mw[:, 0]), np.maximum(floor, ahead.floor_mw[:, 0])


def reactive_ratio(power_factor: float) -> float:
    """Q / P at that power factor."""
    if power_factor == 0:
        raise InputError("power_factor: 0 would need infinite reactive power. Try 0.95.")
    return math.sqrt(1 - power_factor**2) / power_factor


def _bids(done: Delivery) -> list[dict[str, float | None]]:
    powers = done.bid_mw.tolist()
    prices = done.limit_price_eur_per_mwh
    limits = [math.nan] * len(powers) if prices is None else prices.tolist()
    return [
        {"power_mw": power, "limit_price_eur_per_mwh": limit if math.isfinite(limit) else None}
        for power, limit in zip(powers, limits, strict=True)
    ]
