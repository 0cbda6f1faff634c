"""The bundled heat pump and its house, from the manual. It shares no code with the plugin."""

import numpy as np

POWER_KW = np.array([0, *(0.9 + 0.15 * np.arange(15))])
COLD, WARM = 20.0, 23.0
DECAY = np.exp(-0.25 * 0.2 / 10)


def allowed(temperature, run_steps):
    must_run = np.asarray(run_steps)[..., None] == 1
    may_run = must_run | (np.asarray(temperature)[..., None] < WARM)
    return np.where(POWER_KW == 0, ~must_run, may_run)


def heated(temperature, power_kw, outdoor):
    heat_kw = power_kw * 0.45 * 318.15 / np.maximum(45 - outdoor, 20)
    return DECAY * temperature + (1 - DECAY) * (outdoor + heat_kw / 0.2)


def replay(states, outdoor, actions, model=None):
    """Which days are feasible, the temperatures, and the model's share of false negatives."""
    (temperature, run_steps), estimated = np.transpose(states), states
    feasible, path, missed, pairs = np.ones(len(actions), bool), [], 0, 0
    for chosen, outside in zip(actions.T, np.broadcast_to(outdoor, actions.shape).T, strict=True):
        true = allowed(temperature, run_steps)
        if model:
            missed += (true & (model.rate(estimated) < 0.95))[feasible].sum()
            pairs += true[feasible].size
            estimated = model.estimate(estimated, chosen, inputs={"outdoor_temperature_c": outside})
        temperature = heated(temperature, POWER_KW[chosen], outside)
        run_steps = (run_steps + 1) * (chosen > 0)
        feasible &= true[np.arange(len(chosen)), chosen]
        feasible &= (temperature >= COLD) & (temperature <= WARM)
        path.append(temperature)
    return feasible, np.transpose(path), missed / max(pairs, 1)


def best_plan(prices, outdoor, temperature, nodes=1401, lowest=16.5):
    """The power and temperatures of a DP on the true equations, from rest.

    It minimises the kelvin-hours outside the band, and then the cost.
    """
    grid, rows = np.linspace(lowest, 23.5, nodes), np.arange(nodes)[:, None]

    def options(at, run_steps, step, to_go):
        after = heated(at, POWER_KW, outdoor[step])
        off, on = to_go[0], to_go[min(run_steps + 1, 2)]
        ahead = np.hstack([np.interp(after[:, :1], grid, off), np.interp(after[:, 1:], grid, on)])
        outside = np.maximum(COLD - after, after - WARM).clip(0)
        costs = prices[step] * POWER_KW + 1e5 * outside + ahead
        return np.where(allowed(at[:, 0], run_steps), costs, np.inf)

    tables = [np.zeros((3, nodes))]
    for step in range(len(prices) - 1, 0, -1):
        tables.append([options(grid[rows], run, step, tables[-1]).min(axis=1) for run in range(3)])
    power, path, run_steps = [], [], 0
    for step, to_go in enumerate(reversed(tables)):
        action = options(np.array([[temperature]]), run_steps, step, to_go).argmin()
        temperature = heated(temperature, POWER_KW[action], outdoor[step])
        run_steps = (run_steps + 1) * (action > 0)
        power.append(POWER_KW[action])
        path.append(temperature)
    return np.array(power), np.array(path)


def thermostat(outdoor, temperature):
    """The power of a heat pump that ignores prices, and heats as little as keeps the band."""
    power, run_steps = [], 0
    for outside in outdoor:
        enough = allowed(temperature, run_steps) & (heated(temperature, POWER_KW, outside) >= COLD)
        power.append(POWER_KW[enough.argmax() if enough.any() else -1])
        temperature = heated(temperature, power[-1], outside)
        run_steps = (run_steps + 1) * (power[-1] > 0)
    return np.array(power)


def weather(rng, means):
    """A day of made-up outdoor temperatures around each mean."""
    hours = np.arange(96) / 4
    swing = rng.uniform(1, 5, (len(means), 1)) * np.cos((hours - 15) * np.pi / 12)
    return np.asarray(means)[:, None] + swing + rng.normal(0, 0.2, swing.shape)
