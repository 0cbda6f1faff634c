"""Kernels where neither the package's folder nor the user's can be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mosaik_flex

CALL = (
    "import mosaik_flex.load_shift, mosaik_flex.core.supply as supply, numpy;"
    "print(supply.__file__, supply.block_at(numpy.arange(5.0), 2.5))"
)


def test_a_plugin_imports_and_a_kernel_runs_with_one_warning(tmp_path):
    package = tmp_path / "mosaik_flex"
    source = Path(mosaik_flex.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files where numba wants folders stop root too.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, "-c", CALL], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == f"{package / 'core' / 'supply.py'} 3\n", done.stderr
    assert done.stderr.count("Set NUMBA_CACHE_DIR") == 1
