"""The kernel cache, tried on a copy of the shared layer in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mosaik_flex

KERNEL = "from mosaik_flex.base.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def test_a_kernel_is_compiled_once_and_again_when_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "mosaik_flex"
    shutil.copytree(Path(mosaik_flex.__file__).parent / "base", package / "base")
    (package / "__init__.py").touch()
    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (package / "outer.py").write_text(
        KERNEL.format("from mosaik_flex.inner import inner", "outer", "inner()")
    )

    def call():
        done = subprocess.run(
            [sys.executable, "-B", "-c", "from mosaik_flex.outer import outer; print(outer())"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
            check=True,
        )
        return int(done.stdout), "Compiling" in done.stderr

    assert call() == (1, True)
    assert call() == (1, False)
    (package / "inner.py").write_text(KERNEL.format("", "inner", 2))
    assert call() == (2, True)
