"""The networks in plain numpy, stepped one profile at a time as in the paper's process."""

import numpy as np


def forward(networks, features):
    """All networks of a stack at once, so that the benchmark's baseline is a fair one."""
    first, gated, last = networks
    width, inputs = first.shape[1], len(features)
    hidden = np.maximum(first[..., :-1] @ features + first[..., -1], 0)[..., None]
    both = gated[..., :-1] @ hidden + gated[..., -1:]
    hidden = hidden + both[:, :width] * np.maximum(both[:, width:], 0)
    direct = last[:, 0, :inputs] @ features + last[:, 0, -1]
    return (direct + (last[..., inputs:-1] @ hidden)[:, 0, 0]).astype(float)


class Twin:
    def __init__(self, model):
        self.mappings, self.arrays = model._mappings, model._arrays
        self.elements = self.mappings.elements

    def features(self, state, buffer=0.0):
        values = []
        for element, value in zip(self.elements, state, strict=True):
            value = min(value + buffer * element.buffer, element.high) - element.low
            values.append(2 * value / (element.high - element.low) - 1)
            if element.kind == "counter":
                values.append(2 * value / (value + 4) - 1)
        return values

    def rate(self, state, buffer=0.0):
        outputs = iter(forward(self.arrays.classifier, np.float32(self.features(state, buffer))))
        logits = []
        for run in self.mappings.runs:
            actions = np.arange(run.first, run.last + 1)
            gated, starts, ends = run.networks
            logit = np.full(len(actions), next(outputs) if gated else 40.0)
            if starts:
                early = actions < run.latest_start
                logit[early] = np.minimum(logit, run.steepness * (actions - next(outputs)))[early]
            if ends:
                late = actions > run.earliest_end
                logit[late] = np.minimum(logit, run.steepness * (next(outputs) - actions))[late]
            logits.append(logit)
        return 1 / (1 + np.exp(-np.maximum(np.concatenate(logits), -40)))

    def estimate(self, state, action, demand_kw):
        demand = next(iter(self.mappings.inputs), None)
        scaled = 2 * (demand_kw - demand.low) / (demand.high - demand.low) - 1 if demand else -1
        features = np.float32([*self.features(state), scaled, *self.arrays.action_features[action]])
        changes = iter(forward(self.arrays.estimator, features))
        after = []
        for element, value in zip(self.elements, state, strict=True):
            if element.moves:
                value = min(value, element.high) + next(changes)
                value = value if element.kind == "continuous" else round(value)
                value = min(max(value, element.low), element.high)
            after.append(value)
        return after

    def generate(self, state, demand_kw, rng):
        actions = []
        for demand in demand_kw:
            ratings = self.rate(state)
            choices = np.flatnonzero(ratings >= 0.95)
            actions.append(
                choices[rng.integers(len(choices))] if len(choices) else ratings.argmax()
            )
            state = self.estimate(state, actions[-1], demand)
        return actions
