"""A device that the plugin has no model of: a heat pump that is off or runs at 40 to 100 %."""

import numpy as np

POWER_KW = np.array([0, *np.linspace(0.8, 2.0, 7)])


def allowed(temperature, rested):
    """It must run below 38 degrees, rests two steps, and is throttled as the tank gets hot."""
    return np.append(
        temperature >= 38, (rested >= 2 or rested == 0) & (temperature + 2 * POWER_KW[1:] <= 55)
    )


def step(temperature, rested, action, demand_kw):
    heat = POWER_KW[action] * (4.5 - 0.06 * (temperature - 30))
    return temperature + 0.5 * (heat - demand_kw), 0 if action else rested + 1


def write_log(path, rows, seed=0):
    rng = np.random.default_rng(seed)
    lines = ["state_temperature,state_rested,heat_demand_kw,feasible,action,power_kw"]
    state = 45.0, 0
    for demand in rng.uniform(0, 9, rows).round(3) * np.resize(np.repeat([0.3, 1], 40), rows):
        choices = np.flatnonzero(allowed(*state))
        action = rng.choice(choices) if len(choices) else 0
        feasible = " ".join(map(str, choices))
        lines.append(
            f"{state[0]:.4f},{state[1]},{demand:.4f},{feasible},{action},{POWER_KW[action]:.2f}"
        )
        state = step(*state, action, demand)
    path.write_text("\n".join(lines) + "\n")
    return path
