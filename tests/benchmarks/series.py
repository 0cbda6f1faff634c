"""Is reading linear in the file's size, and how does it compare with pandas?

The files are made up. `--real FILE COLUMN` also times a published one, such as a year of day-ahead
prices from https://www.smard.de (Bundesnetzagentur, CC BY 4.0). `--against PYTHON` only compares
with the mosaik-flex that another Python has installed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_flex.series import read_series
from tests.benchmarks.measure import best_seconds, peak_mb

ZONE = "Europe/Berlin"
TIMED = f"""
import os, sys, time
from mosaik_flex.series import read_series
seconds = []
for change in range(4):
    os.utime(sys.argv[1], (0, change))
    begun = time.process_time()
    read_series(sys.argv[1], "Price", "{ZONE}")
    seconds.append(time.process_time() - begun)
print(min(seconds))
"""


def frame(years):
    times = pd.date_range("2015-01-01", periods=years * 35_040, freq="15min", tz=ZONE)
    prices = np.random.default_rng(1).normal(80, 60, len(times)).round(2)
    return pd.DataFrame({"time": times, "Price [EUR/MWh]": prices})


def write_iso(table, path):
    table.to_csv(path, index=False)


def write_german(table, path):
    local = table.assign(time=table["time"].dt.strftime("%d.%m.%Y %H:%M"))
    local.to_csv(path, index=False, sep=";", decimal=",")


def write_parquet(table, path):
    table.to_parquet(path)


def write_xlsx(table, path):
    with path.open("wb") as stream:
        local = table.assign(time=table["time"].dt.tz_localize(None))
        local.to_excel(stream, index=False, engine="openpyxl")


def pandas_iso(path):
    return pd.to_datetime(pd.read_csv(path)["time"], utc=True, format="ISO8601")


def pandas_german(path):
    times = pd.to_datetime(pd.read_csv(path, sep=";", decimal=",")["time"], format="%d.%m.%Y %H:%M")
    return times.dt.tz_localize(ZONE, ambiguous="infer")


def read_anew(path, column="Price"):
    # Another time of change keeps the cache out of the measurement.
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))
    return read_series(path, column, ZONE)


def measure(path, write, years):
    table = frame(years)
    write(table, path)
    assert read_anew(path).values.tolist() == table.iloc[:, 1].tolist()
    return best_seconds(lambda: read_anew(path), repeats=2)


def against(python, path):
    """The ratio of the shortest times, with the two taking turns."""
    seconds = [
        [
            float(subprocess.check_output([each, "-P", "-c", TIMED, path]))
            for each in (sys.executable, python)
        ]
        for _ in range(3)
    ]
    ours, theirs = np.min(seconds, axis=0)
    return ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", nargs=2, metavar=("FILE", "COLUMN"))
    parser.add_argument("--against", metavar="PYTHON")
    args = parser.parse_args()
    real = args.real
    if real and not Path(real[0]).is_file():
        parser.error(f"{real[0]}: no such file. Download one from https://www.smard.de.")
    formats = (
        ("CSV, ISO times with offsets", write_iso, pandas_iso),
        ("CSV, German local times", write_german, pandas_german),
        ("Parquet", write_parquet, None),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "series")
        if args.against:
            for name, write, _ in formats:
                write(frame(1), path)
                print(f"{name}: {against(args.against, path):.2f} x the other's CPU time")
            return
        if real:
            shutil.copyfile(real[0], path)
            count = len(read_anew(path, real[1]).values)
            seconds = best_seconds(lambda: read_anew(path, real[1]), repeats=2)
            print(f"{real[0]}: {count:,} values {seconds:.2f} s")
        for name, write, told in formats:
            one = measure(path, write, 1)
            print(f"{name}: a year of quarter hours {one:.2f} s")
            if told:
                ratio = one / best_seconds(lambda told=told: told(path), repeats=2)
                print(f"  {ratio:.1f} x pandas, which is told the format")
            ten = measure(path, write, 10)
            print(f"  ten years {ten:.2f} s, {ten / one:.1f} x one year (target: about 10 x)")
            print(f"  peak memory of a process that reads ten: {peak_mb(read_anew, path):.0f} MB")
        one = measure(path, write_xlsx, 1)
        ratio = one / best_seconds(lambda: pd.read_excel(path, engine="openpyxl"), repeats=1)
        print(f"xlsx: a year of quarter hours {one:.2f} s, {ratio:.1f} x pandas")


if __name__ == "__main__":
    main()
