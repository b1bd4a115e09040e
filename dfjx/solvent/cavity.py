"""The surface of overlapping spheres, as Gaussian charges that fade smoothly where another sphere covers them.

It follows Lange and Herbert, J. Chem. Phys. 133, 244111 (2010), but nothing here is as narrow as the spacing of the
points, for then the curvature of the energy depends on where the points happen to lie. They fade over several spacings,
and meet each other as broad Gaussians. A fading point that stayed buried would feel the wrong potential, so it slides
along its sphere to the seam, where a dielectric's charge gathers anyway.
"""

from functools import cache

import numpy as np

from dfjx.grid.atomic import angular_rule
from dfjx.kernels import kernel
from dfjx.method import Solvent
from dfjx.molecule.molecule import Molecule
from dfjx.solvent.catalogue import radius
from dfjx.units import ANGSTROM_PER_BOHR

LEAST_EXPOSURE = 5e-4  # a point that is covered further holds no charge that matters, and ends smoothly
SHARP, BROAD = 4.9, 2.0  # roots of the exponents against the solute and against each other, times the spacing
WIDEST_BAND = 1.7  # radii of the covering sphere, so that no point is left near its centre
# These three make the energy of small molecules and ions agree with that of a fine surface.
STEEPNESS = 0.13  # the least squared slope of the depth along a sphere that a sliding point assumes
LIFT = 0.018  # where that slope is small, a point leaves its sphere outwards
CROWDING = 0.8  # of the self-energy that a point gains as its area shrinks


class Cavity:
    """Arrays by point. Ghost atoms have no sphere."""

    def __init__(
        self, molecule: Molecule, centres: np.ndarray, solvent: Solvent, like: "Cavity | None" = None
    ) -> None:
        """It keeps the same points as one that it is `like`, at a geometry that is a tiny step away."""
        self.atom_count = len(centres)
        self._real = np.flatnonzero(np.logical_not(molecule.ghosts))
        numbers, centres = [molecule.numbers[atom] for atom in self._real], centres[self._real]
        radii = np.array([radius(solvent, number) for number in numbers]) / ANGSTROM_PER_BOHR
        counts, depths = np.array([_resolution(number) for number in numbers]).T
        spacings = radii * np.sqrt(4 * np.pi / counts)

        # By [sphere, cutter]. The shallower they cross, the less depth a point gains along its sphere.
        ways, products = centres[:, None] - centres, np.outer(radii, radii)
        cosines = (np.add.outer(radii**2, radii**2) - (ways**2).sum(axis=2)) / (2 * products)
        narrowing = 1 + cosines**2 + cosines**8
        bands = np.minimum((depths * spacings)[:, None], WIDEST_BAND * radii) / narrowing
        log_band_slopes = ways * ((2 * cosines + 8 * cosines**7) / (narrowing * products))[:, :, None]
        reach = np.linalg.norm(ways, axis=2) < np.add.outer(radii, radii) + bands / 2
        np.fill_diagonal(reach, False)

        rows, pairs, size = [], [], 0
        self._kept: list[np.ndarray] = []
        for sphere, count in enumerate(counts.tolist()):
            rule, cutters = _unit_sphere(count), np.flatnonzero(reach[sphere])
            way = ways[sphere, cutters]
            squares = (radii[sphere] ** 2 + (way**2).sum(axis=1)) + 2 * radii[sphere] * rule[:, :3] @ way.T
            x = (0.5 + (np.sqrt(np.abs(squares)) - radii[cutters]) / bands[sphere, cutters]).clip(0, 1)
            exposure = _switch(x).prod(axis=1)
            kept = like._kept[sphere] if like else np.flatnonzero(exposure > 1.02 * LEAST_EXPOSURE)
            self._kept.append(kept)
            points, columns = np.nonzero(x[kept] < 1)
            rows.append(np.column_stack([rule[kept], exposure[kept], np.full(len(kept), sphere)]))
            pairs.append([size + points, cutters[columns]])
            size += len(kept)
        table = np.vstack(rows)
        self.normals = np.ascontiguousarray(table[:, :3])
        weights, self_energies, double_layers, exposure, spheres = table[:, 3:].T
        self._spheres = spheres = spheres.astype(int)
        self._taper_slopes = 1 + 3 * LEAST_EXPOSURE / (exposure - LEAST_EXPOSURE)  # between the logarithms
        exposure = exposure * ((1 - LEAST_EXPOSURE / exposure) / (1 - LEAST_EXPOSURE)) ** 3
        self.radii = radii[spheres]
        self.areas = weights * exposure * self.radii**2
        self.exponents, self.broad_exponents = (np.array([[SHARP], [BROAD]]) / spacings[spheres]) ** 2
        # What the diagonals of S and D have beyond the broad Gaussians' own, and -dS/d(log exposure).
        self.fading = CROWDING * self_energies / (self.radii * exposure)
        self.self_energies = self.fading + (1 - CROWDING) * self_energies / self.radii
        self.double_layers = double_layers / self.radii**2

        # By pair of a point and a sphere that fades it.
        self._points, self._cutters = points, cutters = np.hstack(pairs)
        both, normals = (spheres[points], cutters), self.normals[points]
        outwards = ways[both] + self.radii[points, None] * normals
        self._distances = np.linalg.norm(outwards, axis=1)
        self._outwards = outwards / self._distances[:, None]
        self._tilts = tilts = (self._outwards * normals).sum(axis=1)
        self._bands, self._log_band_slopes = bands[both], log_band_slopes[both]
        self._x = 0.5 + (self._distances - radii[cutters]) / self._bands
        # A Newton step along the sphere takes away the smoothed depth.
        self._gains = self._bands / (self.radii[points] * (1 - (1 - STEEPNESS) * tilts**2))
        self._steps = self._gains * _integrated_switch(1 - self._x)
        directions = self.normals.copy()
        np.add.at(directions, points, self._steps[:, None] * (self._outwards - tilts[:, None] * normals))
        lengths = np.linalg.norm(directions, axis=1)
        heights = self.radii * (1 + np.bincount(points, LIFT * self._steps * (1 + tilts) ** 2, size))
        self._directions, self._stretches = directions / lengths[:, None], heights / lengths
        self.positions = centres[spheres] + heights[:, None] * self._directions

    def gradient(self, by_position: np.ndarray, by_log_exposure: np.ndarray | None = None) -> np.ndarray:
        """[atom, 3], from derivatives by each point's position and by the logarithm of its exposure."""
        points, x, tilts, steps, outwards = self._points, self._x, self._tilts, self._steps, self._outwards
        normals, by_height = self.normals[points], (by_position * self._directions).sum(axis=1)
        by_slide = (self._stretches[:, None] * (by_position - by_height[:, None] * self._directions))[points]
        by_lift = LIFT * (self.radii * by_height)[points]
        by_step = (by_slide * (outwards - tilts[:, None] * normals)).sum(axis=1) + by_lift * (1 + tilts) ** 2
        by_tilt = 2 * by_lift * (1 + tilts) - (by_slide * normals).sum(axis=1)
        by_tilt += by_step * 2 * (1 - STEEPNESS) * tilts / (1 - (1 - STEEPNESS) * tilts**2)
        by_x = -by_step * self._gains * _switch(1 - x)
        if by_log_exposure is not None:
            by_x += (by_log_exposure * self._taper_slopes)[points] * 140 * (x * (1 - x)) ** 3 / _switch(x)
        turning = (steps / self._distances)[:, None] * (by_slide + by_tilt[:, None] * normals)
        pulls = turning + (by_x / self._bands - (turning * outwards).sum(axis=1))[:, None] * outwards
        pulls += (by_step * steps - by_x * (x - 0.5))[:, None] * self._log_band_slopes

        gradient = np.zeros((self.atom_count, 3))
        spheres = np.concatenate([self._spheres, self._spheres[points], self._cutters])
        for axis, values in enumerate(np.vstack([by_position, pulls, -pulls]).T):
            gradient[self._real, axis] = np.bincount(spheres, values, len(self._real))
        return gradient


def _resolution(number: int) -> tuple[int, int]:
    """A sphere's points, and the spacings of depth over which they fade. H and C bear little of the charge."""
    return {1: (86, 4), 6: (146, 4)}.get(number, (302, 4) if number <= 10 else (434, 6))


@cache
def _unit_sphere(count: int) -> np.ndarray:
    """By point: normal, area, and the diagonals with which S and D integrate to 4 pi and -2 pi, as they must."""
    directions, areas = angular_rule(count)
    widths = np.full(count, 4 * np.pi / count / BROAD**2)
    single, _, _, double = (
        kernel("sites").SurfacePairs(directions.T, directions.T, widths, 1).products(*[areas] * 4)
    )
    return np.column_stack([*directions, areas, (4 * np.pi - single) / areas, (-2 * np.pi - double) / areas])


def _switch(x: np.ndarray) -> np.ndarray:
    """From 0 to 1, with three derivatives that vanish at either end."""
    square = x * x
    return square * square * (35 + x * (x * (70 - 20 * x) - 84))


def _integrated_switch(x: np.ndarray) -> np.ndarray:
    square = x * x
    return square * square * x * (7 + x * (x * (10 - 2.5 * x) - 14))
