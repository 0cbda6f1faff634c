"""Loss against time of each method, and the paper's findings, for docs/validation/dlc.md.

python -m tests.benchmarks.dlc_methods
"""

import time

import numpy as np

from mosaik_flex.dlc import plan
from tests.dlc.problems import PEAKS, random_day
from tests.shared import read_cases

METHODS = {
    "`two_states`": {"method": "two_states"},
    "`wait_states`": {"method": "wait_states"},
    "`reduced_wait_states`": {"method": "reduced_wait_states"},
    **{
        f"the same, {c} extra": {"method": "reduced_wait_states", "extra_wait_states": c}
        for c in (3, 11)
    },
    **{
        f"`alternative_states`, {a}": {"method": "alternative_states", "alternatives": a}
        for a in (2, 10, 100)
    },
    "`default`": {},
    "`exact`": {"method": "exact", "time_limit_s": 600},
}


def measure(cases, options):
    """Each case's loss, and the CPU time of all: the least of five runs, or of a second's worth."""
    plan(**cases[0]["params"], **options)
    times = []
    while len(times) < 5 and sum(times) < 1:
        begun = time.process_time()
        losses = np.array([plan(**case["params"], **options).loss_eur for case in cases])
        times.append(time.process_time() - begun)
    return losses, min(times)


def table():
    cases = read_cases("cases/dlc.json")
    optimum = np.array([case["optimal_loss_eur"] for case in cases])
    idle = np.array([case["loss_without_control_eur"] for case in cases])
    two = np.array([len(case["params"]["groups"]) > 1 for case in cases])
    payback = np.array([case["params"]["groups"][0]["payback_fraction"] > 0 for case in cases])
    spiky = np.array([case["name"].endswith("spiky") for case in cases])
    columns = (~payback, payback & ~two & ~spiky, payback & ~two & spiky)
    results = {
        name: [
            measure([c for c, t in zip(cases, two, strict=True) if t == part], options)
            for part in (False, True)
        ]
        for name, options in METHODS.items()
    }
    print(
        "| Method | No payback | Payback, two peaks | Payback, many overloads | Worst | Time "
        "| Two groups: saving | Time |"
    )
    print("|---" * 8 + "|")
    for name, ((alone, alone_s), (paired, paired_s)) in results.items():
        excess = np.maximum(alone / optimum[~two] - 1, 0) * 100
        saving = ((idle[two] - paired) / (idle - optimum)[two]).min() * 100
        (_, default_alone_s), (_, default_paired_s) = results["`default`"]
        cells = [f"{excess[column[~two]].mean():.2f} %" for column in columns]
        cells += [f"{excess.max():.2f} %", f"{alone_s / default_alone_s:.2f}"]
        cells += [f"{saving:.1f} %", f"{paired_s / default_paired_s:.2f}"]
        print(f"| {name} | {' | '.join(cells)} |")


def losses(kind, shape, **options):
    return np.array(
        [plan(**random_day(kind, shape, seed), **options).loss_eur for seed in range(25)]
    )


def findings():
    for kind in ("no_payback", "payback"):
        reduced, full, best = (
            np.concatenate([losses(kind, shape, method=method) for shape in PEAKS])
            for method in ("reduced_wait_states", "wait_states", "default")
        )
        print(
            f"{kind}, {len(full)} days: reduced wait states are worse than all on "
            f"{(reduced > full + 1e-6).sum()}, better on {(reduced < full - 1e-6).sum()}, "
            f"and worse than the default on {(reduced > best + 1e-6).sum()}"
        )
    for shape in PEAKS:
        plain = losses("payback", shape, method="reduced_wait_states")
        gain = 1 - losses("payback", shape, method="alternative_states") / plain
        more = losses("payback", shape, method="reduced_wait_states", extra_wait_states=11)
        print(
            f"payback, {shape}: 10 alternatives lower the loss by {gain.mean():.2%} on average, "
            f"11 extra wait states by {(1 - more / plain).mean():.2%} "
            f"(they raise it on {(more > plain + 1e-6).sum()} of {len(more)} days)"
        )


if __name__ == "__main__":
    table()
    findings()
