"""What connectors tell a grid operator that looks ahead: one part for each stay and battery."""

import math

from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.ev_site.kernels.curves import (
    charge_kw,
    discharge_kw,
    latest_soc,
    power_for,
    soc_change,
)
from mosaik_flex.ev_site.kernels.jobs import list_jobs
from mosaik_flex.ev_site.kernels.outlook import look_ahead
from mosaik_flex.ev_site.kernels.records import (
    Record,
    Records,
    State,
    kernel,
    site_state,
)

_KILO = 1000.0


@kernel
def write_offers(sites: State, spans: Records, step: int, offers: Offers) -> int:
    """Fill zeroed offers, one row for each connector, from that step on. Return the parts used."""
    parts, width = 0, offers.baseline_mw.shape[1]
    for number in range(len(spans) - 1):
        state = site_state(sites, spans, number)
        steps = state.status[0].steps
        for index in range(len(state.connectors)):
            connector, row = state.connectors[index], spans[number].connector + index
            count = look_ahead(state, index, min(step, steps - 1), width, width)
            for ahead in range(width):
                # Beyond the scenario, its last step holds.
                slot = state.slots[min(ahead, count - 1)]
                slot.total_kw = slot.base_kw
                offers.baseline_mw[row, ahead] = max(slot.base_kw, -slot.feed_cap_kw) / _KILO
                offers.cap_mw[row, ahead] = slot.feed_cap_kw / _KILO
                price = slot.price * _KILO if connector.goes_by_price else math.nan
                offers.price_eur_per_mwh[row, ahead] = price
            # Whatever a strategy foresees, the operator hears only of what was announced.
            jobs = list_jobs(state, index, step, count, step) if step < steps else 0
            for job in state.jobs[:jobs]:
                for ahead in range(job.first, job.end):
                    state.slots[ahead].total_kw += _planned_kw(state, job.unit, step, ahead)
            for job in state.jobs[:jobs]:
                unit, soc = state.units[job.unit], job.soc
                for stay in state.stays[job.first_stay : job.end_stay]:
                    soc -= stay.trip_kwh / unit.capacity_kwh
                    _write_energy_band(state, unit, stay, soc, offers.parts, parts)
                    soc = _write_powers(state, job.unit, stay, soc, step, offers.parts, parts)
                    offers.parts.entity[parts] = row
                    offers.parts.efficiency[parts] = unit.efficiency
                    value = connector.threshold * connector.goes_by_price / unit.efficiency
                    offers.parts.value_eur_per_mwh[parts] = value * _KILO
                    parts += 1
    return parts


@kernel
def _planned_kw(state: State, member: int, step: int, ahead: int) -> float:
    if ahead == 0:
        return float(state.units[member].request_kw)
    if ahead >= state.plan.shape[1]:
        return 0.0
    return float(state.plan[member, (step + ahead) % state.plan.shape[1]])


@kernel
def _write_energy_band(
    state: State, unit: Record, stay: Record, soc: float, parts: Parts, part: int
) -> None:
    """From charging as late as the departure allows, up to charging at once."""
    points, step_h, mwh = state.points, state.status[0].step_h, unit.capacity_kwh / _KILO
    lost = stay.drain_kwh / unit.capacity_kwh
    due = -math.inf if unit.is_battery else stay.desired_soc
    if due > soc + 1e-9:
        # A charger cannot give less than one step at its minimum power.
        due = min(max(due, soc + soc_change(unit, stay.min_kw, step_h)), 1.0)
    if stay.leaves > stay.end:
        due = latest_soc(points, unit, due, stay.station_kw, (stay.leaves - stay.end) * step_h)
    emptiest = min(unit.floor_soc, soc) if unit.can_discharge else soc
    for ahead in range(stay.end - 1, stay.first - 1, -1):
        drained = lost * (ahead + 1 - stay.first)
        least = max(due + drained, min(emptiest + drained, soc))
        parts.min_mwh[part, ahead] = (least - soc) * mwh
        if due + drained > emptiest:
            due = latest_soc(points, unit, due + lost, stay.station_kw, step_h)

    fastest = soc
    for ahead in range(stay.first, stay.end):
        drained = lost * (ahead + 1 - stay.first)
        kw = min(charge_kw(points, unit, fastest, 1.0, math.inf, step_h), stay.station_kw)
        fastest += soc_change(unit, kw, step_h) - lost
        reachable_mwh = (fastest + drained - soc) * mwh
        parts.min_mwh[part, ahead] = min(parts.min_mwh[part, ahead], reachable_mwh)
        full_mwh = (1 + drained - soc) * mwh
        parts.max_mwh[part, ahead] = full_mwh if unit.has_flat_curves else reachable_mwh
    for ahead in range(stay.end, parts.min_mwh.shape[1]):
        parts.min_mwh[part, ahead] = parts.min_mwh[part, ahead - 1]
        parts.max_mwh[part, ahead] = parts.max_mwh[part, ahead - 1]


@kernel
def _write_powers(
    state: State, member: int, stay: Record, soc: float, step: int, parts: Parts, part: int
) -> float:
    """Write the plan as departure and limits will correct it, and the curves along it.

    Return the state of charge at the stay's end.
    """
    unit, points, step_h = state.units[member], state.points, state.status[0].step_h
    held = due_before = 0.0
    for ahead in range(stay.first, stay.end):
        slot, planned_kw = state.slots[ahead], _planned_kw(state, member, step, ahead)
        most_kw = min(charge_kw(points, unit, soc, math.inf, math.inf, step_h), stay.station_kw)
        least_kw = 0.0
        if unit.can_discharge:
            kw = discharge_kw(points, unit, soc, -math.inf, math.inf, step_h)
            least_kw = -min(kw, stay.station_kw)
        due = parts.min_mwh[part, ahead] * _KILO / unit.capacity_kwh
        full = parts.max_mwh[part, ahead] * _KILO / unit.capacity_kwh
        kw = min(max(planned_kw, power_for(unit, due - held, step_h), least_kw), most_kw)
        room_kw = max(slot.cap_kw - slot.total_kw + planned_kw, 0.0)
        kw = min(kw, room_kw, power_for(unit, full - held, step_h))
        slot.total_kw += kw - planned_kw
        held += soc_change(unit, kw, step_h)
        soc += soc_change(unit, kw, step_h) - stay.drain_kwh / unit.capacity_kwh
        # Where the curve tapers, the latest path may need more than the plan's charge would give.
        latest_kw = min(power_for(unit, due - due_before, step_h), stay.station_kw)
        due_before = max(due, 0.0)
        parts.planned_mw[part, ahead] = kw / _KILO
        parts.min_mw[part, ahead] = least_kw / _KILO
        parts.max_mw[part, ahead] = max(most_kw, latest_kw) / _KILO
    return soc
