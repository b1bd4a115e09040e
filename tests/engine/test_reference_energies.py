"""energies.json comes from a separate NumPy solver on libcint and libxc 7.1.2."""

import json
from pathlib import Path

import pytest
from molecules import engine_for

ROWS = json.loads(Path(__file__).with_name("energies.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "{name} {job[functional]} {job[scheme]}".format(**row))
def test_energy(row):
    engine = engine_for(**row["job"], threads=2)
    solution = engine.evaluate()
    fitted_spins = engine.method.scheme == "df-jx" and engine.molecule.multiplicity > 1
    tolerance = 3e-5 if engine.method.functional.needs_laplacian or fitted_spins else 2e-6
    assert solution.converged
    assert solution.energy == pytest.approx(row["energy"], abs=tolerance)
