"""The CPU time of the EV site beside another release.

python -m tests.benchmarks.ev_site_release PYTHON_OF_THAT_RELEASE

Both run the recorded cases, from the scenario's path to the result.
"""

import argparse
import json
import statistics
import subprocess
import sys
from collections import defaultdict

from tests.ev_site.cases import CASES, arguments_of
from tests.shared import read_cases

TIMER = """
import json, sys, time, warnings
from mosaik_flex.ev_site import simulate

warnings.simplefilter("ignore")

def seconds(arguments):
    begun = time.process_time()
    simulate(**arguments)
    return time.process_time() - begun

print(json.dumps([min(seconds(x) for _ in range(6)) for x in json.load(sys.stdin)]))
"""


def seconds(python, cases):
    given = json.dumps([arguments_of(case) for case in cases])
    run = subprocess.run(
        [python, "-P", "-c", TIMER], input=given, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(run.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter in which the other release is installed")
    cases, ratios = read_cases(CASES), defaultdict(list)
    theirs, ours = (seconds(x, cases) for x in (parser.parse_args().python, sys.executable))
    for case, our_s, their_s in zip(cases, ours, theirs, strict=True):
        ratios[case["strategy"]].append(our_s / their_s)
    print("| Strategy | Cases | Time over the release's: geometric mean | Highest |")
    ratios["all"] = [ratio for each in ratios.values() for ratio in each]
    for strategy, own in ratios.items():
        print(
            f"| {strategy} | {len(own)} | {statistics.geometric_mean(own):.2f} | {max(own):.2f} |"
        )


if __name__ == "__main__":
    main()
