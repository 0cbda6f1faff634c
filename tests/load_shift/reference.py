"""The rules of load shifting, written the slow and obvious way."""

import math
from functools import cache

import numpy as np

BASE = {
    "step_size": 3600,
    "power_mw": 10,
    "energy_limit_up_mwh": 30,
    "energy_limit_down_mwh": 30,
    "energy_resolution_mwh": 1,
    "max_shift_time_h": 4,
}


def levels(energy, resolution):
    return math.floor(energy / resolution + 1e-9)


class Rules:
    """The states, moves and costs of a portfolio, from the arguments of `plan`."""

    def __init__(self, step_size, multiplier=1.0, **params):
        self.params, self.multiplier = params, multiplier
        self.hours = step_size / 3600
        self.resolution = params["energy_resolution_mwh"]
        self.top = levels(params["energy_limit_up_mwh"], self.resolution)
        self.bottom = levels(params["energy_limit_down_mwh"], self.resolution)
        self.max_shift = levels(params["max_shift_time_h"], self.hours)
        level = round(params.get("initial_energy_mwh", 0) / self.resolution)
        self.start = (round(params.get("initial_shift_time_h", 0) / self.hours), level)

    def at(self, name, step, default=0.0):
        value = self.params.get(name, default)
        return value[step] if np.ndim(value) else value

    def successors(self, step, state):
        """Each allowed next state, with the levels that reaching it prolongs."""
        time, level = state
        up_mw = self.params["power_mw"] * self.at("up_availability", step, 1)
        down_mw = self.params["power_mw"] * self.at("down_availability", step, 1)
        down_mw = min(down_mw, self.at("baseline_mw", step, math.inf))
        up, down = (levels(mw * self.hours, self.resolution) for mw in (up_mw, down_mw))
        onward, back = (up, down) if level > 0 else (down, up)
        reach = (back - abs(level)) * onward // back if abs(level) < back else 0
        for target in range(max(level - down, -self.bottom), min(level + up, self.top) + 1):
            after = 0 if target == 0 else time + 1 if level * target > 0 else 1
            if after < self.max_shift:
                yield (after, target), 0
            elif level * target > 0 and abs(target) <= reach:
                yield (1, target), min(abs(level), abs(target))

    def price(self, step, power_mw):
        """What the objective counts for a MWh in a step with that flexible power."""
        share = 0.5 if self.params.get("objective") == "system_cost" else 1.0
        slope = self.multiplier * self.at("price_slope_eur_per_mwh_per_mw", step)
        price = self.at("price_eur_per_mwh", step) + share * slope * power_mw
        tariff = self.params.get("tariff")
        if tariff is None:
            return price
        return tariff["fixed_eur_per_mwh"][step] + sum(
            np.clip(part["factor"] * price, part["min_eur_per_mwh"], part["max_eur_per_mwh"])
            for part in tariff["dynamic"]
        )

    def cost(self, step, move, prolonged):
        energy = move * self.resolution
        price = self.price(step, energy / self.hours)
        cost = energy * price + max(energy, 0) * self.at("levy_eur_per_mwh", step)
        if self.params.get("objective") == "consumer_cost":
            own_rise = (price - self.price(step, 0)) / max(self.multiplier, 1)
            cost += self.at("baseline_mw", step) * self.hours * own_rise
        shifted = abs(energy) + 2 * prolonged * self.resolution
        return cost + shifted * self.at("shift_cost_eur_per_mwh", step)

    def peak_cost(self, peak_mw, steps):
        baseline_peak = max(self.at("baseline_mw", step) for step in range(steps))
        return self.params.get("peak_charge_eur_per_mw", 0) * (peak_mw - baseline_peak)

    def power(self, step, move):
        return self.at("baseline_mw", step) + move * self.resolution / self.hours

    def optimum(self, steps):
        """The least cost over all paths that end balanced. Infinite if there is none."""
        charged = "peak_charge_eur_per_mw" in self.params

        @cache
        def best(step, state, peak):
            if step == steps:
                return math.inf if state[1] else self.peak_cost(peak, steps)
            totals = [math.inf]
            for after, prolonged in self.successors(step, state):
                move = after[1] - state[1]
                new_peak = max(peak, self.power(step, move)) if charged else 0
                totals.append(self.cost(step, move, prolonged) + best(step + 1, after, new_peak))
            return min(totals)

        return best(0, self.start, 0)

    def replay(self, power_mw):
        """Assert that a dispatch obeys every rule and ends balanced, and return its cost."""
        state, total, peak = self.start, 0.0, -math.inf
        for step, power in enumerate(power_mw):
            move = round(power * self.hours / self.resolution)
            assert abs(move - power * self.hours / self.resolution) < 1e-6, f"step {step}"
            allowed = {after[1]: (after, kept) for after, kept in self.successors(step, state)}
            assert state[1] + move in allowed, f"step {step}: {move} levels from {state}"
            state, prolonged = allowed[state[1] + move]
            total += self.cost(step, move, prolonged)
            peak = max(peak, self.power(step, move))
        assert state == (0, 0)
        return total + self.peak_cost(peak, len(power_mw))
