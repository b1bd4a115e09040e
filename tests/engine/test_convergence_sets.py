"""Every case of benchmarks/convergence.py converges with default settings, and reaches its reference if it has one."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "convergence.py"))
CASES = [
    pytest.param(job, target, id=f"{title}-{job.get('functional', 'pbe')}-{job.get('scheme', 'df-jx')}")
    for cases in BENCHMARK["SETS"].values()
    for title, job, target in cases()
]


@pytest.mark.slow
@pytest.mark.parametrize(("job", "target"), CASES)
def test_it_converges(job, target):
    solution = BENCHMARK["solved"](job)
    assert solution.converged
    assert target is None or solution.energy < target + 1e-4
