"""The manual's code runs as it stands, each page in an empty folder."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from tests.manual.pages import PAGES, blocks
from tests.studies.tools import cli

# On other pages, commands name files that the reader brings.
WITH_COMMANDS = ("tutorial.md", "experiments.md")


def runnable(page):
    languages = {"python", "toml", "sh"} if page.name in WITH_COMMANDS else {"python", "toml"}
    return [block for block in blocks(page) if block[0] in languages]


@pytest.mark.parametrize("page", [*filter(runnable, PAGES)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    names = {"__name__": "__main__"}
    for language, code, lines_before in runnable(page):
        if language == "python":
            exec(compile("\n" * lines_before + code, str(page), "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code)
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert (program, cli(*arguments)) == ("mosaik-flex", 0), arguments
