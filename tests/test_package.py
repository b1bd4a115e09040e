"""Each way of installing gives a `dfjx` that works outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.slow, pytest.mark.package]


def run(*command, folder, **environment):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | environment
    return subprocess.run(
        command, cwd=folder, env=clean, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


@pytest.mark.parametrize("route", ["wheel from sdist", "git"])
def test_install(route, tmp_path):
    quick = {"DFJX_BUILD_ISA": "baseline"}
    source = f"git+{ROOT.as_uri()}"
    if route != "git":
        run("git", "clone", "--quiet", ROOT, "clone", folder=tmp_path)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", folder=tmp_path, **quick)
        [source] = (tmp_path / "dist").glob("*.whl")
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    run(tmp_path / "env/bin/pip", "install", "--quiet", source, folder=tmp_path, **quick)
    job = ROOT / "inputs/water.yaml"
    result = json.loads(run(tmp_path / "env/bin/dfjx", "run", job, "--out", ".", "--json", folder=tmp_path))
    assert result["energy"] == pytest.approx(-76.37616135, abs=1e-5)  # tests/engine/energies.json
