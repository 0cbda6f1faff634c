"""The assessor against its formula, with and without mosaik."""

import math
import pickle

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.assessor import Assessor
from tests.shared import shared_cases
from tests.worlds import Bench


def by_formula(max_power_mw, awards_mw, cutoff_factor, initial_estimate_weight, decay_interval):
    """The weighted mean over the whole history, the imagined earlier clearings included."""
    history = [max_power_mw] * initial_estimate_weight + list(awards_mw)
    multipliers = []
    for client, power in enumerate(max_power_mw):
        usable = [
            (time, sum(awards) / awards[client])
            for time, awards in enumerate(history)
            if awards[client] and abs(awards[client]) >= cutoff_factor * power
        ]
        if not usable or decay_interval == 0:
            multipliers.append(usable[-1][1] if usable else 1.0)
            continue
        times, ratios = np.array(usable).T
        rate = max(1 / decay_interval, 0)
        multipliers.append(np.average(ratios, weights=np.exp(-(times[-1] - times) * rate)))
    return multipliers


def through_mosaik(max_power_mw, awards_mw, **params):
    with Bench() as bench:
        assessor, logs = bench.start("assessor", **params), []
        for index, power in enumerate(max_power_mw):
            client = assessor.Client(max_power_mw=power)
            bench.feed(client, "award[MW]", [awards[index] for awards in awards_mw])
            logs.append(bench.watch(client, "multiplier"))
        bench.run(len(awards_mw))
        assert assessor.summary()["Client-0"] == {"multiplier": logs[0]["multiplier"][-1]}
    return np.array([log["multiplier"] for log in logs]).T


@shared_cases("cases/assessor.json")
def test_cases(case):
    expected = pytest.approx(np.array(case["multipliers"]), abs=1e-9)
    assessor = Assessor(case["max_power_mw"], **case["params"])
    assert np.array([assessor.update(awards) for awards in case["awards_mw"]]) == expected
    assert through_mosaik(case["max_power_mw"], case["awards_mw"], **case["params"]) == expected


@pytest.mark.parametrize("decay_interval", [-1, 0, 0.5, 7])
@pytest.mark.parametrize("cutoff_factor", [0, 0.3, 1.5])
def test_equals_the_formula(decay_interval, cutoff_factor):
    random = np.random.default_rng(0)
    params = {"cutoff_factor": cutoff_factor, "decay_interval": decay_interval}
    powers, awards = [0, 0.5, 3, 3], random.normal(0, 2, (25, 4)) * random.integers(2, size=(25, 4))
    assessor = Assessor(powers, initial_estimate_weight=5, **params)
    for step in range(len(awards)):
        expected = by_formula(powers, awards[: step + 1], initial_estimate_weight=5, **params)
        assert assessor.update(awards[step]) == pytest.approx(expected, abs=1e-9)


def test_the_first_estimate_follows_from_the_powers():
    assert Assessor([1, 3, 0]).multipliers == pytest.approx([4, 4 / 3, 1])


def test_a_small_award_counts_for_the_others_only():
    assessor = Assessor([10, 10], cutoff_factor=0.5, decay_interval=0)
    assert assessor.update([4, 8]).tolist() == [2, 1.5]


def test_an_idle_client_keeps_its_value_and_memory_stays_the_same():
    assessor = Assessor([1, 3], decay_interval=2)
    size = len(pickle.dumps(assessor))
    for _ in range(5000):
        assessor.update([0, 1])
    assert assessor.multipliers.tolist() == [4, pytest.approx(1)]
    assert assessor.update([1, -3])[0] == -2
    assert len(pickle.dumps(assessor)) == size


def test_a_step_without_any_award_is_no_clearing():
    params = {"initial_estimate_weight": 1, "decay_interval": 1}
    multipliers = through_mosaik([1, 1], [[None, None], [1, None]], **params)
    assert multipliers[0].tolist() == [2, 2]
    assert multipliers[1] == pytest.approx([(2 / math.e + 1) / (1 / math.e + 1), 2])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Assessor([1], decay_interval=-2), "decay_interval: is -2"),
        (lambda: Assessor([1], initial_estimate_weight=0), "initial_estimate_weight"),
        (lambda: Assessor([1], cutoff=0), "Did you mean 'cutoff_factor'"),
        (lambda: Assessor([-1]), "max_power_mw: has -1"),
        (lambda: Assessor([1]).update([1, 2]), "2 values for 1 clients"),
        (lambda: Assessor([1]).update([math.nan]), "awards_mw: .*finite"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
