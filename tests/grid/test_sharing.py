"""The sharing kernels on random bottlenecks, against slow twins."""

import numpy as np
import pytest

from mosaik_flex.grid_operator.kernels.sharing import cut, widen

RESOURCES = 7


def random_tree(rng):
    """One row for the line into each resource's bus, with 1 for those behind it."""
    weights = np.eye(RESOURCES)
    for bus in range(RESOURCES - 1, 0, -1):
        weights[rng.integers(bus)] += weights[bus]
    return weights


def grow_alike(weights, room, amounts, slices=4000):
    """Hand out the amounts in thin slices, to all whose bottlenecks can take another."""
    given, growing = np.zeros(RESOURCES), np.ones(RESOURCES, bool)
    for _ in range(slices):
        full = weights @ (given + growing * amounts / slices) > room
        growing &= ~weights[full].any(axis=0)
        given += growing * amounts / slices
    return given


@pytest.mark.parametrize("seed", range(10))
def test_in_a_tree_cutting_and_widening_meet_at_the_fair_shares(seed):
    rng = np.random.default_rng(seed)
    weights, wish = random_tree(rng), rng.uniform(0.5, 3, RESOURCES)
    capacity = weights @ wish * rng.uniform(0.3, 1.3, RESOURCES)
    fair = grow_alike(weights, capacity, wish)

    power = wish.copy()
    cut(weights, capacity - weights @ wish, power, np.zeros(RESOURCES), wish.copy())
    assert power == pytest.approx(fair, abs=0.02)

    limit, floor = np.zeros(RESOURCES), np.zeros(RESOURCES)
    widen(weights, capacity.copy(), wish, wish, limit, floor)
    assert limit == pytest.approx(fair, abs=0.02)
    assert floor == pytest.approx(-wish)


@pytest.mark.parametrize("seed", range(20))
def test_in_a_mesh_every_power_between_floor_and_limit_is_safe(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(-1, 1, (5, RESOURCES)) * (rng.random((5, RESOURCES)) < 0.6)
    room, (up, down) = rng.uniform(0, 2, 5), rng.uniform(0, 3, (2, RESOURCES))
    limit, floor = np.zeros(RESOURCES), np.zeros(RESOURCES)
    widen(weights, room.copy(), up, down, limit, floor)
    worst = np.maximum(weights * limit, weights * floor).sum(axis=1)
    assert (worst <= room + 1e-9).all()
    full = worst > room - 1e-9
    assert ((limit > up - 1e-9) | (weights[full] > 0).any(axis=0)).all()
    assert ((floor < 1e-9 - down) | (weights[full] < 0).any(axis=0)).all()


def test_a_cut_that_loads_another_line_is_followed_by_a_second():
    weights = np.array([[1.0, 0.0], [-0.5, 1.0]])
    power, room = np.array([4.0, 4.0]), np.array([-2.0, 0.0])
    cut(weights, room, power, np.zeros(2), power.copy())
    assert power == pytest.approx([2, 3])


def test_where_a_limit_and_a_floor_cross_the_limit_wins():
    weights = np.array([[1.0], [-1.0]])
    power = np.array([4.0])
    cut(weights, np.array([-1.0, -2.0]), power, np.zeros(1), np.array([9.0]))
    assert power == pytest.approx([3])
