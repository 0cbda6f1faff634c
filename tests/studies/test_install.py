"""The package as a user gets it: installed outside the checkout, with nothing compiled."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from mosaik_flex_scenarios import read_results
from tests.shared import ROOT
from tests.studies.tools import children, running, wait_for

PACKAGES = ("mosaik_flex", "mosaik_flex_scenarios")


def pip(*arguments):
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
    subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True)


def contents(site):
    paths = (path for name in PACKAGES for path in (site / name).rglob("*") if path.is_file())
    return {path.relative_to(site): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository with what a build needs."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("simulators", "scenarios"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source", "--no-gpg-sign"]):
        subprocess.run([*git, *arguments], check=True)
    return folder


@pytest.fixture(scope="module")
def site(source, tmp_path_factory):
    """A read-only folder into which a wheel was installed."""
    folder = tmp_path_factory.mktemp("installed")
    pip("wheel", source, "--wheel-dir", folder)
    pip("install", *folder.glob("*.whl"), "--no-compile", "--target", folder / "site")
    subprocess.run(["chmod", "-R", "a-w", folder / "site"], check=True)
    yield folder / "site"
    subprocess.run(["chmod", "-R", "u+w", folder / "site"], check=True)


def test_a_git_url_installs_the_same_files_as_the_wheel(source, site, tmp_path):
    pip("install", f"git+{source.as_uri()}", "--no-compile", "--target", tmp_path)
    assert contents(tmp_path) == contents(site)


@pytest.mark.slow
def test_read_only_uncompiled_and_each_in_its_own_process_the_demo_is_the_same(
    site, demo, tmp_path
):
    # Root writes anywhere, unless it gives up that right.
    user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    command = [*user, sys.executable, site / "bin" / "mosaik-flex", "run", "demo", "--out"]
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    options, before = {"env": environment, "cwd": tmp_path}, contents(site)

    with running(*command, "apart", "--set", "simulators.default=cmd", **options) as process:
        wait_for(lambda: len(children(process)) >= 8, process)
        _, said = process.communicate()
    assert process.returncode == 0, said
    assert "Compiling" in said
    assert contents(site) == before
    apart = tmp_path / "apart"
    pd.testing.assert_frame_equal(read_results(demo), read_results(apart), check_exact=True)
    one, other = (json.loads((folder / "summary.json").read_text()) for folder in (demo, apart))
    assert one == other

    later = [*command, "later", "--grid", "power-grid-model"]
    done = subprocess.run(later, capture_output=True, text=True, check=True, **options)
    assert "Compiling" not in done.stderr
