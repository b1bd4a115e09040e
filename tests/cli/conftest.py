import json
import os

import pytest
from click.testing import CliRunner

from dfjx.cli.main import commands

WATER = """\
geometry: |
  O 0 0 0.1173
  H 0 0.7572 -0.4692
  H 0 -0.7572 -0.4692
basis: sto-3g
grid: coarse
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds water.yaml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "water.yaml").write_text(WATER)
    return tmp_path


@pytest.fixture
def cli(folder):
    """Runs a command in this process and checks its exit code. With --json, the outcome has a `document`."""

    def invoke(*arguments, code=0, charset="utf-8"):
        words = [os.fspath(word) for word in arguments]
        outcome = CliRunner(charset).invoke(commands, words, prog_name="dfjx", catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        if "--json" in words and outcome.stdout:
            outcome.document = json.loads(outcome.stdout)
        return outcome

    return invoke
