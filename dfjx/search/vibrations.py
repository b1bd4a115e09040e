"""Harmonic frequencies, normal modes and infrared intensities, from a Hessian and a set of masses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from ase.data import atomic_masses_common

from dfjx.search.curvature import Curvature, central_differences, vibrational_directions
from dfjx.search.motions import with_fixed_sign
from dfjx.search.surface import Point, Surface
from dfjx.units import WAVENUMBER

INTENSITY = 974.8801  # km/mol of a squared dipole derivative of one e² / amu
NOISE_WAVENUMBER = 20.0  # cm⁻¹; the grid alone can make a free rotation this imaginary
ESCAPE_GAIN = 1e-3  # hartree; what a step off a saddle should gain, for forces beyond any criterion
ESCAPE_SLACK = 0.1  # bohr; a saved search that left a saddle this near our way took the same way
ESCAPE_RANGE = (0.2, 0.7)  # bohr, of the atom that moves most; the longer turns a methyl group by 20°


@dataclass(frozen=True, eq=False)
class Vibrations:
    wavenumbers: np.ndarray  # cm⁻¹, ascending, imaginary ones negative
    intensities: np.ndarray  # km/mol
    modes: np.ndarray  # (modes, atoms, 3): Cartesian displacements of unit length
    reduced_masses: np.ndarray  # amu
    hessian: np.ndarray  # Cartesian, hartree/bohr², zero along rigid motions
    masses: np.ndarray  # of the atoms, amu


def isotope_masses(numbers: Sequence[int]) -> np.ndarray:
    """Masses of the most abundant isotopes, in amu."""
    return atomic_masses_common[list(numbers)]


def to_wavenumbers(curvatures: np.ndarray) -> np.ndarray:
    return WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures))


def count_imaginary(wavenumbers: np.ndarray) -> int:
    return int(np.count_nonzero(wavenumbers < -NOISE_WAVENUMBER))


def normal_modes(coordinates: np.ndarray, curvature: Curvature, masses: np.ndarray) -> Vibrations:
    directions = vibrational_directions(coordinates, masses)
    weighted = directions @ curvature.hessian @ directions.T
    curvatures, vectors = np.linalg.eigh(weighted)
    modes = vectors.T @ directions
    lengths = np.linalg.norm(modes, axis=1)
    unit_modes = [with_fixed_sign(mode) for mode in modes / lengths[:, None]]
    momenta = directions * np.repeat(masses, 3)
    return Vibrations(
        wavenumbers=to_wavenumbers(curvatures),
        intensities=INTENSITY * ((modes @ curvature.dipole_derivatives) ** 2).sum(axis=1),
        modes=np.reshape(unit_modes, (len(modes), len(masses), 3)),
        reduced_masses=lengths**-2.0,
        hessian=momenta.T @ weighted @ momenta,
        masses=masses,
    )


def downhill(saddle: Point, wavenumbers: np.ndarray, modes: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The coordinates, displaced along every imaginary mode: the further, the flatter it is."""
    coordinates = saddle.coordinates.copy()
    for wavenumber, mode in zip(wavenumbers[: count_imaginary(wavenumbers)], modes, strict=False):
        moves = np.linalg.norm(mode, axis=1)
        curvature = (wavenumber / WAVENUMBER) ** 2 * (masses @ moves**2)
        farthest = np.clip(np.sqrt(2 * ESCAPE_GAIN / curvature) * moves.max(), *ESCAPE_RANGE)
        coordinates += farthest / moves.max() * with_fixed_sign(mode)
    return coordinates


def harmonic_analysis(surface: Surface, centre: Point) -> Vibrations:
    """Of any surface, from its gradients alone."""
    curvature = central_differences(surface, centre)
    return normal_modes(centre.coordinates, curvature, isotope_masses(surface.numbers))
