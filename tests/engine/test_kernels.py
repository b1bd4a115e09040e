"""Each kernel, in each instruction set that this CPU has, against libcint and NumPy."""

import numpy as np
import pytest
from molecules import HYDROGEN_IODIDE, WATER, engine_for
from pyscf import df

from dfjx.grid.atomic import DEGREES, angular_rule
from dfjx.integrals import three_centre
from dfjx.integrals.density import Density
from dfjx.integrals.precision import DEFAULT, UNSCREENED
from dfjx.integrals.pyscf_molecule import to_pyscf
from dfjx.integrals.setup import System
from dfjx.integrals.three_centre import COULOMB, HalfTransform
from dfjx.kernels import available_instruction_sets
from dfjx.machine.stopwatch import Stopwatch
from dfjx.scf.model import Model
from dfjx.terms.fitted_xc import FittedXc
from dfjx.terms.orbital_xc import OrbitalXc
from dfjx.terms.term import Electrons, Level
from dfjx.xc import resolve_functional

BASES = {
    "segmented": (WATER, "def2-tzvp", "def2/j"),
    "general": (WATER, "cc-pvdz", "def2/jk"),
    "h and i functions": (
        "O 0.1 0.2 0\nHe 0.5 -0.4 0.9",
        {"O": "cc-pv5z", "He": "sto-3g"},
        {"O": "cc-pv5z-jkfit", "He": "def2/j"},
    ),
    "core potential": (HYDROGEN_IODIDE, "def2-svp", "def2/j"),
}


@pytest.fixture(params=available_instruction_sets(), autouse=True)
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("DFJX_ISA", request.param)


class Case:
    def __init__(self, name):
        geometry, basis, fitting = BASES[name]
        grid = {"radial": 20, "angular": 50}
        engine = engine_for(geometry, 2, UNSCREENED, basis=basis, fitting_basis=fitting, grid=grid)
        self.system = System(engine.layout, engine.molecule.coordinates, 1e-6, Stopwatch())
        self.method = engine.method
        centred = engine.molecule.moved_to(self.system.centres)
        self.orbital, self.fitting = (
            to_pyscf(centred, b) for b in (engine.method.basis, engine.method.fitting_basis)
        )
        random = np.random.default_rng(3)
        self.factor = random.normal(size=(self.orbital.nao, 4)) / self.orbital.nao**0.5
        self.density = self.factor @ self.factor.T
        self.coefficients = random.normal(size=self.fitting.nao)
        blocks = self.system.grid.blocks
        self.points, self.weights = blocks.points.swapaxes(1, 2).reshape(-1, 3), blocks.weights.ravel()

    def level(self, functional, fitted):
        return Level(self.method, resolve_functional(functional), fitted)


@pytest.fixture(params=BASES)
def case(request):
    return Case(request.param)


def by_atom(molecule, by_function):
    return np.array(
        [by_function[:, first:last].sum(axis=1) for *_, first, last in molecule.aoslice_by_atom()]
    )


def test_two_index_integrals(case):
    system, molecule = case.system, case.orbital
    assert system.orthonormal.overlap == pytest.approx(molecule.intor("int1e_ovlp"), abs=1e-12)
    potential = molecule.intor("ECPscalar") if molecule.has_ecp() else 0
    assert Model(system, case.level("pbe", fitted=True)).hamiltonian == pytest.approx(
        molecule.intor("int1e_kin") + potential, abs=1e-10
    )
    factor = np.tril(system.metric.factor)
    assert factor @ factor.T == pytest.approx(case.fitting.intor("int2c2e"), abs=1e-10)


@pytest.mark.parametrize(
    "screening, error", [(UNSCREENED.energy, 1e-9), (DEFAULT.loose, 3e-3)], ids=["double", "single"]
)
def test_both_coulomb_passes(case, screening, error):
    j_engine, charges = case.system.j_engine, case.system.layout.charges
    integrals, attraction = df.incore.aux_e2(case.orbital, case.fitting), case.orbital.intor("int1e_nuc")
    projections, at_atoms = j_engine.project(case.density, screening)
    assert projections == pytest.approx(np.tensordot(case.density, integrals), abs=error)
    assert -charges @ at_atoms == pytest.approx(np.vdot(case.density, attraction), abs=error)
    matrix = np.zeros_like(case.density)
    j_engine.add_potential(case.coefficients, -charges, screening, matrix)
    assert np.abs(matrix - integrals @ case.coefficients - attraction).max() < error


def test_coulomb_gradients(case):
    j_engine, orbital, fitting, fit = (
        case.system.j_engine,
        case.orbital,
        case.fitting,
        case.coefficients,
    )
    first, third = (df.incore.aux_e2(orbital, fitting, f"int3c2e_ip{n}") for n in (1, 2))
    expected = -2 * by_atom(orbital, np.einsum("xij,ij->xi", first @ fit, case.density))
    expected -= by_atom(fitting, np.einsum("xijF,ij->xF", third, case.density) * fit)
    found = j_engine.gradient(case.density, fit, np.zeros(orbital.natm), UNSCREENED.gradient)
    assert found == pytest.approx(expected, abs=1e-9)
    other, slopes = np.roll(fit, 1), fitting.intor("int2c2e_ip1")
    expected = -by_atom(fitting, (slopes @ other) * fit + (slopes @ fit) * other)
    assert j_engine.metric_gradient(fit, other) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "screening, error, potential_error",
    [(UNSCREENED.energy, 1e-9, 1e-9), (DEFAULT.loose, 1e-3, 3e-5)],
    ids=["double", "single"],
)
def test_fitted_density_on_the_grid(case, screening, error, potential_error):
    from pyscf.dft import libxc

    values = case.fitting.eval_gto("GTOval_sph_deriv1", case.points)
    spherical = np.array([label.split()[2].endswith("s") for label in case.fitting.ao_labels()])
    fit = np.where(spherical, np.abs(case.coefficients), 0) + 1e-3 * case.coefficients * (
        np.abs(values[0, np.linalg.norm(case.points, axis=1) > 7]).max(axis=0) < 1e-9
    )
    density = values @ fit
    energy, potential = libxc.eval_xc("svwn", density[0])[:2]
    found = FittedXc(case.system, case.level("svwn5", True)).evaluate(Electrons(fit[None], None, screening))
    assert found.energy == pytest.approx(case.weights @ (energy * density[0]), abs=error)
    expected, scale = ((case.weights * potential[0]) @ each for each in (values[0], np.abs(values[0])))
    assert np.abs((found.by_fit[0] - expected) / scale).max() < potential_error


@pytest.mark.parametrize("name", ["svwn5", "pbe", "tpss"])
def test_orbital_density_on_the_grid(case, name):
    from pyscf import dft

    grid = dft.Grids(case.orbital)
    grid.coords, grid.weights = case.points, case.weights
    _, energy, matrix = dft.numint.NumInt().nr_rks(
        case.orbital, grid, name.replace("svwn5", "svwn"), case.density
    )
    term = OrbitalXc(case.system, case.level(name, False))
    at = Electrons(case.coefficients[None], Density([case.factor]), UNSCREENED.energy)
    found = term.evaluate(at)
    assert found.energy == pytest.approx(energy, abs=1e-9)
    (whole,) = term.apply(at, [np.eye(len(matrix))])
    assert np.abs(whole - matrix).max() < 1e-5  # the two drop different points of vanishing density
    assert np.abs(found.by_orbitals[0] - whole @ case.factor).max() < 1e-9


def test_the_partition_integrates_every_function():
    engine = engine_for(WATER, grid="fine")
    system = System(engine.layout, engine.molecule.coordinates, 1e-6, Stopwatch())
    points = system.grid.blocks.points.swapaxes(1, 2).reshape(-1, 3)
    values = to_pyscf(engine.molecule.moved_to(system.centres), engine.method.basis).eval_gto(
        "GTOval_sph", points
    )
    overlap = (values.T * system.grid.blocks.weights.ravel()) @ values
    assert np.abs(overlap - system.orthonormal.overlap).max() < 3e-5


def test_angular_rules_are_scipys():
    from scipy.integrate import lebedev_rule

    for count, degree in DEGREES.items():
        (directions, weights), (expected, expected_weights) = angular_rule(count), lebedev_rule(degree)
        probe = np.array([0.3, -1.1, 0.7])
        assert weights.min() > 0 and len(weights) == len(expected_weights)
        assert weights @ np.cos(40 * probe @ directions) == pytest.approx(
            expected_weights @ np.cos(40 * probe @ expected)
        )


OPERATORS = {"coulomb": COULOMB, "range-separated": ((0.2, 0.0), (0.5, 0.33))}


def screened_integrals(case, operator, name="int3c2e"):
    total = 0
    for share, omega in operator:
        with case.orbital.with_range_coulomb(omega), case.fitting.with_range_coulomb(omega):
            total = total + share * df.incore.aux_e2(case.orbital, case.fitting, name)
    return total


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
@pytest.mark.parametrize("held_rows", [three_centre.HELD_ROWS, 150])
def test_half_transformed_integrals(case, operator, held_rows, monkeypatch):
    monkeypatch.setattr(three_centre, "HELD_ROWS", held_rows)
    driver = HalfTransform(case.system, case.method.fitting_basis, operator)
    assert sorted(driver.functions[driver.functions >= 0]) == list(range(case.fitting.nao))
    expected = np.einsum("mnP,ni->miP", screened_integrals(case, operator), case.factor)
    expected = expected[:, :, driver.functions] * (driver.functions >= 0)
    for single, error in ((0, 1e-11), (1e-3, 1e-8), (np.inf, 3e-6)):
        blocks = [block.copy() for _, block in driver.half_transformed(case.factor, 0, single)]
        assert np.abs(np.concatenate(blocks, axis=2) - expected).max() < error * np.abs(expected).max()


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
def test_half_transformed_gradient(case, operator):
    driver = HalfTransform(case.system, case.method.fitting_basis, operator)
    pairs = np.random.default_rng(1).normal(size=(4, 4, case.fitting.nao))
    weights = np.einsum("mj,jiP->miP", case.factor, pairs + pairs.transpose(1, 0, 2))
    density = np.einsum("miP,ni->mnP", weights, case.factor)
    first, third = (screened_integrals(case, operator, f"int3c2e_ip{n}") for n in (1, 2))
    expected = -2 * by_atom(case.orbital, np.einsum("xmnP,mnP->xm", first, density))
    expected -= by_atom(case.fitting, np.einsum("xmnP,mnP->xP", third, density))
    blocks = ((batch, weights.take(batch.functions, axis=2)) for batch in driver.batches)
    assert driver.gradient(case.factor, blocks, 0) == pytest.approx(expected, abs=1e-9)
