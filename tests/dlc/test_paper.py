"""The paper's dynamic programmes, against a slow twin that works on whole plans."""

import pytest

from mosaik_flex.dlc import plan
from tests.dlc.checker import added_power, brute_force, horizon_min, keeps_rules, loss_of
from tests.dlc.problems import PEAKS, random_day, small_problem


def twin(params, look_back, alternatives):
    (group,), point = params["groups"], params["time_point_min"]
    points = round(horizon_min(params) / point)
    lead = len(group.get("precharge_shape", ()))
    lengths = range(
        round(group["min_control_min"] / point), round(group["max_control_min"] / point) + 1
    )

    def rank(controls):
        ties = sum(points + lead - s / point + n / point / 100 for _, s, n in controls)
        return loss_of(params, controls) + 1e-9 * ties

    def best(plans):
        cells = {}
        for controls in sorted(plans, key=rank):
            cells.setdefault(len(controls), []).append(controls)
        return [controls for cell in cells.values() for controls in cell[:alternatives]]

    offered = [{()} if t == 0 else set() for t in range(points + 1)]
    kept = []
    for t in range(points):
        kept.append(best(offered[t]))
        offered[t + 1].update(kept[t])
        for controls in {c for plans in kept[max(t - look_back(t), 0) :] for c in plans}:
            for length in lengths:
                longer = (*controls, (0, (t + lead) * point, length * point))
                if keeps_rules(params, longer, horizon_min(params)):
                    rest = group["rest_min"]
                    rest = rest[str(length * point)] if isinstance(rest, dict) else rest
                    assert min(added_power(params, longer[-1])) == t
                    offered[min(t + length + max(round(rest / point), lead), points)].add(longer)
    return min(loss_of(params, controls) for controls in offered[points])


@pytest.mark.parametrize("seed", range(40))
def test_each_method_equals_its_twin(seed):
    params = small_problem(seed) | {"count_period_h": None}
    params["overload_mw"] *= 2
    params["overload_price_eur_per_mwh"] += params["overload_price_eur_per_mwh"][::-1]
    params["underload_price_eur_per_mwh"] *= 2
    size = round(params["settlement_min"] / params["time_point_min"])
    for options, look_back, alternatives in [
        ({"method": "two_states"}, lambda t: 0, 1),
        ({"method": "wait_states"}, lambda t: size - 1, 1),
        ({"method": "reduced_wait_states"}, lambda t: t % size, 1),
        ({"method": "reduced_wait_states", "extra_wait_states": 2}, lambda t: t % size + 2, 1),
        ({"method": "alternative_states", "alternatives": 3}, lambda t: t % size, 3),
    ]:
        expected = twin(params, look_back, alternatives)
        assert plan(**params, **options).loss_eur == pytest.approx(expected), options


@pytest.mark.parametrize("shape", PEAKS)
@pytest.mark.parametrize("seed", range(5))
def test_without_payback_the_reduced_wait_states_lose_nothing(shape, seed):
    params = random_day("no_payback", shape, seed)
    reduced = plan(**params, method="reduced_wait_states").loss_eur
    assert reduced == pytest.approx(plan(**params, method="wait_states").loss_eur)


@pytest.mark.parametrize("seed", range(10))
def test_with_enough_alternatives_the_optimum_is_found(seed):
    params = small_problem(seed)
    result = plan(**params, method="alternative_states", alternatives=500)
    assert result.loss_eur == pytest.approx(brute_force(params))


def test_each_step_of_the_hierarchy_gains_on_average():
    days = [random_day("payback", shape, seed) for shape in PEAKS for seed in range(4)]
    methods = ("two_states", "wait_states", "alternative_states", "default")
    losses = [sum(plan(**day, method=method).loss_eur for day in days) for method in methods]
    assert losses[0] > losses[1] > losses[2] > losses[3]
