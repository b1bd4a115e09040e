"""The df-jx surface on which the searches of a costlier method take most of their steps."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from dfjx.engine import Engine
from dfjx.errors import InputError
from dfjx.machine.signals import stop_if_signalled
from dfjx.scf.levels import guide_method
from dfjx.search.seeds import NEIGHBOURS, extrapolated, transferred_seed
from dfjx.search.surface import Point, ScfFailure, Surface
from dfjx.solution import Iteration, Observer, Seed, Solution
from dfjx.tasks.context import TaskContext
from dfjx.tasks.engine_surface import EngineSurface
from dfjx.xc.damping import library

FEWEST_ATOMS, FEWEST_FUNCTIONS = 6, 150  # a smaller molecule needs few steps, or none that are costly
WEAK_SOLVATION = 0.04  # hartree; so weak a solvent is left to the correction, which halves the guide's cost


def is_worth_guiding(context: TaskContext) -> bool:
    job = context.job
    is_large = (
        len(job.molecule.numbers) >= FEWEST_ATOMS
        and sum(atom.size for atom in job.method.basis) >= FEWEST_FUNCTIONS
    )
    return job.optimization.guided and job.method.scheme == "df-j" and is_large


class GuideSurface(Observer, Surface):
    """Its points are not journalled: a search that goes on does so from its last true one."""

    def __init__(self, context: TaskContext, true: EngineSurface) -> None:
        self.numbers, self.tolerance, self.gradients = true.numbers, true.tolerance, 0
        self._context, self._true = context, true
        self._latest: Solution | None = None
        self._seeds: list[Seed] = []
        self._beside: list[tuple[Seed, Seed]] = []  # at true points: the orbitals of both methods

    def evaluate(self, coordinates: np.ndarray, tolerance: float, search: str = "") -> Point:
        solution = self._solve(self._true.with_ghosts(coordinates), tolerance)
        if not solution.converged or solution.gradient is None:
            raise ScfFailure("the SCF of the guide does not converge")
        own = self._true.seed_at(solution.molecule.coordinates)
        if own:
            self._beside = [*self._beside, (own, solution.seed)][-self._true.seeds_kept :]
        return Point(
            coordinates, solution.energy, solution.gradient[self._true.real], solution.dipole, tolerance
        )

    def seed_for(self, coordinates: np.ndarray) -> Seed | None:
        """For the job's own method: the guide's orbitals here, plus how the two differ at the nearest true point."""
        if not self._beside or self._latest is None:
            return None
        own, guiding = min(self._beside, key=lambda pair: np.linalg.norm(pair[0].coordinates - coordinates))
        return transferred_seed(own, guiding, self._seed_near(coordinates), self._latest.overlap)

    def iteration(self, iteration: Iteration) -> None:
        stop_if_signalled()

    @cached_property
    def _engine(self) -> Engine:
        job, own, first = self._context.job, self._context.job.method, self._true.latest
        method = replace(guide_method(own), grid="coarse" if own.grid == "coarse" else "medium")
        if method.functional is own.functional:
            method = replace(method, dispersion=own.dispersion)
        elif own.dispersion != "none" or own.functional.vv10:
            with suppress(InputError):  # not every machine has this library
                library("d3bj")
                method = replace(method, dispersion="d3bj")
        if first and abs(first.energy_parts.get("solvent_electrostatic", 0.0)) < WEAK_SOLVATION:
            method = replace(method, solvent=None)
        return Engine(job.molecule, method, job.scf, self._context.threads, self)

    def _solve(self, coordinates: np.ndarray, tolerance: float) -> Solution:
        seed = self._seed_near(coordinates) if self._seeds else self._true.seed_at(coordinates)
        with self._context.timed("guide"):
            solution = self._engine.evaluate(coordinates, True, tolerance, seed)
        self.gradients += 1
        if solution.converged:
            kept = max(NEIGHBOURS + 1, self._true.seeds_kept)
            self._latest, self._seeds = solution, [*self._seeds, solution.seed][-kept:]
        return solution

    def _seed_near(self, coordinates: np.ndarray) -> Seed:
        assert self._latest
        nearest = min(reversed(self._seeds), key=lambda seed: np.linalg.norm(seed.coordinates - coordinates))
        others = [seed for seed in self._seeds if seed is not nearest]
        return extrapolated(nearest, others, coordinates, self._latest.overlap)
