"""Harmonic frequencies and infrared intensities, from central differences of gradients and dipoles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from ase.data import atomic_masses_common

from dfjx.search.motions import complement, rigid_motions, with_fixed_sign
from dfjx.search.surface import Point, Surface

DISPLACEMENT = 0.005  # bohr; anharmonicity and SCF noise then each move a frequency by less than 1 cm⁻¹
CURVATURE_SCF = 1e-7  # the SCF tolerance that keeps the noise so low
WAVENUMBER = 5140.4871  # cm⁻¹ of a curvature of one hartree / (bohr² amu)
INTENSITY = 974.8801  # km/mol of a squared dipole derivative of one e² / amu
NOISE_WAVENUMBER = 20.0  # cm⁻¹; the grid alone can make a free rotation this imaginary


@dataclass(frozen=True, eq=False)
class Vibrations:
    wavenumbers: np.ndarray  # cm⁻¹, ascending, imaginary ones negative
    intensities: np.ndarray  # km/mol
    modes: np.ndarray  # (modes, atoms, 3): Cartesian displacements of unit length
    reduced_masses: np.ndarray  # amu
    hessian: np.ndarray  # Cartesian, hartree/bohr², zero along rigid motions


def isotope_masses(numbers: Sequence[int]) -> np.ndarray:
    """Masses of the most abundant isotopes, in amu."""
    return atomic_masses_common[list(numbers)]


def to_wavenumbers(curvatures: np.ndarray) -> np.ndarray:
    return WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures))


def count_imaginary(wavenumbers: np.ndarray) -> int:
    return int(np.count_nonzero(wavenumbers < -NOISE_WAVENUMBER))


def points_either_side(surface: Surface, centre: Point, direction: np.ndarray) -> tuple[Point, Point, float]:
    """The points ahead and behind, and how many times `direction` they are apart."""
    scale = DISPLACEMENT / float(np.linalg.norm(direction))
    shift = scale * direction.reshape(-1, 3)
    tolerance = min(surface.tolerance, CURVATURE_SCF)
    ahead, behind = (surface.evaluate(centre.coordinates + sign * shift, tolerance) for sign in (1, -1))
    return ahead, behind, 2 * scale


def harmonic_analysis(
    surface: Surface, centre: Point, progress: Callable[[int, int], None] = lambda done, total: None
) -> Vibrations:
    """Displaces along the 3N-6 (3N-5) vibrational directions only, which costs two gradients each."""
    masses = isotope_masses(surface.numbers)
    roots = np.repeat(np.sqrt(masses), 3)
    basis = complement(rigid_motions(centre.coordinates, masses))
    directions = basis / roots
    gradient_slopes, dipole_slopes = np.empty_like(basis), np.empty((len(basis), 3))
    for index, direction in enumerate(directions):
        ahead, behind, span = points_either_side(surface, centre, direction)
        gradient_slopes[index] = (ahead.gradient - behind.gradient).ravel() / span
        dipole_slopes[index] = (ahead.dipole - behind.dipole) / span
        progress(2 * index + 2, 2 * len(basis))
    weighted = directions @ gradient_slopes.T
    weighted = (weighted + weighted.T) / 2
    curvatures, vectors = np.linalg.eigh(weighted)
    modes = vectors.T @ directions
    lengths = np.linalg.norm(modes, axis=1)
    unit_modes = [with_fixed_sign(mode) for mode in modes / lengths[:, None]]
    return Vibrations(
        wavenumbers=to_wavenumbers(curvatures),
        intensities=INTENSITY * ((vectors.T @ dipole_slopes) ** 2).sum(axis=1),
        modes=np.reshape(unit_modes, (len(basis), len(masses), 3)),
        reduced_masses=lengths**-2.0,
        hessian=(basis * roots).T @ weighted @ (basis * roots),
    )
