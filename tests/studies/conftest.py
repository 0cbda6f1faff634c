import pytest

from tests.studies.tools import cli


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder of `mosaik-flex run demo`."""
    out = tmp_path_factory.mktemp("demo") / "out"
    assert cli("run", "demo", "--out", out, "--quiet") == 0
    return out
