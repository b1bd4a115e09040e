"""The analytic Hessian of methods that see the orbital density, against differences on the same grid."""

from dataclasses import replace

import numpy as np
import pytest
from molecules import AMIDOGEN, HYDROGEN_IODIDE, METHANOL, WATER, engine_for
from test_hessian import CHARGES, INPUTS, along
from test_hybrids import BENZENE

from dfjx.engine import Engine
from dfjx.errors import NoAnalyticHessian
from dfjx.response import orbital_level
from dfjx.response.memory import least_bytes
from dfjx.search.curvature import Curvature
from dfjx.search.vibrations import isotope_masses, normal_modes

FIVE_WATERS = "\n".join(
    f"{symbol} {x + 2.4 * np.cos(1.26 * n):.4f} {y + 2.4 * np.sin(1.26 * n):.4f} {z * (-1) ** n + 0.1 * n:.4f}"
    for n in range(5)
    for symbol, x, y, z in (("O", 0, 0, 0), ("H", 0.1, 0.76, 0.59), ("H", 0, -0.76, 0.58))
)
CASES = {
    "local density": (WATER, {"functional": "svwn5", "scheme": "df-j"}),
    "composite in water": (WATER, {"functional": "r2SCAN-3c", "basis": None, "solvent": "water"}),
    "open shell": (AMIDOGEN, {"functional": "tpss"}),
    "Laplacian": (WATER, {"functional": "r2scan-l", "scheme": "df-j"}),
    "one orbital": ("H 0 0 0\nH 0.3 0.4 0.55", {"functional": "r2scan"}),
    "one electron": ("H 0 0 0\nH 0.2 0.3 1", {"functional": "b3lyp", "charge": 1}),
    "hybrid with a core potential": (HYDROGEN_IODIDE, {"functional": "tpssh"}),
    "range separation, open shell": (AMIDOGEN, {"functional": "wb97x-d4", "solvent": {"epsilon": 30}}),
    "Hartree-Fock": (WATER, {"functional": "hf"}),
    "charges and field": (
        WATER,
        {"functional": "pbe0", "point_charges": CHARGES, "electric_field": [0.01, 0, -0.005]},
    ),
    "ghost atom": ("Li 0 0 0\nH 0.2 0.3 1.55\n@H 1 0 2.5", {"functional": "b3lyp"}),
    "localised orbitals and single precision": (FIVE_WATERS, {"functional": "b3lyp"}),
}


def check_one_direction(geometry, keys, error=1e-5):
    """The Hessian at the tolerance of a job, against differences at a tighter one."""
    engine = engine_for(geometry, threads=2, tolerance=1e-7, **{"grid": "coarse"} | keys)
    solution = engine.evaluate(gradient=True)
    found = engine.hessian(solution)
    direction = np.random.default_rng(7).normal(size=len(found.hessian))
    direction /= np.linalg.norm(direction)
    tight = Engine(engine.molecule, engine.method, replace(engine.scf, tolerance=1e-9), 2)
    gradient, dipole, _ = along(tight, solution, direction, step=1e-3)
    assert found.hessian @ direction == pytest.approx(gradient, abs=error)
    assert direction @ found.dipole_derivatives == pytest.approx(dipole, abs=2e-4)
    assert found.remainder < orbital_level.LARGEST_SHIFT


@pytest.mark.parametrize(("geometry", "keys"), CASES.values(), ids=CASES)
def test_one_direction(geometry, keys):
    check_one_direction(geometry, keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"functional": "r2SCAN-3c", "basis": None}, {"functional": "b3lyp", "charge": 1, "solvent": "water"}],
    ids=str,
)
def test_one_direction_of_caffeine(keys):
    check_one_direction(str(INPUTS / "caffeine.xyz"), keys | {"grid": "medium"}, error=3e-5)


@pytest.mark.slow
def test_a_nearly_dependent_basis():
    check_one_direction(BENZENE, {"functional": "b3lyp", "basis": "def2-tzvpd"}, error=1.5e-4)


@pytest.mark.parametrize(
    "keys", [{"functional": "r2scan", "solvent": "water"}, {"functional": "b3lyp"}], ids=str
)
def test_polarisability(keys):
    engine, field = (
        engine_for(WATER, tolerance=1e-9, grid="coarse", **keys),
        np.array([6e-4, -4.8e-4, 6.4e-4]),
    )
    methods = (replace(engine.method, electric_field=tuple(sign * field)) for sign in (1, -1))
    ahead, behind = (
        Engine(engine.molecule, method, engine.scf).evaluate(gradient=True) for method in methods
    )
    found = engine.hessian(engine.evaluate(gradient=True))
    assert found.polarizability @ field == pytest.approx((ahead.dipole - behind.dipole) / 2, abs=2e-6)


@pytest.mark.parametrize("functional", ["r2scan", "b3lyp"])
def test_the_remainder_bounds_the_error_of_a_single_product(functional, monkeypatch):
    engine = engine_for(METHANOL, tolerance=1e-7, grid="coarse", functional=functional)
    solution, molecule = engine.evaluate(gradient=True), engine.molecule
    converged = engine.hessian(solution)
    monkeypatch.setattr(orbital_level, "LARGEST_SHIFT", np.inf)
    monkeypatch.setattr(orbital_level, "LARGEST_POLARISATION", 1.0)
    once = engine.hessian(solution)
    curvatures = (
        Curvature(solution.gradient, each.hessian, each.dipole_derivatives) for each in (once, converged)
    )
    first, last = (
        normal_modes(molecule.coordinates, each, isotope_masses(molecule.numbers)).wavenumbers
        for each in curvatures
    )
    assert converged.remainder < 0.1 * once.remainder
    assert 0 < np.abs(first - last).max() < once.remainder


def test_threads_batches_and_the_order_of_atoms():
    keys = {"tolerance": 1e-8, "grid": "coarse", "functional": "tpssh"}
    engine = engine_for(AMIDOGEN, **keys)
    expected = engine.hessian(engine.evaluate(gradient=True)).hessian
    order, shares = [2, 0, 1], []
    other = engine_for("\n".join(AMIDOGEN.splitlines()[atom] for atom in order), threads=3, **keys)
    least = least_bytes(other.molecule, other.method, 3)
    solution = other.evaluate(other.molecule.coordinates + np.array([30.0, -7.0, 2.0]), gradient=True)
    found = other.hessian(solution, least, shares.append).hessian
    places = np.arange(9).reshape(3, 3)[order].ravel()
    assert found == pytest.approx(expected[np.ix_(places, places)], abs=3e-6)
    assert shares == sorted(shares) and shares[-1] > 0.95
    assert np.array_equal(other.hessian(solution, least).hessian, found)


def test_refusals(monkeypatch):
    for keys, reason in (({"functional": "b97m-v"}, "non-local"), ({"scheme": "one-shot"}, "one-shot")):
        engine = engine_for(WATER, grid="coarse", **keys)
        with pytest.raises(NoAnalyticHessian, match=reason):
            engine.hessian(engine.evaluate())
    monkeypatch.setattr(orbital_level, "MOST_PRODUCTS", 1)
    engine = engine_for(WATER, grid="coarse", functional="hf")
    with pytest.raises(NoAnalyticHessian, match="does not converge"):
        engine.hessian(engine.evaluate(gradient=True))
