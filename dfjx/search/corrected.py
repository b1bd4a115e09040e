"""The Hessian of a method from its guide's and one-sided differences of the excess of its gradient.

The excess is small and smooth, so that one side will do. Displacing along the guide's normal modes keeps the errors
of stiff motions out of soft ones. Where there is symmetry, one displacement serves several modes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dfjx.search.curvature import DISPLACEMENT, Curvature, rigid_slopes
from dfjx.search.motions import rigid_motions
from dfjx.search.surface import Point
from dfjx.search.symmetry import point_group
from dfjx.search.vibrations import isotope_masses, normal_modes
from dfjx.units import WAVENUMBER

SOFT = 300.0  # cm⁻¹; below this the grid, which lacks the molecule's symmetry, has a say in a frequency
# cm⁻¹ by which the orbitals' relaxation may shift a mode: one that is displaced alone has that taken out.
RELAXATION_ALONE, RELAXATION_SHARED = 8.0, 0.5
SHARED_COST = 1.6  # of a displacement that serves several modes, whose SCF has to go further
SHARED_RANGE = 2.0  # the ratio of frequencies within which modes may share a displacement
NEW_SHARE = 0.3  # of a unit mode; images that add less come from the slight asymmetry of a real geometry
ASYMMETRIC_GUIDE = (
    3e-3  # hartree/bohr²; a Hessian that an operation changes more has a state of lower symmetry
)
DOUBT = 2.0  # cm⁻¹; if the result's own asymmetry shows more than this, every mode is displaced by itself


@dataclass(frozen=True, eq=False)
class Displacement:
    shift: np.ndarray  # (atoms, 3)
    allowed: float  # hartree, of the orbitals' relaxation
    dual: np.ndarray  # (atoms, 3): its product is 1 with `shift`, and 0 with the other modes


# The excess of gradient (atoms, 3) and dipole at each displacement.
Measure = Callable[[Sequence[Displacement]], list[tuple[np.ndarray, np.ndarray]]]


class Correction:
    def __init__(self, numbers: Sequence[int], centre: Point, guide: Curvature, anchored: bool) -> None:
        """If the surroundings are `anchored`, rigid motions count too, and symmetry does not."""
        self._centre, self._guide, self._anchored = centre, guide, anchored
        masses = isotope_masses(numbers)
        self._roots = np.repeat(np.sqrt(masses), 3)
        vibrations = normal_modes(centre.coordinates, guide, masses)
        weighted = vibrations.modes.reshape(-1, len(self._roots)) * self._roots
        self._modes = weighted / np.linalg.norm(weighted, axis=1, keepdims=True)  # all rows are mass-weighted
        self._wavenumbers = np.maximum(vibrations.wavenumbers, SOFT)
        self._rigid = rigid_motions(centre.coordinates, masses)
        group, hessian = point_group(numbers, centre.coordinates), vibrations.hessian
        broken = any(np.abs(each(each(hessian).T) - hessian).max() > ASYMMETRIC_GUIDE for each in group)
        self._group = group[:1] if anchored or broken else group

    def curvature(self, measure: Measure, note: Callable[[str], None], strictness: float = 1.0) -> Curvature:
        """`strictness` divides the relaxation that may be taken out, where the guide knows it less well."""
        alone = [*zip(self._modes, self._wavenumbers, strict=True)]
        alone += [(motion, SOFT) for motion in self._rigid if self._anchored]
        single = [self._displacement(*each, RELAXATION_ALONE / strictness) for each in alone]
        soft = int(np.count_nonzero(self._wavenumbers <= SOFT))
        shared = [self._displacement(*each, RELAXATION_SHARED) for each in self._shared(soft)]
        if shared and soft + SHARED_COST * len(shared) < len(single):
            note(
                f"With {len(self._group)} symmetry operations, {soft + len(shared)} displacements serve for "
                f"{len(single)}."
            )
            excess = self._excess(measure, single[:soft], shared)
            if (doubt := self._doubt(excess, soft)) < DOUBT:
                return self._corrected(excess)
            note(f"The symmetry holds only to {doubt:.1f} cm⁻¹, so every mode is displaced by itself.")
        return self._corrected(self._excess(measure, single, []))

    def _displacement(self, direction: np.ndarray, wavenumber: float, allowed: float) -> Displacement:
        weighted = DISPLACEMENT * direction / np.linalg.norm(direction / self._roots)
        size = float(weighted @ weighted)
        return Displacement(
            (weighted / self._roots).reshape(-1, 3),
            2 * wavenumber * allowed / WAVENUMBER**2 * size,
            (weighted * self._roots / size).reshape(-1, 3),
        )

    def _shared(self, soft: int) -> list[tuple[np.ndarray, float]]:
        """Directions whose images span the stiff modes, each with its lowest wavenumber."""
        if len(self._group) < 2:
            return []
        covered, found = np.vstack([self._rigid, self._modes[:soft]]), []
        while len(covered) < len(self._roots):
            left = self._modes - self._modes @ covered.T @ covered
            lengths = np.linalg.norm(left, axis=1)
            first, *others = np.flatnonzero(lengths > 0.7 * lengths.max())
            direction = left[first] / lengths[first]
            span = self._span(direction, covered)
            for other in others:
                if (
                    len(span) == len(self._group)
                    or self._wavenumbers[other] > SHARED_RANGE * self._wavenumbers[first]
                ):
                    break
                addition = left[other] - span.T @ (span @ left[other])
                if (length := np.linalg.norm(addition)) > 0.5:
                    wider = self._span(direction + addition / length, covered)
                    if len(wider) >= len(span) + len(self._span(addition / length, covered)):
                        direction, span = direction + addition / length, wider
            found.append((direction, float(self._wavenumbers[first])))
            covered = np.vstack([covered, span])
        return found

    def _span(self, direction: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """Orthonormal rows: what the images of `direction` add to `covered`."""
        images = np.array([each(direction) for each in self._group]) / np.sqrt(len(self._group))
        _, sizes, rows = np.linalg.svd(images - images @ covered.T @ covered, full_matrices=False)
        return rows[sizes > min(NEW_SHARE, sizes[0] / 2)]

    def _excess(self, measure: Measure, single: list[Displacement], shared: list[Displacement]) -> np.ndarray:
        """(3 atoms, 3 atoms + 3): the derivatives of the excess gradient and dipole."""
        centre = self._centre
        still = Displacement(0 * centre.coordinates, np.inf, 0 * centre.coordinates)
        (gradient, dipole), *moved = measure([still, *single, *shared])
        shifts, changes = [], []
        for index, (displacement, there) in enumerate(zip([*single, *shared], moved, strict=True)):
            shift, slope, drift = displacement.shift.ravel(), (there[0] - gradient).ravel(), there[1] - dipole
            for each in self._group[:1] if index < len(single) else self._group:
                shifts.append(each(shift))
                changes.append(np.append(each(slope), drift @ each.matrix))
        if not self._anchored:
            motions, known = rigid_slopes(Point(centre.coordinates, 0.0, gradient, dipole, 0.0), charge=0.0)
            shifts, changes = [*shifts, *motions], [*changes, *known]
        return np.linalg.lstsq(np.array(shifts), np.array(changes))[0]

    def _doubt(self, excess: np.ndarray, soft: int) -> float:
        """The error of a stiff mode in cm⁻¹, if its own element is as far off as those with the others."""
        directions = self._modes[soft:] / self._roots
        within = directions @ excess[:, :-3] @ directions.T
        errors = np.sqrt(((within - within.T) ** 2).mean(axis=1) * len(self._group)) / 2
        return float((WAVENUMBER**2 * errors / (2 * self._wavenumbers[soft:])).max())

    def _corrected(self, excess: np.ndarray) -> Curvature:
        hessian = self._guide.hessian + (excess[:, :-3] + excess[:, :-3].T) / 2
        return Curvature(self._centre.gradient, hessian, self._guide.dipole_derivatives + excess[:, -3:])
