from pathlib import Path

import pytest

from dfjx.job import load_job

JOBS = sorted((Path(__file__).parents[2] / "inputs").glob("*.yaml"))
MOST_ATOMS = 6


def case(path):
    job = load_job(path)
    quick = len(job.molecule.numbers) <= MOST_ATOMS and job.task in ("energy", "gradient")
    return pytest.param(path, id=path.stem, marks=() if quick else pytest.mark.slow)


def test_all_are_valid_and_commented(cli):
    assert cli("check", "--quiet", *JOBS).output == ""
    assert all(path.read_text(encoding="utf-8").startswith("# ") for path in JOBS)


@pytest.mark.parametrize("path", [case(path) for path in JOBS])
def test_it_runs(cli, folder, path):
    result = cli("run", path, "--out", folder, "--json").document
    assert result["converged"]
    contaminated = path.stem == "broken_symmetry"
    assert ["spin contamination" in text for text in result["warnings"]] == [True] * contaminated
