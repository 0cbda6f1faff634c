"""What a connector has to plan for: its batteries, the vehicles present, and those announced."""

import math
from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.curves import latest_soc
from mosaik_flex.ev_site.kernels.records import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Record,
    State,
    kernel,
)
from mosaik_flex.ev_site.kernels.vehicles import known_departure, self_discharge


@kernel
def list_jobs(state: State, index: int, step: int, count: int, sees_to: int) -> int:
    """Fill `jobs` and `stays` for the next `count` slots, and return the number of jobs.

    Events up to the step `sees_to` are known even if they are not announced.
    """
    connector = state.connectors[index]
    allows_v2g = connector.plans_v2g or connector.has_envelope
    jobs = stays = 0
    for member in range(len(state.units)):
        unit = state.units[member]
        soc, desired, following = unit.soc, unit.desired_soc, unit.next_event
        is_plugged, is_open = unit.connector != NOWHERE, False
        is_here = unit.connector == index and (unit.is_battery or unit.admitted)
        first, station_kw, min_kw, trip = 0, unit.station_kw, unit.min_kw, 0.0
        leaves = count if unit.is_battery else unit.deadline - step if is_plugged else 0
        discharges = unit.is_battery or (allows_v2g and unit.least_kw < 0)
        for _ in range(len(state.events) + 1):
            if stays == len(state.stays):
                break
            if is_here:
                if not is_open:
                    job = state.jobs[jobs]
                    job.unit, job.soc, job.first, job.first_stay = member, soc, first, stays
                    jobs, trip, job.has_minimum = jobs + 1, 0.0, False
                job, stay = state.jobs[jobs - 1], state.stays[stays]
                stay.first, stay.end = first, min(leaves, count)
                stay.station_kw = station_kw if station_kw >= min_kw else 0.0
                stay.min_kw, stay.discharges = min_kw, discharges
                job.has_minimum |= min_kw > 0
                stay.leaves, stay.desired_soc = leaves, desired
                job.trades = unit.is_battery or connector.plans_v2g
                stay.trip_kwh = trip * unit.capacity_kwh
                stays += 1
                job.end, job.end_stay = stay.end, stays
                _bound(state, job, stay, soc)
                is_open, is_here, trip = True, False, 0.0
            if following == NOWHERE:
                break
            event = state.events[following]
            if event.step >= step + count or (event.known > step and event.step > sees_to):
                break
            following = event.following
            if event.kind == DEPARTURE and is_plugged:
                soc, is_plugged = max(soc, desired), False
                desired = unit.asked_soc if desired == unit.desired_soc else desired
            if not math.isnan(event.desired_soc):
                desired = event.desired_soc
            if event.kind == ARRIVAL:
                if not math.isnan(event.trip_soc):
                    soc, trip = soc + event.trip_soc, trip - event.trip_soc
                is_plugged = event.station >= 0
                if is_plugged:
                    station = state.stations[event.station]
                    first = max(event.step - step, leaves)
                    estimate: Any = np.int64(event.departure)
                    ends = known_departure(state, following, estimate, step, sees_to) - step
                    is_here = station.connector == index and first < min(ends, count)
                    is_open = is_open and is_here
                    leaves, station_kw, discharges = max(ends, leaves), station.max_kw, False
                    min_kw = max(station.min_kw, unit.own_min_kw)
    return jobs


@kernel
def _bound(state: State, job: Record, stay: Record, soc: float) -> None:
    """Set what a stay that is expected to begin at `soc` must hold, and what it loses."""
    unit, step_h = state.units[job.unit], state.status[0].step_h
    desired, leaves = stay.desired_soc, stay.leaves
    job.gain_h, job.loss_h = step_h * unit.efficiency, step_h / unit.efficiency
    job.most_kwh = (1 - job.soc) * unit.capacity_kwh
    fullest = max(soc, desired)
    stay.drain_kwh = self_discharge(unit, fullest) * unit.capacity_kwh if fullest > 0 else 0.0
    if leaves > stay.end and desired > soc:
        # The part of the stay beyond the plan takes its share.
        share = (stay.end - stay.first) / (leaves - stay.first)
        hours = (leaves - stay.end) * step_h
        latest = latest_soc(state.points, unit, desired, stay.station_kw, hours)
        desired = max(soc + share * (desired - soc), latest)
    stay.final_kwh = (desired - job.soc) * unit.capacity_kwh
    if stay.discharges and not unit.is_battery and stay.final_kwh > -stay.min_kw * job.gain_h:
        # What the minimum power has added beyond the desired charge is not discharged again.
        stay.final_kwh = max(stay.final_kwh, 0.0)
    stay.least_kwh = -math.inf
    if stay.discharges:
        stay.least_kwh = min(unit.floor_soc - job.soc, 0.0) * unit.capacity_kwh - stay.drain_kwh
