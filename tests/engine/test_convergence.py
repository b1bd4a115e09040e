"""The rescue of a stalled SCF, broken spin symmetry, and what happens when the Fock builds run out."""

from dataclasses import replace

import numpy as np
import pytest
from independent import determinant, solver_for
from molecules import AMIDOGEN, METHANOL, WATER, engine_for, solve
from pyscf import dft, gto

from dfjx.engine import Engine
from dfjx.scf import solver
from dfjx.scf.aufbau import fills_lowest
from dfjx.scf.model import Model
from dfjx.scf.rotations import Determinant
from dfjx.solution import Observer, Seed
from dfjx.units import ANGSTROM_PER_BOHR

UNRESTRICTED = {"reference": "unrestricted"}
TILTED_HYDROXYL = "O 0 0 0\nH 0.294 0.49 0.784"
OXYGEN = "O 0 0 0\nO 0 0 1.208"


class Recorder(Observer):
    def __init__(self):
        self.iterations, self.notes = [], []

    def iteration(self, iteration):
        self.iterations.append(iteration)

    def note(self, text):
        self.notes.append(text)


@pytest.fixture
def stall_at_once(monkeypatch):
    """Leaves all the work to the rescue."""

    def first_build(problem, guide, start, fresh):
        return problem.build(guide, start, loose=True)

    return lambda: monkeypatch.setattr(solver, "fast_route", first_build)


def stretched(first, second, angstrom):
    return f"{first} 0 0 0\n{second} 0 0 {angstrom}"


def gap_of(solution):
    return min(
        spin.energies[spin.occupations == 0].min() - spin.energies[spin.occupations > 0].max()
        for spin in solution.orbitals
    )


@pytest.mark.parametrize(("geometry", "multiplicity"), [(WATER, 1), (AMIDOGEN, 2)])
@pytest.mark.parametrize("method", [{"functional": "pbe"}, {"functional": "tpss", "scheme": "df-j"}])
def test_the_minimiser_alone_reaches_the_solution_of_diis(stall_at_once, geometry, multiplicity, method):
    keys = {"multiplicity": multiplicity, "grid": "coarse", "gradient": True} | method
    expected, log = solve(geometry, **keys), Recorder()
    stall_at_once()
    found = solve(geometry, observer=log, **keys)
    assert found.energy == pytest.approx(expected.energy, abs=1e-8)
    assert found.gradient == pytest.approx(expected.gradient, abs=1e-5)
    assert "minimising the energy directly" in log.notes[0]
    if "scheme" in method:
        assert found.orbital_density_builds < found.iterations / 2


def test_the_gradient_by_every_kind_of_angle_is_the_slope_of_the_energy(monkeypatch):
    slopes = []

    def differentiate(problem, guide, start, fresh):
        point = Determinant.of(guide, problem.build(guide, start))
        step = np.random.default_rng(1).normal(size=len(point.gradient))
        step[-1] = 0
        rigid = np.eye(len(step))[-1]
        for direction, length in ((step / np.linalg.norm(step), 1e-4), (rigid, 1e-2)):
            ends = [guide.build(point.basis.moved(h * direction).density()).energy for h in (length, -length)]
            slopes.append((point.gradient @ direction, (ends[0] - ends[1]) / (2 * length)))
        turned = guide.build(point.basis.moved(rigid).density())
        assert abs(turned.energy - point.state.energy) < 1e-4  # only the grid feels it
        assert np.abs(turned.density.channels[1] - start.channels[1]).max() > 0.05
        raise solver.BudgetSpent

    monkeypatch.setattr(solver, "fast_route", differentiate)
    engine_for(TILTED_HYDROXYL, multiplicity=2, grid="coarse").evaluate()
    (plain, plain_expected), (torque, torque_expected) = slopes
    assert plain == pytest.approx(plain_expected, abs=1e-6)
    assert torque == pytest.approx(torque_expected, rel=0.05, abs=2e-8)


@pytest.mark.parametrize(
    ("geometry", "keys"),
    [
        (TILTED_HYDROXYL, {"multiplicity": 2, "functional": "blyp"}),
        (TILTED_HYDROXYL, {"multiplicity": 2, "tolerance": 1e-9}),
        ("Fe 0 0 0", {"multiplicity": 5}),
        ("Be 0 0 0", {"multiplicity": 3, "functional": "ll-tpss"}),
        (stretched("Li", "F", 8), {}),
    ],
)
def test_degenerate_levels_converge_with_integer_occupations(geometry, keys):
    engine, functional = engine_for(geometry, **keys), keys.get("functional", "pbe")
    solution = engine.evaluate()
    assert solution.converged and solution.error < keys.get("tolerance", 1e-6)
    solver = solver_for(engine, functional)
    for spin in solution.seed.occupied:  # a partly filled orbital would have a smaller norm
        assert spin.T @ solver.overlap @ spin == pytest.approx(np.eye(spin.shape[1]), abs=1e-9)
    if functional != "ll-tpss":  # the other solver has no Laplacian
        energy, _, residuals = determinant(solver, solution.seed.occupied)
        assert solution.energy == pytest.approx(energy, abs=1e-8)
        assert np.abs(residuals).max() < 1e-5


def test_a_lowest_determinant_with_a_negative_gap_converges():
    log = Recorder()
    assert gap_of(solve(OXYGEN, observer=log)) < -0.01
    assert {"minimiser", "stability", "exchanged"} <= {step.label for step in log.iterations}


def test_a_saddle_with_a_positive_gap_is_left():
    """Along z, CoH first converges to a symmetric state 3.8 millihartree too high."""
    aligned = solve(stretched("Co", "H", 1.52), multiplicity=3)
    tilted = solve("Co 0 0 0\nH 0.460629 0.767716 1.228345", multiplicity=3)
    assert aligned.energy == pytest.approx(tilted.energy, abs=1e-4)


def test_an_excited_seed_ends_in_the_ground_state():
    engine = engine_for(WATER)
    ground = engine.evaluate()
    excited = ground.orbitals[0].coefficients[:, [0, 1, 2, 3, 5]]
    found = engine.evaluate(seed=Seed(ground.seed.coordinates, ground.seed.basis, (excited,)))
    assert found.converged and found.energy == pytest.approx(ground.energy, abs=1e-8)


@pytest.mark.parametrize("keys", [{}, {"scheme": "df-j"}])
def test_an_ordinary_molecule_costs_no_extra_build(keys):
    log = Recorder()
    solution = solve(METHANOL, observer=log, grid="coarse", **keys)
    assert not log.notes
    assert log.iterations[-1].error == solution.error
    assert not {"minimiser", "stability"} & {step.label for step in log.iterations}


def test_broken_symmetry_equals_that_of_pyscf():
    geometry = stretched("H", "H", 2.0)
    molecule = gto.M(atom=geometry, basis="def2-svp", verbose=0)
    peer = dft.UKS(molecule, xc="pbe").density_fit("def2-universal-jfit")
    left, right = np.zeros((2, molecule.nao, molecule.nao))
    left[0, 0] = right[5, 5] = 1
    peer.kernel(dm0=np.array([left, right]))
    found = solve(geometry, scheme="df-j", scf=UNRESTRICTED)
    assert found.energy == pytest.approx(peer.e_tot, abs=1e-5)
    assert found.spin_squared == pytest.approx(peer.spin_square()[0], abs=1e-3)


@pytest.mark.parametrize(
    ("geometry", "spin_squared"),
    [
        (stretched("N", "N", 3.0), 2.94),  # three pairs, all up on one atom
        (stretched("F", "H", 1.8), 0.23),  # the closest levels are not those of the bond
        (OXYGEN, 1.0),
        ("H 0 0 0\nH 0 0 2.5\nH 9 0 0\nH 9 0 1.8", 1.41),  # two bonds that do not feel each other
    ],
)
def test_an_unrestricted_singlet_breaks_its_symmetry(geometry, spin_squared):
    broken = solve(geometry, scf=UNRESTRICTED)
    assert broken.spin_squared == pytest.approx(spin_squared, abs=0.05)
    assert broken.energy < solve(geometry).energy - 1e-3


def test_dissociated_hydrogen_is_two_atoms():
    atom = solve("H 0 0 0", multiplicity=2, scheme="df-j")
    pair = solve(stretched("H", "H", 8), scheme="df-j", scf=UNRESTRICTED)
    assert pair.energy == pytest.approx(2 * atom.energy, abs=2e-6)


@pytest.mark.parametrize("geometry", [WATER, stretched("H", "H", 1.4)])
def test_a_stable_singlet_keeps_the_restricted_energy(geometry):
    unrestricted = solve(geometry, scf=UNRESTRICTED)
    assert unrestricted.energy == pytest.approx(solve(geometry).energy, abs=1e-9)
    assert unrestricted.spin_squared < 1e-8


def test_symmetry_breaks_from_a_restricted_seed():
    geometry = stretched("H", "H", 2.5)
    seeded = engine_for(geometry, scf=UNRESTRICTED).evaluate(seed=solve(geometry).seed)
    assert seeded.energy == pytest.approx(solve(geometry, scf=UNRESTRICTED).energy, abs=1e-8)
    assert seeded.spin_squared > 0.9


def test_a_scan_has_the_same_energies_out_and_back():
    engine = engine_for(stretched("H", "H", 1), scf=UNRESTRICTED)
    path = [np.array([[0, 0, 0], [0, 0, length / ANGSTROM_PER_BOHR]]) for length in (1.2, 1.5, 1.8, 2.1)]
    out = [engine.evaluate(coordinates) for coordinates in path]
    back = [engine.evaluate(coordinates) for coordinates in reversed(path)]
    assert [point.spin_squared > 0.1 for point in out] == [False, False, True, True]
    assert [point.energy for point in out] == pytest.approx([point.energy for point in back][::-1], abs=1e-8)


@pytest.mark.parametrize("scheme", ["df-jx", "df-j"])
@pytest.mark.parametrize(
    ("geometry", "keys"),
    [
        ("H 0 0 0", {"multiplicity": 2}),
        ("H 0 0 0", {"multiplicity": 2, "basis": "sto-3g"}),
        (stretched("H", "H", 1.06), {"charge": 1, "multiplicity": 2}),
        (stretched("H", "H", 8), {"charge": 1, "multiplicity": 2}),
        ("He 0 0 0", {"basis": "sto-3g", "scf": UNRESTRICTED}),
        (stretched("H", "H", 1), {"multiplicity": 3, "basis": "sto-3g"}),
    ],
)
def test_a_spin_without_occupied_or_empty_orbitals_is_rescued_too(stall_at_once, geometry, keys, scheme):
    expected = solve(geometry, scheme=scheme, grid="coarse", **keys)
    stall_at_once()
    found = solve(geometry, scheme=scheme, grid="coarse", **keys)
    assert found.energy == pytest.approx(expected.energy, abs=1e-8)


@pytest.mark.parametrize("scheme", ["df-jx", "df-j", "one-shot"])
@pytest.mark.parametrize("budget", [1, 2, 10])
def test_too_few_builds_give_an_unconverged_solution(scheme, budget):
    engine = engine_for(OXYGEN, scheme=scheme, grid="coarse", scf={"max_iterations": budget})
    solution = engine.evaluate()
    assert not solution.converged and solution.iterations == budget
    assert -151 < solution.energy < -149


def test_an_unfinished_broken_symmetry_is_unconverged_and_can_go_on():
    geometry, log = stretched("H", "H", 2.5), Recorder()
    expected = solve(geometry, observer=log, scf=UNRESTRICTED)
    budget = [step.label for step in log.iterations].index("minimiser") + 2
    stopped = engine_for(geometry, scf=UNRESTRICTED | {"max_iterations": budget}).evaluate()
    assert not stopped.converged and stopped.spin_squared > 0.1
    resumed = engine_for(geometry, scf=UNRESTRICTED).evaluate(seed=stopped.seed)
    assert resumed.converged and resumed.energy == pytest.approx(expected.energy, abs=1e-8)


def test_a_search_that_runs_out_of_builds_keeps_the_converged_state():
    log = Recorder()
    expected = solve(OXYGEN, observer=log, gradient=True)
    budget = [step.label for step in log.iterations].index("exchanged") + 1
    found = solve(OXYGEN, gradient=True, scf={"max_iterations": budget})
    assert found.energy == pytest.approx(expected.energy, abs=1e-9)
    assert found.gradient == pytest.approx(expected.gradient, abs=1e-7)
    assert any("no Fock build was left" in warning for warning in found.warnings)


def test_a_build_that_is_not_finite_ends_as_unconverged(monkeypatch):
    log, build = Recorder(), Model.build

    def failing(model, *arguments):
        state = build(model, *arguments)
        if len(log.iterations) == 3:
            state.parts["coulomb"] = np.nan
        return state

    monkeypatch.setattr(Model, "build", failing)
    solution = engine_for(WATER, observer=log).evaluate()
    assert not solution.converged and np.isfinite(solution.energy)
    assert "not finite" in log.notes[-1]


def test_the_default_limit_grows_until_a_known_lower_state_is_reached():
    """The first state to converge is 87 kcal/mol higher. PySCF confirms the energy on these orbitals."""
    geometry = stretched("Li", "F", 16)
    assert solve(geometry, basis="cc-pvdz").energy == pytest.approx(-107.091970, abs=5e-6)
    stopped = engine_for(geometry, basis="cc-pvdz", scf={"max_iterations": 40}).evaluate()
    assert not stopped.converged and stopped.iterations == 40 and stopped.energy < -107.09
    assert "hartree lower exists" in stopped.warnings[0]


def test_the_wider_gap_of_a_meta_gga_hides_no_saddle():
    """DIIS ends 4.5 millihartree higher, with a gap of 0.065 hartree. PySCF's own SCF finds the lower state."""
    solution = solve(stretched("Co", "H", 1.51), multiplicity=3, functional="r2scan")
    assert solution.converged and solution.energy == pytest.approx(-1383.08891, abs=1e-4)


def test_only_progress_earns_more_builds():
    """No SCF reaches this tolerance."""
    keys = {"basis": "sto-3g", "grid": "coarse", "tolerance": 1e-19}
    assert engine_for(WATER, **keys).evaluate().iterations == 100


def test_the_test_for_a_gap_holds_in_a_dependent_basis():
    engine = engine_for(WATER, grid="coarse")
    twice = tuple(replace(atom, shells=atom.shells[:1] + atom.shells) for atom in engine.method.basis)
    engine = Engine(engine.molecule, replace(engine.method, basis=twice))
    solution = engine.evaluate()
    wavefunction, gap = engine.wavefunction(solution), np.diff(solution.orbitals[0].energies)[4]
    known = wavefunction.system.orthonormal, wavefunction.state.focks[0], solution.seed.occupied[0]
    assert known[0].dropped and fills_lowest(*known, gap - 1e-3) and not fills_lowest(*known, gap + 1e-3)
