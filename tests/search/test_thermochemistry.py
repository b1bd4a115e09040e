import numpy as np
import pytest
from ase import units
from ase.build import molecule
from ase.thermochemistry import IdealGasThermo
from scipy import constants
from scipy.spatial.transform import Rotation

from dfjx.search.symmetry import symmetry_number
from dfjx.search.thermochemistry import BOLTZMANN, ideal_gas
from dfjx.search.vibrations import harmonic_analysis, isotope_masses

# Textbook values for the point groups.
SYMMETRY_NUMBERS = {
    "C": 1, "HCN": 1, "CH3OH": 1, "N2": 2, "CO2": 2, "C2H2": 2, "H2O": 2, "H2O2": 2, "NH3": 3, "C2H4": 4,
    "C3H4_D2d": 4, "BF3": 6, "C2H6": 6, "CH4": 12, "C6H6": 12, "C60": 60,
}  # fmt: skip


def gas(atoms, wavenumbers, **changes):
    conditions = dict(
        multiplicity=1, symmetry_number=1, temperature=298.15, pressure=1.0, low_mode_cutoff=0.0
    )
    coordinates, masses = atoms.positions / units.Bohr, atoms.get_masses()
    return ideal_gas(0.0, coordinates, masses, np.array(wavenumbers, dtype=float), **conditions | changes)


@pytest.mark.parametrize(("name", "expected"), SYMMETRY_NUMBERS.items())
def test_the_symmetry_number_survives_turning_shuffling_and_rounding(name, expected):
    atoms = molecule(name)
    for seed in range(3):
        atoms = atoms[np.random.default_rng(seed).permutation(len(atoms))]
        rounded = (Rotation.random(rng=seed).apply(atoms.positions) + seed).round(3)
        assert symmetry_number(atoms.numbers, rounded / units.Bohr) == expected


def test_a_real_distortion_lowers_the_symmetry_number():
    methane = molecule("CH4")
    methane.positions[1] *= 1.1
    assert symmetry_number(methane.numbers, methane.positions / units.Bohr) == 3


@pytest.mark.parametrize(
    ("name", "shape", "wavenumbers"),
    [
        ("Cl", "monatomic", []),
        ("CO2", "linear", [660, 660, 1330, 2350]),
        ("H2O", "nonlinear", [60, 900, 3700]),
    ],
)
def test_the_harmonic_gas_is_that_of_ase(name, shape, wavenumbers):
    atoms, symmetry = molecule(name), SYMMETRY_NUMBERS.get(name, 1)
    ours = gas(atoms, wavenumbers, multiplicity=2, symmetry_number=symmetry, temperature=500.0, pressure=3.0)
    theirs = IdealGasThermo(
        vib_energies=np.array(wavenumbers) * units.invcm,
        geometry=shape,
        atoms=atoms,
        symmetrynumber=symmetry,
        spin=0.5,
    )
    enthalpy = theirs.get_enthalpy(500.0, verbose=False)
    free_energy = theirs.get_gibbs_energy(500.0, 3 * constants.atm, verbose=False)
    assert ours.zero_point_energy == pytest.approx(theirs.get_ZPE_correction() / units.Hartree, abs=1e-8)
    assert ours.enthalpy == pytest.approx(enthalpy / units.Hartree, abs=1e-7)
    assert (
        ours.free_energy == ours.harmonic_free_energy == pytest.approx(free_energy / units.Hartree, abs=1e-7)
    )


@pytest.mark.parametrize("wavenumber", [1e-3, 20.0, 100.0, 1000.0])
def test_low_modes_follow_grimme_s_formula_in_si_units(wavenumber):
    frequency, kt, h = wavenumber * 100 * constants.c, constants.k * 298.15, constants.h
    inertia = h / (8 * np.pi**2 * frequency)
    inertia = inertia * 1e-44 / (inertia + 1e-44)
    rotor = 0.5 + np.log(np.sqrt(8 * np.pi**3 * inertia * kt / h**2))
    x = h * frequency / kt
    oscillator = x / np.expm1(x) - np.log(1 - np.exp(-x))
    weight = 1 / (1 + (100 / wavenumber) ** 4)
    ours = gas(molecule("N2"), [wavenumber], low_mode_cutoff=100.0)
    assert ours.entropy_parts["vibrational"] / BOLTZMANN == pytest.approx(
        weight * oscillator + (1 - weight) * rotor
    )
    assert ours.harmonic_free_energy == pytest.approx(gas(molecule("N2"), [wavenumber]).free_energy)


def test_imaginary_modes_are_left_out_and_cold_gas_is_finite():
    water = molecule("H2O")
    assert gas(water, [-500, 1600, 3700]) == gas(water, [1600, 3700])
    cold = gas(water, [1600, 3700], temperature=0.01)
    assert cold.free_energy == pytest.approx(cold.zero_point_energy, abs=1e-6)


def test_a_charged_spring_has_the_textbook_frequency_and_intensity(model):
    def spring(coordinates):
        return 0.3 * (np.sqrt(((coordinates[0] - coordinates[1]) ** 2).sum()) - 3**0.5) ** 2

    surface = model([1, 9], spring, charges=[0.4, -0.4])
    vibrations = harmonic_analysis(surface, surface.evaluate(np.array([[0.0, 0, 0], [1, 1, 1]]), 1e-6))
    mass = constants.atomic_mass / (1 / isotope_masses([1, 9])).sum()
    stiffness = 0.6 * constants.value("Hartree energy") / constants.value("Bohr radius") ** 2
    intensity = constants.N_A * (0.4 * constants.e) ** 2 / (12 * constants.epsilon_0 * constants.c**2 * mass)
    assert vibrations.wavenumbers == pytest.approx([np.sqrt(stiffness / mass) / (200 * np.pi * constants.c)])
    assert vibrations.intensities == pytest.approx([intensity / 1000])
    assert len(surface.requests) == 3
