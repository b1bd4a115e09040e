"""The climbing-image nudged elastic band (Henkelman, Uberuaga and Jónsson), relaxed by ASE."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.mep.neb import NEB, idpp_interpolate
from ase.optimize import BFGS, FIRE
from ase.optimize.optimize import Optimizer
from scipy.linalg import block_diag

from dfjx.search.ase_bridge import ASE_CURVATURE, ASE_FORCE, PointCalculator, coordinates_of, to_atoms
from dfjx.search.convergence import FAILURES_IN_A_ROW, Criteria, scf_tolerance
from dfjx.search.corrected_surface import CorrectedSurface
from dfjx.search.internal import model_hessian
from dfjx.search.motions import Constraints, best_rotation
from dfjx.search.surface import Point, ScfFailure, Surface
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.wording import counted

TANGENT = "improvedtangent"
INTERPOLATION_FORCE = 0.01  # on ASE's model surface; its default leaves atoms too close to each other
SPRING = 5.0  # eV/Å²; about as stiff as the soft motions across the band, so that both relax together
CLIMB_BELOW = 0.02  # hartree/bohr; before the band has settled this far, its top may be the wrong image
JITTER = 0.05  # bohr; breaks a symmetry that would hold the band on a ridge, or send atoms through each other
LONGEST_MOVE = 0.1  # Å in one step
LED_STEPS = 60  # on the cheap surface, in one round
LED_SHARE = 0.03  # of the force: what a round leaves
MISLED = 3  # rounds that did not arrive, or did not halve the true force
PATIENCE = 20  # steps without a new lowest force; a band's forces have no energy, which can mislead BFGS


@dataclass(frozen=True)
class Band:
    points: list[Point]  # both ends included
    force: float  # the largest on any image, springs included
    climbing: bool

    @property
    def top(self) -> int:
        return 1 + int(np.argmax([point.energy for point in self.points[1:-1]]))

    @property
    def has_barrier(self) -> bool:
        return self.points[self.top].energy > max(self.points[0].energy, self.points[-1].energy)


class BandSearch:
    """Quasi-Newton steps while they make progress, then the slow but sure damped dynamics of FIRE."""

    def __init__(
        self,
        surface: Surface,
        ends: tuple[Point, Point],
        images: int,
        criteria: Criteria,
        fixed_frame: bool = False,
        expecting: Callable[[list[np.ndarray], float], AbstractContextManager[None]] = lambda *_: (
            nullcontext()
        ),
        cheap: Surface | None = None,
    ) -> None:
        """The ends should be turned to lie on each other, unless the energy depends on their place.

        Within `expecting`, the surface is asked for all these images at this tolerance. With a `cheap` surface,
        each step relaxes the whole band on that, corrected image by image.
        """
        self._fixed_frame, self._expecting = fixed_frame, expecting
        self._surface = surface
        self._criteria = criteria
        self._tightest = criteria.final_tolerance(surface.tolerance)
        self._tolerance = scf_tolerance(1.0, self._tightest)
        self._points = [ends[0]] * (images + 1) + [ends[1]]
        self._neb = _first_band(surface.numbers, ends, images)
        self._corrected = [CorrectedSurface(cheap, ()) for _ in range(images)] if cheap else []
        self._misled, self._longest_steps = 0, LED_STEPS if cheap else 1
        self._use(self._evaluate)

    def run(self, max_steps: int, report: Callable[[Band], None]) -> tuple[Band, str]:
        """The last band, and why it has not converged. Raises ScfFailure if the first band has no energy."""
        band = best = self._measure()
        report(band)
        kind, optimizer, stalled = _quasi_newton, None, 0
        for _ in range(max_steps):
            if self._climbs_anew(band):
                best, optimizer, stalled = self._measure(), None, 0
            optimizer = optimizer or kind(self._neb)
            self._tolerance = scf_tolerance(band.force, self._tightest)
            try:
                band = self._led_step(band) if self._corrected else self._step(optimizer)
            except ScfFailure as failure:
                return band, str(failure)
            report(band)
            if band.force < self._criteria.band_force and band.climbing == band.has_barrier:
                return band, ""
            best, stalled = (band, 0) if band.force < best.force else (best, stalled + 1)
            if kind is _quasi_newton and stalled == PATIENCE:
                self._surface.note("The band has stalled; going on from its best shape with damped dynamics.")
                kind, optimizer = _damped_dynamics, None
                self._neb.set_positions(
                    np.vstack([p.coordinates for p in best.points[1:-1]]) * ANGSTROM_PER_BOHR
                )
        return band, (
            f"the band has not converged in {counted(max_steps, 'step')}. "
            "Raise neb.max_steps and run again to go on from here."
        )

    def _use(self, evaluate: Callable[[int, np.ndarray], Point]) -> None:
        for index, image in enumerate(self._neb.images):
            image.calc = PointCalculator(partial(evaluate, index))

    def _climbs_anew(self, band: Band) -> bool:
        """Lets the top image climb, or stops that, and says whether this is a change."""
        before, self._neb.climb = (
            self._neb.climb,
            band.has_barrier and (band.climbing or band.force < CLIMB_BELOW),
        )
        return before != self._neb.climb

    def _led_step(self, band: Band) -> Band:
        """Once the cheap surface has failed, or has misled it, the steps are true ones."""
        before, has_arrived, images = self._neb.get_positions(), True, len(self._corrected)
        is_saved = len(list(islice(self._surface.saved(), images))) == images
        if not is_saved:
            try:
                has_arrived = self._relax_cheaply(band)
            except ScfFailure:
                self._misled = MISLED
                self._neb.set_positions(before)
        self._use(self._evaluate)
        self._neb.climb = self._moved_from(
            before
        ).has_barrier  # by the true band alone, as a later run can tell
        found = self._measure()
        self._misled += not is_saved and (not has_arrived or found.force > 0.5 * band.force)
        if self._misled >= MISLED:
            self._surface.note(
                "df-jx is a poor guide here, so every further step is taken with the job's own method."
            )
            self._corrected = []
        return found

    def _relax_cheaply(self, band: Band) -> bool:
        for corrected, point in zip(self._corrected, band.points[1:-1], strict=True):
            corrected.anchor(point, point.tolerance)
        enough, optimizer = max(LED_SHARE * band.force, 0.5 * self._criteria.band_force), None
        for _ in range(LED_STEPS):
            optimizer = optimizer or _quasi_newton(self._neb)
            optimizer.step()
            self._tolerance = scf_tolerance(band.force, self._tightest)
            self._use(partial(self._evaluate, cheaply=True))
            band = self._measure()
            if self._climbs_anew(band):
                band, optimizer = self._measure(), None
            if band.force < enough:
                return True
        return False

    def _step(self, optimizer: Optimizer) -> Band:
        before = self._neb.get_positions()
        optimizer.step()
        return self._moved_from(before)

    def _moved_from(self, before: np.ndarray) -> Band:
        for _ in range(FAILURES_IN_A_ROW - 1):
            self._follow_saved(before)
            try:
                with self._expecting(
                    [coordinates_of(image) for image in self._neb.images[1:-1]], self._tolerance
                ):
                    return self._measure()
            except ScfFailure:
                self._surface.note("The SCF failed at an image, so a shorter step is taken.")
                self._neb.set_positions((before + self._neb.get_positions()) / 2)
        return self._measure()

    def _follow_saved(self, before: np.ndarray) -> None:
        """Move the images as the saved run did, whichever version took its step."""
        images = self._neb.images[1:-1]
        starts = before.reshape(len(images), -1, 3)
        for image, start, saved in zip(images, starts, self._surface.saved(), strict=False):
            positions = saved.coordinates * ANGSTROM_PER_BOHR
            if saved.search or np.abs(positions - start).max() > 1.01 * LONGEST_MOVE * self._longest_steps:
                return
            image.positions = positions
            if saved.failed:
                return

    def _measure(self) -> Band:
        force = float(np.abs(self._neb.get_forces()).max()) / ASE_FORCE
        return Band(list(self._points), force, self._neb.climb)

    def _evaluate(self, index: int, coordinates: np.ndarray, cheaply: bool = False) -> Point:
        if 0 < index < len(self._points) - 1:
            surface = self._corrected[index - 1] if cheaply else self._surface
            self._points[index] = surface.evaluate(coordinates, self._tolerance)
        point = self._points[index]
        if self._fixed_frame:  # each image keeps the place and orientation that it has between the ends
            return replace(point, gradient=Constraints().free_part(point.coordinates, point.gradient))
        return point


class _ShapeBand(NEB):
    """A band between shapes: turning or shifting an image neither stretches a spring nor tilts a tangent.

    ASE can turn the images themselves at each step, but that spoils the optimiser's memory of its steps.
    """

    def get_forces(self) -> np.ndarray:
        copies: list[Atoms] = []
        rotations = []
        for image in self.images:
            rotation = best_rotation(image.positions, copies[-1].positions) if copies else np.eye(3)
            copy = image.copy()
            copy.positions = (image.positions - image.positions.mean(axis=0)) @ rotation
            energy, forces = image.get_potential_energy(), image.get_forces() @ rotation
            copy.calc = SinglePointCalculator(copy, energy=energy, forces=forces)
            copies.append(copy)
            rotations.append(rotation)
        forces = NEB(copies, k=SPRING, climb=self.climb, method=TANGENT).get_forces()
        return np.vstack(forces.reshape(self.nimages - 2, -1, 3) @ np.transpose(rotations[1:-1], (0, 2, 1)))


def _first_band(numbers: tuple[int, ...], ends: tuple[Point, Point], images: int) -> NEB:
    """Interpolates the distances between atoms (Smidstrup et al.), which keeps bonds whole."""
    line = np.linspace(ends[0].coordinates, ends[1].coordinates, images + 2)
    bulge = np.sin(np.linspace(0, np.pi, images + 2)[1:-1])[:, None, None]
    line[1:-1] += JITTER * bulge * np.random.default_rng(0).uniform(-1, 1, line[0].shape)
    frames = [to_atoms(numbers, image) for image in line]
    idpp_interpolate(NEB(frames, k=SPRING, method=TANGENT), traj=None, log=None, fmax=INTERPOLATION_FORCE)
    return _ShapeBand(frames, method=TANGENT)


def _quasi_newton(neb: NEB) -> Optimizer:
    optimizer = BFGS(neb, logfile=None, maxstep=LONGEST_MOVE)
    models = [model_hessian(image.numbers, coordinates_of(image)) for image in neb.images[1:-1]]
    optimizer.H0 = block_diag(*models) * ASE_CURVATURE + 2 * SPRING * np.eye(len(optimizer.H0))
    return optimizer


def _damped_dynamics(neb: NEB) -> Optimizer:
    return FIRE(neb, logfile=None, maxstep=LONGEST_MOVE)
