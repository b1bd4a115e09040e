"""Second derivatives at one geometry, and how to get them from central differences of gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from ase.data import atomic_masses_common

from dfjx.search.motions import complement, rigid_motions, rotation_axes
from dfjx.search.surface import Point, Surface

DISPLACEMENT = 0.005  # bohr; anharmonicity and SCF noise then each move a frequency by less than 1 cm⁻¹
CURVATURE_SCF = 1e-7  # the SCF tolerance that keeps the noise so low
# A fitted density is rougher, and a Laplacian functional of it more so. Its SCF can afford the shorter step.
FITTED_DISPLACEMENT = 0.001


@dataclass(frozen=True, eq=False)
class Curvature:
    """Cartesian derivatives in atomic units, with nothing projected out, so that they serve any masses."""

    gradient: np.ndarray  # (atoms, 3), of the same energy as the Hessian
    hessian: np.ndarray  # (3 atoms, 3 atoms)
    dipole_derivatives: np.ndarray  # (3 atoms, 3)
    polarizability: np.ndarray | None = None  # (3, 3)
    error: float | None = None  # cm⁻¹: the most that an unfinished response may add to a frequency


def vibrational_directions(coordinates: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """(3N-6 or 3N-5, 3N): motions without momentum or angular momentum, orthonormal when mass-weighted."""
    return complement(rigid_motions(coordinates, masses)) / np.repeat(np.sqrt(masses), 3)


def rigid_slopes(centre: Point, charge: float) -> tuple[np.ndarray, np.ndarray]:
    """Translations and rotations as rows, and how each changes gradient and dipole in free space, side by side."""
    middle = centre.coordinates.mean(axis=0)
    motions = [np.tile(axis, len(centre.coordinates)) for axis in np.eye(3)]
    slopes = [np.append(np.zeros(centre.gradient.size), charge * axis) for axis in np.eye(3)]
    for axis in rotation_axes(centre.coordinates):
        motions.append(np.cross(axis, centre.coordinates - middle).ravel())
        slopes.append(np.cross(axis, np.vstack([centre.gradient, centre.dipole - charge * middle])).ravel())
    return np.array(motions), np.array(slopes)


def points_either_side(
    surface: Surface, centre: Point, direction: np.ndarray, step: float = DISPLACEMENT
) -> tuple[Point, Point, float]:
    """The points ahead and behind, and how many times `direction` they are apart."""
    scale = step / float(np.linalg.norm(direction))
    shift = scale * direction.reshape(-1, 3)
    tolerance = min(surface.tolerance, CURVATURE_SCF if step >= DISPLACEMENT else CURVATURE_SCF / 10)
    ahead, behind = (surface.evaluate(centre.coordinates + sign * shift, tolerance) for sign in (1, -1))
    return ahead, behind, 2 * scale


def first_displaced(numbers: Sequence[int], centre: Point, step: float) -> np.ndarray:
    """Where `central_differences` asks for its first gradient, if there are two atoms or more."""
    direction = vibrational_directions(centre.coordinates, atomic_masses_common[list(numbers)])[0]
    return centre.coordinates + step / np.linalg.norm(direction) * direction.reshape(-1, 3)


def central_differences(
    surface: Surface,
    centre: Point,
    charge: float = 0.0,
    anchored: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    step: float = DISPLACEMENT,
) -> Curvature:
    """Two gradients for each vibration, and for each rigid motion too if the surroundings are `anchored`."""
    motions, known = rigid_slopes(centre, charge)
    vibrations = vibrational_directions(centre.coordinates, atomic_masses_common[list(surface.numbers)])
    directions = np.vstack([vibrations, motions])
    slopes = np.vstack([np.empty((len(vibrations), known.shape[1])), known])
    measured = directions if anchored else vibrations
    for index, direction in enumerate(measured):
        ahead, behind, span = points_either_side(surface, centre, direction, step)
        slopes[index] = np.append(ahead.gradient - behind.gradient, ahead.dipole - behind.dipole) / span
        progress(2 * index + 2, 2 * len(measured))
    derivatives = np.linalg.solve(directions, slopes)
    hessian = derivatives[:, :-3]
    return Curvature(centre.gradient, (hessian + hessian.T) / 2, derivatives[:, -3:])
