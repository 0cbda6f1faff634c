import ast
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate import Surrogate, load
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description
from mosaik_flex.surrogate.devices import Devices
from mosaik_flex.surrogate.evaluation import evaluate
from tests.shared import shared_path
from tests.surrogate import replay
from tests.surrogate.twins import Twin

CHP = [1, 10, 0.5, 2, 2, 0.25, 0.85]
each_model = pytest.mark.parametrize("name", replay.NAMES)


def days(name, count, seed):
    return replay.draw_days(name, replay.made_up_demand(), count, seed)


@each_model
def test_the_network_kernels_agree_with_their_twin(name):
    model = load(name)
    twin, (states, demand) = Twin(model), days(name, 300, seed=1)
    actions = np.random.default_rng(2).integers(len(model.power_kw), size=300)
    ratings = [twin.rate(state, 0.05) for state in states]
    np.testing.assert_allclose(model.rate(states, buffer=0.05), ratings, atol=5e-3)
    after = list(map(twin.estimate, states, actions, demand[:, 0]))
    np.testing.assert_allclose(model.estimate(states, actions, demand[:, 0]), after, atol=1e-5)


@each_model
@pytest.mark.parametrize("threshold", [0.05, 0.95])
def test_each_choice_reaches_the_threshold_or_is_the_best_rated(name, threshold):
    model, (states, demand) = load(name), days(name, 300, seed=3)
    profiles = model.generate(states, demand, seed=4, threshold=threshold, step_back=False)
    for actions, heat in zip(profiles.actions.T, demand.T, strict=True):
        ratings = model.rate(states)
        least = np.minimum(threshold - 1e-6, ratings.max(axis=1))
        assert (ratings[np.arange(300), actions] >= least).all()
        states = model.estimate(states, actions, heat)
    assert (profiles.power_kw == model.power_kw[profiles.actions]).all()


@each_model
@pytest.mark.parametrize("household", ["made up", "crest"])
def test_the_targets_hold_in_an_independent_replay(name, household):
    if household == "crest":
        seasons = replay.household_demand(shared_path("data/crest_household.csv"))
    else:
        seasons = replay.made_up_demand()
    model, (states, demand) = load(name), replay.draw_days(name, seasons, 1000, seed=5)
    actions = model.generate(states, demand, seed=6).actions
    verdict = replay.replay(name, states, demand, actions, model)
    assert actions.shape == (1000, 96)
    assert verdict.feasible.mean() >= 0.99
    assert verdict.false_negatives <= 0.01
    shares = np.histogram(verdict.ranks, 10, (0, 1))[0] / len(verdict.ranks)
    assert shares == pytest.approx(0.1, abs=0.005)

    actions = model.generate(states, demand, seed=6, step_back=False).actions
    feasible = replay.replay(name, states, demand, actions).feasible
    assert feasible.mean() >= (0.995 if name == "bess" else 0.94)


def test_profiles_from_one_state_spread_as_uniform_choice_does():
    name, state, demand = "bess_chp_hwt", [0.5, *CHP], replay.made_up_demand()[0, :, 0]
    ours = load(name).generate(state, demand, profiles=1000, seed=7).actions
    true = replay.uniform_profiles(name, np.tile(state, (1000, 1)), np.tile(demand, (1000, 1)), 8)
    assert len(np.unique(ours, axis=0)) == 1000
    counts = [np.bincount(actions.ravel(), minlength=402) for actions in (ours, true)]
    assert np.abs(counts[0] - counts[1]).sum() / 2 / ours.size < 0.045
    assert (ours > 200).mean(axis=0) == pytest.approx((true > 200).mean(axis=0), abs=0.09)


def test_the_own_evaluation_agrees_with_the_replay():
    name = "chp_hwt"
    model, (states, demand) = load(name), days(name, 400, seed=9)
    inputs = {"heat_demand_kw": demand}
    options = {"seed": 1, "buffer": 0.02, "step_back": False}
    found = evaluate(model, Devices(CONFIGURATIONS[name]), states, inputs, **options)
    actions = model.generate(states, demand, **options).actions
    verdict = replay.replay(name, states, demand, actions, model, 0.02)
    assert found.feasible == verdict.feasible.mean() < 1
    assert found.relaxed == verdict.relaxed.mean()
    assert found.false_negatives == pytest.approx(verdict.false_negatives)
    assert found.false_negatives > 0.01

    # This tank loses more than the model learned.
    leaky = Description.parse({"chp": {"base_loss_w": 15}})
    found = evaluate(model, Devices(leaky), states, inputs, seed=1)
    assert found.feasible < found.relaxed
    assert found.false_positives > 0.001


def test_stepping_back_avoids_a_minimum_run_that_overfills_the_tank():
    model, state = load("chp_hwt"), [0, 9, 0.79, 0, 3, 0.2, 0.8]
    blind = model.generate(state, 0.0, profiles=200, steps=3, seed=0, step_back=False)
    assert 70 < blind.dead_end.sum() < 130
    assert (blind.dead_end == blind.actions[:, 0]).all()
    wary = model.generate(state, 0.0, profiles=200, steps=3, seed=0)
    assert not wary.dead_end.any()
    assert not wary.actions[:, 0].any()


def test_a_hopeless_profile_is_marked_and_still_complete():
    model = load("chp_hwt")
    overfull = model.generate([1, 0, 0.99, 0, 3, 0.2, 0.8], 0.0, seed=0)
    assert overfull.dead_end.tolist() == [True]
    assert overfull.actions[0].tolist() == [1] * 3 + [0] * 93
    too_cold = model.generate(CHP, [0.3] * 200 + [1.5] * 100, seed=0)
    assert too_cold.dead_end.tolist() == [True]
    assert too_cold.actions[0, -50:].all()


def test_without_a_rated_action_the_best_rated_is_taken():
    model, state = load("chp_hwt"), [0, 9, 0.5, 0, 0, 0.5, 0.5]
    ratings = model.rate(state)[0]
    profiles = model.generate(state, 0.3, steps=1, threshold=1 - 1e-9)
    assert ratings.max() < 1
    assert profiles.actions[0, 0] == ratings.argmax()
    assert profiles.dead_end[0]


def test_a_buffer_narrows_the_bounds_of_the_tank():
    model = load("chp_hwt")
    states = [[0, 9, tank, 0, 0, 0.2, 0.8] for tank in (0.23, 0.77)]
    assert (model.rate(states) >= 0.95).all()
    assert (model.rate(states, buffer=0.05) >= 0.95).tolist() == [[False, True], [True, False]]
    profiles = model.generate(states * 20, 0.3, steps=1, buffer=0.05, seed=0)
    assert profiles.actions[:, 0].tolist() == [1, 0] * 20


def test_an_empty_or_full_battery_may_idle():
    rated = load("bess").rate([[0.0], [1.0]]) >= 0.95
    assert np.flatnonzero(rated[0]).tolist() == list(range(100, 201))
    assert np.flatnonzero(rated[1]).tolist() == list(range(101))


def test_a_profile_depends_on_the_seed_and_not_on_the_batch():
    model, (states, demand) = load("bess_chp_hwt"), days("bess_chp_hwt", 700, seed=10)
    before = states.copy()
    actions = model.generate(states, demand, seed=1).actions
    assert (model.generate(states[:3], demand[:3], seed=1).actions == actions[:3]).all()
    assert (model.generate(states, demand, seed=2).actions != actions).any(axis=1).all()
    assert (model.rate(states[699]) == model.rate(states)[699]).all()
    assert (states == before).all()


def test_the_shapes_that_demand_may_take():
    chp, battery = load("chp_hwt"), load("bess")
    expected = chp.generate([CHP] * 2, np.full((2, 96), 0.3), seed=0).actions
    for demand in (0.3, [0.3] * 96, [[0.3], [0.3]]):
        assert (chp.generate([CHP] * 2, demand, seed=0).actions == expected).all()
    assert battery.generate([[0.5]] * 2).actions.shape == (2, 96)
    assert battery.generate({"charge": 0.1}, np.zeros((3, 7))).actions.shape == (3, 7)
    assert battery.generate(np.empty((0, 1))).actions.shape == (0, 96)


def test_dwell_times_and_profiles_may_be_long():
    state, demand = np.array([[0, 5000, 0.5, 3, 3, 0.25, 0.75]]), np.full((1, 960), 0.2)
    actions = load("chp_hwt").generate(state, demand, seed=0).actions
    assert replay.replay("chp_hwt", state, demand, actions).feasible.all()


def test_generation_and_search_ignore_the_stored_description():
    model, (states, demand) = load("bess_chp_hwt"), days("bess_chp_hwt", 4, seed=11)
    mappings = model._mappings.model_copy(update={"devices": None})
    blind = Surrogate(mappings, model._arrays.classifier, model._arrays.estimator)
    for make in (
        lambda m: m.generate(states, demand, seed=0),
        lambda m: m.cheapest(states, np.sin(np.arange(96)), demand, beam_width=16),
    ):
        assert (make(blind).actions == make(model).actions).all()


def test_the_model_imports_nothing_of_the_true_devices():
    def reached(module, seen):
        source = Path(import_module(f"mosaik_flex.surrogate.{module}").__file__).read_text()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mosaik_flex.surrogate"):
                inner = node.module.split(".")[2:]
                for alias in node.names if inner in ([], ["kernels"]) else [None]:
                    name = ".".join([*inner, alias.name] if alias else inner)
                    seen = seen if name in seen else reached(name, seen | {name})
        return seen

    true_devices = {"devices", "kernels.equations"}
    assert not true_devices & reached("model", set())
    assert true_devices <= reached("simulator", set())


@each_model
@pytest.mark.parametrize("stack", ["classifier", "estimator"])
def test_the_rules_are_in_the_weights_and_not_in_the_mappings(name, stack):
    """The classifier is made to allow everything, or the estimator to see no change."""
    model, (states, demand) = load(name), days(name, 200, seed=12)
    last = getattr(model._arrays, stack).last
    last[:] = 0
    if stack == "classifier":
        last[:, 0, -1] = 1000
        starts = model._arrays.runs["start_network"]
        last[starts[starts >= 0], 0, -1] = -1000
        assert (model.rate(states) >= 0.95).all()
    actions = model.generate(states, demand, seed=0, step_back=False).actions
    assert replay.replay(name, states, demand, actions).feasible.mean() < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"states": [0.5]}, r"has 1 values.*\[mode, dwell_steps, tank"),
        ({"states": [CHP, [1, 10, 1.2, 2, 2, 0.25, 0.85]]}, "tank: is 1.2 at index 1.*0 to 1"),
        ({"states": {"mode": 0.5}}, "mode: is 0.5.*whole number"),
        ({"states": {"dwell_steps": -1}}, "dwell_steps: is -1.*from 0 up"),
        ({"states": {"min_on_steps": 9}}, "min_on_steps: is 9, outside the trained range"),
        ({"states": {"tnak": 0.5}}, "Did you mean 'tank'"),
        ({"states": {"tank": np.nan}}, "states: holds nan"),
        ({"states": "full"}, "states: is 'full'"),
        ({"heat_demand_kw": None}, "heat_demand_kw: is missing"),
        ({"heat_demand_kw": [0.2, 7]}, "heat_demand_kw: is 7 at index 1.*0 to 1.5"),
        ({"heat_demand_kw": -0.1}, "heat_demand_kw: is -0.1"),
        ({"heat_demand_kw": []}, "steps: is 0"),
        ({"heat_demand_kw": np.zeros((3, 9)), "states": [CHP] * 2}, "states 2, heat_demand_kw 3"),
        ({"heat_demand_kw": [0.1] * 4, "steps": 5}, "numbers of steps differ"),
        ({"threshold": 95}, "threshold: is 95"),
        ({"buffer": -0.1}, "buffer: is -0.1"),
        ({"buffer": 0.3}, "soc_min with a buffer of 0.3: is 0.55"),
        ({"seed": -1}, "seed: is -1"),
        ({"profiles": 10**9}, "exceed the limit"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        load("chp_hwt").generate(**{"states": CHP, "heat_demand_kw": 0.3} | change)


def test_an_unknown_action_is_refused():
    with pytest.raises(InputError, match=r"actions: holds 201.*0 to 200"):
        load("bess").estimate([0.5], 201)
