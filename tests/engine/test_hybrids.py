"""Exact exchange and the few builds that converge it, against PySCF and differences."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from molecules import AMIDOGEN, HYDROGEN_IODIDE, METHANOL, WATER, engine_for, solve
from test_convergence import Recorder
from test_gradients import check
from test_same_grid_as_pyscf import pyscf_solver

import dfjx
from dfjx.engine import Engine
from dfjx.integrals.density import Density
from dfjx.integrals.precision import UNSCREENED
from dfjx.scf import target_orbitals

# PySCF 2.15 with density fitting, on a (99, 590) grid.
REFERENCES = json.loads(Path(__file__).with_name("hybrids.json").read_text())
ONE_FIT = {"fitting_basis": "def2-universal-jkfit", "grid": "coarse"}  # as PySCF has one for both terms
BENZENE = "\n".join(
    f"{symbol} {radius * np.cos(n * np.pi / 3):.5f} {radius * np.sin(n * np.pi / 3):.5f} 0"
    for n in range(6)
    for symbol, radius in (("C", 1.39), ("H", 2.48))
)
ETHANOL = str(Path(__file__).parents[2] / "inputs" / "ethanol.xyz")


@pytest.mark.parametrize("row", REFERENCES, ids=lambda row: f"{row['name']}-{row['job']['functional']}")
def test_reference_energies_and_gradients(row):
    solution = solve(gradient=True, **row["job"])
    is_approximated = row["job"]["functional"] in ("cam-b3lyp", "wb97m-v", "b97m-v")
    assert solution.energy == pytest.approx(row["energy"], abs=1.5e-4 if is_approximated else 2e-5)
    assert np.abs(solution.gradient - row["gradient"]).max() < 5e-5


@pytest.mark.parametrize(
    "geometry, functional, error",
    [
        (WATER, "hf", 1e-8),
        (AMIDOGEN, "b3lyp", 1e-7),
        (HYDROGEN_IODIDE, "pbe0", 1e-7),
        ("H 0 0 0", "hf", 1e-8),
        (AMIDOGEN, "hyb_gga_xc_lc_wpbe", 1e-6),
        (WATER, "hyb_gga_xc_hse06", 5e-6),  # PySCF fits the two ranges apart
    ],
    ids=["hf", "open", "core potential", "one electron", "long range only", "short range only"],
)
def test_energy_dipole_and_all_levels(geometry, functional, error):
    engine = engine_for(geometry, functional=functional, **ONE_FIT)
    solution, peer = engine.evaluate(gradient=True), pyscf_solver(engine, functional).run()
    assert solution.energy == pytest.approx(peer.e_tot, abs=error)
    assert solution.dipole == pytest.approx(peer.dip_moment(unit="au", verbose=0), abs=2e-5)
    levels = np.array([spin.energies for spin in solution.orbitals])
    assert levels == pytest.approx(np.atleast_2d(peer.mo_energy), abs=1e-4)


@pytest.mark.parametrize(
    "geometry, functional",
    [(WATER, "hyb_gga_xc_lc_wpbe"), (AMIDOGEN, "wb97x-d4"), (HYDROGEN_IODIDE, "tpssh")],
)
def test_gradient_against_differences(geometry, functional):
    check(engine_for(geometry, functional=functional, grid="coarse", tolerance=1e-8))


@pytest.mark.parametrize("functional, builds", [("b3lyp", 3), ("m06-2x", 3), ("wb97x-d4", 3)])
def test_few_builds_give_the_energy(functional, builds):
    energy, gradient = (solve(METHANOL, wanted, functional=functional) for wanted in (False, True))
    assert energy.exchange_builds <= builds and gradient.exchange_builds <= builds + 2
    assert abs(energy.energy - gradient.energy) < max(2 * energy.predicted_error, 1e-9) < 1e-6
    assert energy.dipole == pytest.approx(gradient.dipole, abs=1e-4)


def test_the_fast_route_with_and_without_room_for_integrals(monkeypatch):
    """129 functions: loose builds, increments in single precision, and only the lowest virtual levels."""
    monkeypatch.setattr(target_orbitals, "ALL_LEVELS_SIZE", 100)
    engine = engine_for(ETHANOL, threads=2, functional="pbe0", basis="def2-tzvp", **ONE_FIT)
    solution, peer = engine.evaluate(gradient=True), pyscf_solver(engine, "pbe0")
    occupied = solution.seed.occupied[0]
    density, overlap = 2 * occupied @ occupied.T, solution.overlap
    potential = peer.get_veff(dm=density)
    fock = peer.get_hcore() + potential
    assert solution.energy == pytest.approx(peer.energy_tot(density, vhf=potential), abs=1e-7)
    assert np.abs(fock @ density @ overlap - overlap @ density @ fock).max() < 5e-6
    levels = solution.orbitals[0].energies
    assert len(levels) == occupied.shape[1] + target_orbitals.LOWEST
    assert levels == pytest.approx(peer.eig(fock, overlap)[0][: len(levels)], abs=1e-4)

    cramped = Engine(engine.molecule, engine.method, memory=1).evaluate(gradient=True)
    assert cramped.energy == pytest.approx(solution.energy, abs=1e-8)
    assert np.abs(cramped.gradient - solution.gradient).max() < 1e-6
    assert cramped.orbitals[0].energies == pytest.approx(levels, abs=2e-5)


def test_an_exported_file_gets_every_level(monkeypatch, tmp_path):
    monkeypatch.setattr(target_orbitals, "ALL_LEVELS_SIZE", 10)
    job = {"geometry": WATER, "basis": "def2-svp", "functional": "b3lyp", "grid": "coarse"}
    few, every = (dfjx.run(job, out=tmp_path / str(len(files)), outputs=files) for files in ([], ["molden"]))
    lowest, levels = few["orbital_energies"]["alpha"], every["orbital_energies"]["alpha"]
    assert (len(lowest), len(levels), few["scf"]["exchange_builds"]) == (15, 24, 3)
    assert lowest == pytest.approx(levels[:15], abs=1e-4)


def test_the_orbitals_of_an_earlier_geometry_are_still_its_own():
    engine = engine_for(WATER, functional="b3lyp", grid="coarse")
    earlier = engine.evaluate(gradient=True)
    engine.evaluate(1.05 * engine.molecule.coordinates)
    expected = solve(WATER, True, functional="b3lyp", grid="coarse").orbitals[0].energies
    assert earlier.orbitals[0].energies == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("geometry", [METHANOL, AMIDOGEN], ids=["closed", "open"])
def test_one_shot_predicts_the_energy_from_one_build(geometry):
    once, converged = (solve(geometry, functional="b3lyp", scheme=scheme) for scheme in ("one-shot", "df-j"))
    assert once.exchange_builds == 1
    assert abs(once.energy - converged.energy) < min(1e-4, 0.1 * -once.energy_parts["predicted_relaxation"])


def test_a_singlet_breaks_its_symmetry_where_only_exact_exchange_favours_that():
    keys = {"geometry": "H 0 0 0\nH 0 0 1.35", "scf": {"reference": "unrestricted"}, **ONE_FIT}
    assert solve(functional="pbe", **keys).spin_squared < 1e-6
    engine = engine_for(functional="hf", **keys)
    peer = pyscf_solver(engine, "hf").to_uks()
    peer.kernel(np.array([np.diag(np.arange(10) == first) for first in (0, 5)], float))
    solution = engine.evaluate()
    assert (
        solution.spin_squared == pytest.approx(peer.spin_square()[0], abs=1e-3)
        and solution.spin_squared > 0.1
    )
    assert solution.energy == pytest.approx(peer.e_tot, abs=1e-7)


@pytest.mark.parametrize("functional", ["r2scan", "wb97x-d4"])
@pytest.mark.parametrize(
    "keys",
    [
        {"geometry": "F 0 0 0", "charge": -1},
        {"geometry": "F 0 0 0\nH 0 0 0.917"},
        {"geometry": "O 0 0 0\nO 0 0 1.21", "multiplicity": 3},
        {"geometry": "K 0 0 0", "charge": 1},
        {"geometry": "C 0 0 0", "multiplicity": 3},
    ],
    ids=["F-", "HF", "O2", "K+", "C"],
)
def test_the_guide_does_not_jump(keys, functional):
    log = Recorder()
    solution = solve(functional=functional, basis="def2-tzvp", grid="coarse", observer=log, **keys)
    assert not [note for note in log.notes if "stalled" in note]
    assert (
        max(step.energy for step in log.iterations if step.label == "corrected DF-JX")
        < solution.energy + 0.05
    )


@pytest.mark.parametrize("functional, builds", [("wb97x-d4", 5), ("r2scan", 7)])
def test_a_level_shift_steadies_the_corrected_guide(functional, builds):
    log = Recorder()
    solution = solve("Ag 0 0 0\nAg 0 0 2.5236", functional=functional, grid="medium", observer=log)
    assert not [note for note in log.notes if "stalled" in note]
    assert solution.orbital_density_builds <= builds


@pytest.mark.parametrize("keys", [{"functional": "b3lyp"}, {"functional": "cam-b3lyp", "charge": 1}], ids=str)
def test_exchange_near_a_whole_build_keeps_to_its_own_estimate(keys):
    """Orbitals that turn as in an SCF, against a new term without screening."""
    engine = engine_for(ETHANOL, threads=2, basis="def2-tzvp", grid="coarse", **keys)
    early, late = (engine.evaluate(gradient=True, tolerance=tolerance) for tolerance in (3e-4, 1e-5))
    exact = Engine(engine.molecule, engine.method, threads=2, precision=UNSCREENED).wavefunction(late)
    expected, model = exact.state.contributions[1], engine.wavefunction(early).model
    at, term, basis = exact.model.electrons(exact.state), model.interactions[1], model.system.orthonormal
    for allowed in (0.99e-4, 0.0):  # the thinned basis, and then the whole one
        term.forget()
        term.evaluate(replace(at, density=Density.of(list(early.seed.occupied))))
        found = term.evaluate(replace(at, allowed_error=allowed))
        assert (0 < found.error < allowed) if allowed else found.error == 0
        assert found.energy == pytest.approx(expected.energy, abs=1e-7)
        for ours, theirs, factor in zip(
            found.by_orbitals, expected.by_orbitals, at.orbital.factors, strict=True
        ):
            matrix = basis.acting_as(ours - theirs, factor / np.sqrt(2 / len(found.by_orbitals)), within=0)
            assert basis.commutator(matrix, factor).max() < found.error + 5e-7
        assert term.gradient(at) == pytest.approx(exact.model.interactions[1].gradient(at), abs=1e-6)


def test_a_rough_build_bears_a_nearly_dependent_exchange_basis():
    """Single precision would drown d in noise, were the metric not damped."""
    engine = engine_for(BENZENE, threads=2, functional="b3lyp", grid="coarse")
    wavefunction = engine.wavefunction(engine.evaluate(tolerance=3e-2))
    term, at = wavefunction.model.interactions[1], wavefunction.model.electrons(wavefunction.state)
    expected = wavefunction.state.contributions[1]
    term.forget()
    found = term.evaluate(replace(at, allowed_error=1e-3))
    assert term.fit.metric.smallest < 1e-7 and found.error > 0
    assert found.energy == pytest.approx(expected.energy, abs=found.error)
    assert np.abs(found.by_orbitals[0] - expected.by_orbitals[0]).max() < 0.1 * found.error
