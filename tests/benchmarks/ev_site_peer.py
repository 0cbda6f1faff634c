"""SpiceEV, run from a checkout that the user names."""

import contextlib
import copy
import importlib
import io
import json
import sys
import warnings
from pathlib import Path

import numpy as np


class Peer:
    def __init__(self, checkout):
        if not Path(checkout, "spice_ev", "scenario.py").is_file():
            sys.exit(f"{checkout} is no checkout of SpiceEV: it has no spice_ev/scenario.py.")
        sys.path.insert(0, str(checkout))
        self._scenario = importlib.import_module("spice_ev.scenario").Scenario

    def run(self, scenario, strategy, options):
        """The site's power, or None if the run was aborted, and the departures missed."""
        if isinstance(scenario, dict):
            content, folder = copy.deepcopy(scenario), ""
        else:
            content, folder = json.loads(Path(scenario).read_bytes()), Path(scenario).parent
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            run = self._scenario(content, folder)
            run.run(strategy, dict(options))
        power_kw = np.sum(list(run.totalLoad.values()), axis=0)
        is_whole = "ABORTED" not in run.strat.description
        return power_kw if is_whole else None, run.strat.desired_counter
