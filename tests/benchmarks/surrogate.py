"""Speed and memory of the neural surrogate: `python -m tests.benchmarks.surrogate`."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mosaik_flex.surrogate import Simulator, load
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.surrogate import replay
from tests.surrogate.twins import Twin

PROFILES = 1000


def days(name, count):
    return replay.draw_days(name, replay.made_up_demand(), count, seed=0)


def seconds_one_at_a_time(twin, states, demand):
    rng, begun = np.random.default_rng(0), time.perf_counter()
    for state, heat in zip(states, demand, strict=True):
        twin.generate(state, heat, rng)
    return time.perf_counter() - begun


def many_profiles():
    load("bess_chp_hwt").generate(*days("bess_chp_hwt", 100_000), seed=0)


def step_seconds(name, buildings, steps=960):
    """The simulator's own time for a step, on a forecast with a slope, replanning included."""
    simulator = Simulator()
    simulator.init("surrogate")
    created = simulator.create(buildings, "Building", model=name, scale=200)
    prices = (80 + 50 * np.sin(np.arange(steps + 97) / 7)).tolist()
    begun = 0.0
    for step in range(steps + 1):
        if step == 1:
            begun = time.perf_counter()
        forecast = {
            "price_eur_per_mwh": prices[step : step + 96],
            "price_slope_eur_per_mwh_per_mw": 10.0,
        }
        inputs = {entity["eid"]: {"forecast": {"market": forecast}} for entity in created}
        simulator.step(step * 900, inputs, (steps + 1) * 900)
    return (time.perf_counter() - begun) / steps


def main():
    square = np.ones((1024, 1024), np.float32)
    rate = 2 * 1024**3 / best_seconds(lambda: square @ square)
    print(f"float32 matrix multiply on one thread: {rate / 1e9:.0f} GFLOP/s")
    for name in replay.NAMES:
        model, (states, demand) = load(name), days(name, PROFILES)
        ours = best_seconds(partial(model.generate, states, demand, seed=0))
        plain = seconds_one_at_a_time(Twin(model), states, demand)
        layers = (*model._arrays.classifier, *model._arrays.estimator)
        # Neither biases nor the steps that are taken back count as work.
        flops = 2 * demand.size * sum(layer[:, :, :-1].size for layer in layers)
        print(
            f"{name}: {PROFILES:,} profiles in {ours * 1e3:.1f} ms, {plain / ours:.0f} times as "
            f"fast as numpy one at a time (target: 20), at {flops / ours / rate:.0%} of that rate"
        )
    print(f"100,000 profiles of bess_chp_hwt: peak {peak_mb(many_profiles):.0f} MB (target: 1,000)")
    for name, buildings in (("bess", 3), ("bess", 100), ("bess_chp_hwt", 1)):
        seconds = step_seconds(name, buildings)
        print(f"a step of {buildings} x Building({name}): {seconds * 1e3:.2f} ms")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
