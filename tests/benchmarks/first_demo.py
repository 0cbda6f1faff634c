"""A newcomer's first demo, with nothing compiled, beside an earlier release's.

python -m tests.benchmarks.first_demo [RELEASE_PYTHON]

It takes about two minutes with the release. Run it on an otherwise idle machine.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time


def demo(python, folder, out):
    """Seconds on the clock, and of CPU time in all processes."""
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
    environment.pop("PYTHONPATH", None)
    command = [python, "-m", "mosaik_flex_scenarios", "run", "demo", "--out", out, "--quiet"]
    begun, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, env=environment, check=True)
    return time.perf_counter() - begun, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main(release=None):
    with tempfile.TemporaryDirectory() as folder:
        first, later = (demo(sys.executable, folder, out) for out in ("first", "later"))
    print(f"first demo: {first[0]:.0f} s, {first[1]:.0f} s of CPU; a later one: {later[0]:.0f} s")
    if release:
        with tempfile.TemporaryDirectory() as folder:
            wall, cpu = demo(release, folder, "first")
        print(f"the release's first demo: {wall:.0f} s, {cpu:.0f} s of CPU")
        print(f"ours takes {first[0] / wall:.2f} of its time (target: at most 0.5)")


if __name__ == "__main__":
    main(*sys.argv[1:])
