"""A small study, and real processes that end with their test."""

import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial

import psutil
import tomli_w

from mosaik_flex_scenarios.cli import main

COMMAND = [sys.executable, "-m", "mosaik_flex_scenarios"]
PATIENCE_S = 240


def small_study(**keys):
    return {
        "start": "2024-06-03",
        "days": 1,
        "step_size": 3600,
        "market": {
            "price_eur_per_mwh": {"synthetic": "prices"},
            "price_slope_eur_per_mwh_per_mw": 1,
        },
        "resources": {"mill": portfolio()},
    } | keys


def portfolio(**keys):
    limits = {"energy_limit_up_mwh": 4, "energy_limit_down_mwh": 4, "energy_resolution_mwh": 1}
    return {"plugin": "load_shift", "power_mw": 2, "max_shift_time_h": 4, **limits} | keys


def write_study(folder, study):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / "study.toml"


def write_prices(path, values):
    rows = [f"2024-06-{3 + h // 24:02}T{h % 24:02}:00:00Z,{v}" for h, v in enumerate(values)]
    path.write_text("\n".join(["time,Germany", *rows, ""]))
    return path


def cli(*arguments):
    return main([str(argument) for argument in arguments])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def children(process):
    return psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def running(*command, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A shell has its background jobs ignore Ctrl-C, and their children inherit that.
    options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([str(part) for part in command], **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [*children(process), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
