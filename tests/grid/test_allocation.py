"""The kernels that look ahead, against HiGHS and pandapower."""

import copy

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex.grid_operator.ahead.allocation import Allocation
from mosaik_flex.grid_operator.circuit import Circuit
from mosaik_flex.grid_operator.kernels import bottlenecks, rooms
from mosaik_flex.grid_operator.kernels.flow import solve_steps
from tests.grid.networks import add_line, everything, lines
from tests.grid.programme import (
    STEP_H,
    best_power,
    cost_eur,
    energy_mwh,
    random_feeders,
    random_offers,
)


def allocate(offers, weights, capacity, guaranteed=np.nan):
    count = len(offers.baseline_mw)
    paths = Allocation(
        offers, np.ones(count, int), np.full(count, guaranteed), np.ones(count, bool), STEP_H
    )
    room, price = capacity.copy(), np.zeros_like(capacity)
    paths.negotiate(weights, room, price, 10)
    paths.enforce(weights, room, price)
    return paths, room


def assert_within_bands(parts, power):
    energy = energy_mwh(parts, power)
    assert (parts.min_mw - 1e-6 <= power).all()
    assert (power <= parts.max_mw + 1e-6).all()
    assert (parts.min_mwh - 1e-6 <= energy).all()
    assert (energy <= parts.max_mwh + 1e-6).all()


@pytest.mark.parametrize("seed", range(10))
def test_alone_a_part_takes_the_path_of_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    offers = random_offers(rng, cars=seed % 2, batteries=1 - seed % 2)
    weights, capacity = np.ones((1, 1)), rng.uniform(0.7, 1, (1, 48)) * offers.parts.max_mw.max()
    power = allocate(offers, weights, capacity)[0].power_mw
    assert_within_bands(offers.parts, power)
    best = best_power(offers, weights, capacity)
    assert cost_eur(offers, power) == pytest.approx(cost_eur(offers, best), abs=0.2)


@pytest.mark.parametrize(("cars", "batteries", "tightness"), [(30, 0, 0.27), (20, 20, 0.2)])
def test_together_they_fit_wherever_they_can_at_nearly_the_least_cost(cars, batteries, tightness):
    gaps = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        offers = random_offers(rng, cars, batteries)
        weights, capacity = random_feeders(rng, offers, tightness)
        if (best := best_power(offers, weights, capacity)) is not None:
            power = allocate(offers, weights, capacity)[0].power_mw
            assert_within_bands(offers.parts, power)
            assert (weights @ power <= capacity + 1e-6).all()
            gaps.append(cost_eur(offers, power) / cost_eur(offers, best) - 1)
    assert len(gaps) > 5
    assert 0 < np.mean(gaps) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_every_power_within_the_envelopes_is_safe_even_where_duties_do_not_fit(seed):
    rng = np.random.default_rng(seed)
    offers = random_offers(rng, 8, 4)
    weights, capacity = random_feeders(rng, offers, rng.choice([0.01, 0.1, 0.4]))
    weights, capacity = np.vstack([weights, -weights]), np.vstack([capacity, capacity])
    paths, room = allocate(offers, weights, capacity)
    limit, floor = paths.envelopes(weights, room)
    limit, floor = np.minimum(limit, offers.parts.max_mw), np.maximum(floor, offers.parts.min_mw)
    assert (floor <= limit + 1e-9).all()
    worst = weights.clip(min=0) @ limit + weights.clip(max=0) @ floor
    assert (worst <= capacity + 1e-6).all()


def test_no_envelope_cuts_into_a_guarantee():
    rng = np.random.default_rng(0)
    offers = random_offers(rng, 10, 0)
    weights, capacity = random_feeders(rng, offers, 0.05)
    paths, room = allocate(offers, weights, capacity, guaranteed=4.2)
    limit, _ = paths.envelopes(weights, room)
    assert limit.min() == pytest.approx(4.2)


def meshed():
    net = lines((0, 1, 9), (1, 2, 5), (2, 3, 5), km=8)
    add_line(net, 3, 0, 4, km=12)
    pp.create_gen(net, 2, 1.0, vm_pu=0.99)
    return net


def solved(net, circuit):
    pp.runpp(net, numba=False)
    at = net.res_bus.loc[circuit.meters]
    return (at.vm_pu * np.exp(1j * np.radians(at.va_degree))).to_numpy()


@pytest.mark.parametrize(("make", "bus", "mw"), [(meshed, 3, 9.0), (everything, 12, 0.4)])
def test_the_foreseen_state_and_rooms_are_pandapowers(make, bus, mw):
    net = make()
    circuit = Circuit(copy.deepcopy(net))
    voltage = solved(net, circuit)
    anchor, node = circuit.anchor(voltage), np.array([circuit.node_of[bus]])
    demand = np.zeros((4, len(voltage)), complex)
    demand[:, node[0]] = np.array([1e3, 1, 1.01, -1]) * mw * (1 + 0.3j)
    states = np.empty((4, len(voltage) + 2 * len(circuit.ends.node)))
    solve_steps(anchor, circuit.ends, demand, states)
    assert np.isfinite(states[0]).all(), "a flow without a solution still gives a state"
    bounds = bottlenecks.Bounds(1.0, 0.9, 1.1)
    room = np.empty((4, 2 * (len(voltage) + len(circuit.ends.node))))
    rooms.find_rooms(circuit.ends, bounds, states, room)

    load, true = pp.create_load(net, bus, 0), np.empty(states.shape[1])
    for step in (1, 3):
        net.load.loc[load, ["p_mw", "q_mvar"]] = np.array([1, 0.3]) * demand[step, node[0]].real
        bottlenecks.measure(circuit.ends, solved(net, circuit), true)
        assert states[step] == pytest.approx(true, abs=1e-3 * mw)
        tables = (net.res_line, net.res_trafo, net.res_trafo3w)
        highest = max(table.loading_percent.max() for table in tables if len(table))
        assert (room[step, 2 * len(voltage) :].min() < 0) == (highest > 100)

    places = bottlenecks.Places(node, np.zeros(1, np.int64), np.array([0.3]))
    tightest, weight = room[1].argmin(keepdims=True), np.empty((1, 1))
    effects = circuit.effects(voltage, node)
    rooms.find_weights(circuit.ends, effects, places, bounds, tightest, states[1:2], weight)
    assert weight[0] == pytest.approx((room[1] - room[2])[tightest] / (0.01 * mw), rel=0.15)
