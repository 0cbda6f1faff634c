"""The arrays that hold a site, and the codes in them."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel_in_place

# These kernels allocate nothing. Without reference counts, a call that passes a whole site is free.
kernel = kernel_in_place

Records = NDArray[Any]
Record = Any

SOC_TOLERANCE = 1e-5
KW_TOLERANCE = 1e-5
NOWHERE = -1
UNCHANGED = -2
UNKNOWN = -(2**30)
"""The step of a departure that nobody has announced."""

UPDATE, ARRIVAL, DEPARTURE = range(3)
NO_FAULT, EMPTY_VEHICLE, OVERLOAD = range(3)


class Method(IntEnum):
    """Which file of kernels/strategies runs a connector."""

    CUSTOM, RULE, SCHEDULE, BALANCED_MARKET, PEAK_SHAVING, PEAK_LOAD_WINDOW, FLEX_WINDOW = range(7)


def _layout(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


UNIT = _layout(
    # A unit is a vehicle or a stationary battery.
    is_battery=bool,
    can_discharge=bool,
    has_flat_curves=bool,
    file_rank=int,
    capacity_kwh=float,
    efficiency=float,
    own_min_kw=float,
    floor_soc=float,
    relative_loss=float,
    fixed_loss=float,
    charge_first=int,  # The rows of its curves in `points`.
    charge_end=int,
    discharge_first=int,
    discharge_end=int,
    # What events change.
    soc=float,
    asked_soc=float,
    desired_soc=float,  # Less than that, if a part is left to a later stop.
    trip_soc=float,
    station=int,
    connector=int,
    departure=int,  # As estimated.
    next_event=int,
    admitted=bool,  # False while it waits for one of `number_cs` places.
    # What holds for the step that is about to be delivered.
    station_kw=float,
    min_kw=float,
    most_kw=float,
    least_kw=float,
    deadline=int,
    must_kw=float,  # With less, the desired charge is out of reach.
    laxity=float,  # Steps that it could still idle.
    wanted_kw=float,
    request_kw=float,
    planned_end=int,  # The slot at which its last job ends.
    # What the last delivered step left.
    power_kw=float,
    end_soc=float,
    end_station=int,
)

STATION = _layout(connector=int, max_kw=float, min_kw=float, occupants=int)

EVENT = _layout(
    # Narrow types, as a large fleet has a million events a year. NaN means unchanged.
    step=np.int32,
    known=np.int32,
    vehicle=np.int32,
    following=np.int32,  # The same vehicle's next event.
    station=np.int32,
    departure=np.int32,
    kind=np.int8,
    sets_departure=bool,
    before_start=bool,
    wanted_kwh=np.float32,  # From the grid, once the vehicle has arrived.
    desired_soc=float,
    trip_soc=float,
    # Once it has acted, if the vehicle left below its desired charge or arrived below 0.
    found_soc=float,
    lacking_kwh=float,
)

CONNECTOR = _layout(
    rating_kw=float,
    station_kw=float,  # Of its strongest station.
    stations_kw=float,  # Of all together.
    # The traits of its strategy.
    method=int,
    plans=bool,
    is_greedy=bool,
    smallest_need_first=bool,
    is_individual=bool,
    plans_v2g=bool,
    goes_by_price=bool,
    peak_in_windows=bool,
    knows_signals=bool,
    knows_vehicles=bool,
    # Its options.
    horizon=int,
    reach=int,  # Of its plans, which may guess beyond the horizon.
    threshold=float,
    min_arrival_soc=float,  # NaN unless charging may be left to later stops.
    load_error_kw=float,  # How far the load tends to exceed the expected one.
    is_opportunity=bool,
    places=int,
    reserve_steps=int,
    # Its units are members[first:end]: vehicles by id, then from `first_battery` on, batteries.
    first=int,
    first_battery=int,
    end=int,
    # From outside.
    limit_kw=float,
    floor_kw=float,
    held_limit_kw=float,  # What the grid operator allows now. Departures count on no more.
    planned_limit_kw=float,  # What plans expect it to allow.
    has_envelope=bool,  # Its own, or the site's.
    sells=bool,
    # The plan.
    stale=bool,
    has_arrival=bool,
    is_replayed=bool,  # It has chosen which departures to serve.
    is_held=bool,  # The envelope binds it.
    planned_at=int,
    peak_kw=float,  # So far. A demand charge starts it anew each month.
    level_kw=float,  # The peak that is worth its demand charge.
    # The band of the step that is about to be delivered, with the baseline.
    base_kw=float,
    lowest_kw=float,
    needed_kw=float,  # Of the units alone.
    bid_floor_kw=float,  # The least that they bid under an envelope.
    steady_kw=float,  # The lowest limit on P that could last.
    due_kw=float,  # The lowest P for the departures, if the present limit lasts.
    kept_kw=float,
    requested_kw=float,
    highest_kw=float,
    goal_kw=float,
    is_crowded=bool,
)

TIMESTEP = _layout(
    # One connector in one step. A signal is NaN until the first one acts.
    load_kw=float,
    expected_load_kw=float,
    generation_kw=float,
    cap_kw=float,
    price=float,
    price_slope=float,
    target_kw=float,
    window=float,
    cap_known=np.int32,
    price_known=np.int32,
    target_known=np.int32,
    window_known=np.int32,
    in_core_time=bool,
    in_peak_window=bool,
    power_kw=float,
    vehicles_kw=float,
    batteries_kw=float,
)

RATE = _layout(
    # A tariff in one step. Each price is the given one, plus that share of the timeline's.
    buy=float,
    buy_share=float,
    sell=float,
    sell_share=float,
    demand_charge=float,
    steps_left=int,  # Of the month within the run, with this one.
)

SLOT = _layout(
    # One step of the horizon, as far as it is known.
    base_kw=float,
    feed_cap_kw=float,  # The connector's own limit, in both directions.
    limit_kw=float,  # From the envelope, like the next.
    floor_kw=float,
    cap_kw=float,  # The lowest of all limits that plans expect.
    room_kw=float,  # For the vehicles, with what the batteries plan to give.
    expected_kw=float,  # Of vehicles that are not known yet.
    price=float,
    pay=float,  # For feed-in, under a tariff.
    target_kw=float,
    window=float,
    # The cost of one more kWh is `low` just below the kink and `high` just above it.
    kink_kw=float,
    low=float,
    low_slope=float,
    high=float,
    high_slope=float,
    unpaid=float,  # Comes off the cost where feed-in is curtailed.
    soft_cap_kw=float,  # Beyond these two, a penalty applies.
    soft_floor_kw=float,
    is_levelled=bool,  # Its soft cap is the connector's `level_kw`.
    allowed_kw=float,  # Beyond it, the plan has not settled.
    hard_room_kw=float,  # No job may take more.
    total_kw=float,
    due_kw=float,
    open_steps=float,  # Up to here, in which the schedule leaves room to charge.
    # The job that is being planned.
    others_kw=float,
    least_kw=float,
    most_kw=float,
    min_kw=float,
    on_share=float,  # Of `min_kw`, in a plan that may use a part of it.
    least_kwh=float,
    drain_kwh=float,
    power_kw=float,
    ramps=int,
    value_if_empty=float,
    value_if_full=float,
)

RAMP = _layout(start=float, end=float, kw=float)
KNOT = _layout(value=float, bend=float)
ASSUMED = _layout(
    # One step of a connector's plan.
    base_kw=float,
    cap_kw=float,
    price=float,
    window=float,
    limit_kw=float,
    floor_kw=float,
    flexible_kw=float,
)
BOUNDS = _layout(limit_kw=float, floor_kw=float)

STAY = _layout(
    # Slots in which a unit is plugged in. Energies count from the start of its job.
    first=int,
    end=int,
    connector=int,
    leaves=int,  # May lie beyond the slots.
    desired_soc=float,
    station_kw=float,
    min_kw=float,
    discharges=bool,
    trip_kwh=float,  # Spent since the stay before.
    drain_kwh=float,  # In each slot.
    least_kwh=float,
    final_kwh=float,
)

JOB = _layout(
    # A unit's stays at one connector, with no other stay between them.
    unit=int,
    trades=bool,  # Otherwise it discharges only for the envelope.
    has_minimum=bool,
    minds_peak=bool,  # Its dearest kWh counts, rather than the sum of its costs.
    first_stay=int,
    end_stay=int,
    first=int,
    end=int,
    soc=float,
    most_kwh=float,
    gain_h=float,  # kWh stored in a step for each kW charged.
    loss_h=float,
    priced_efficiency=float,
    spare_value=float,  # Of a kWh beyond what is needed at the end.
    smoothing=float,
    penalty=float,
    wear=float,
    # In a replay.
    stay=int,
    reached_soc=float,
    least_kw=float,
)

STATUS = _layout(
    steps=int,
    offset=int,  # The step at which `timeline` and `rates` begin.
    step_h=float,
    is_coupled=bool,
    has_tariff=bool,
    has_demand_charge=bool,
    tells_plan=bool,
    renews=bool,  # The inputs of the prepared step have changed.
    envelope_step=int,
    replan_steps=int,
    day_steps=int,
    allows_negative=bool,
    resets_negative=bool,
    tolerance=float,
    cursor=int,
    award_kw=float,
    limit_kw=float,
    floor_kw=float,
    missed=int,
    missing_kwh=float,
    departures=int,
    fault=int,
    fault_step=int,
    fault_index=int,
    fault_value=float,
)

REPORT = _layout(
    # The last delivered step and the band of the next. Row 0 is the site, then each connector.
    power_kw=float,
    baseline_kw=float,
    planned_kw=float,
    lowest_kw=float,
    needed_kw=float,
    highest_kw=float,
    bid_kw=float,
    missed=int,
    missing_kwh=float,
    departures=int,
)

SPAN = _layout(
    # Where a site's rows begin, in arrays that hold several sites.
    site=int,
    unit=int,
    vehicle=int,
    station=int,
    connector=int,
    event=int,
    point=int,
    entity=int,  # The site and its connectors.
)


class State(NamedTuple):
    status: Records
    units: Records
    stations: Records
    connectors: Records
    events: Records
    timeline: Records
    """By connector, and by step from `offset` on."""
    points: Floats
    """The corners of all curves: state of charge, kW."""
    members: Ints
    schedules: Floats
    """By vehicle and step. Empty unless vehicles have schedules of their own."""
    plan: Floats
    """By unit, and by step modulo the longest horizon."""
    assumed: Records
    """What each connector's plan rests on, laid out like `plan`."""
    report: Records
    envelope: Records
    """By the rows of `report`, and by step from `envelope_step` on."""
    rates: Records
    """One row, laid out like `timeline`. Empty without a tariff."""
    # The workspace.
    old_plan: Floats
    slots: Records
    ramps: Records
    knots: Records
    stays: Records
    jobs: Records
    order: Ints
    keys: Floats


@kernel
def site_state(sites: State, spans: Records, number: int) -> State:
    """One site of several, as views. All share the workspace."""
    first, end = spans[number], spans[number + 1]
    return State(
        sites.status[first.site : end.site],
        sites.units[first.unit : end.unit],
        sites.stations[first.station : end.station],
        sites.connectors[first.connector : end.connector],
        sites.events[first.event : end.event],
        sites.timeline[first.connector : end.connector],
        sites.points[first.point : end.point],
        sites.members[first.unit : end.unit],
        sites.schedules[first.vehicle : end.vehicle],
        sites.plan[first.unit : end.unit],
        sites.assumed[first.connector : end.connector],
        sites.report[first.entity : end.entity],
        sites.envelope[first.entity : end.entity],
        sites.rates[first.site : end.site],
        sites.old_plan,
        sites.slots,
        sites.ramps,
        sites.knots,
        sites.stays,
        sites.jobs,
        sites.order,
        sites.keys,
    )
