"""The ways to compute a Hessian. All but differences may raise NoAnalyticHessian."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial

import numpy as np

from dfjx.engine import Engine
from dfjx.errors import NoAnalyticHessian
from dfjx.machine.signals import stop_if_signalled
from dfjx.machine.threads import side_by_side
from dfjx.response.displaced import Displacer
from dfjx.response.memory import batch_size, has_analytic_hessian
from dfjx.scf.levels import guide_method
from dfjx.search.corrected import Correction, Displacement
from dfjx.search.curvature import (
    CURVATURE_SCF,
    DISPLACEMENT,
    FITTED_DISPLACEMENT,
    Curvature,
    central_differences,
    first_displaced,
)
from dfjx.search.surface import Point
from dfjx.solution import SecondDerivatives, Solution
from dfjx.tasks.context import TaskContext
from dfjx.tasks.engine_surface import SAME_STATE, EngineSurface
from dfjx.tasks.hessians.file import StoredHessian
from dfjx.tasks.hessians.store import Store
from dfjx.tasks.progress import progress_bar
from dfjx.tasks.side_by_side import share_out

GUIDE_SCF = 1e-6  # enough for a Hessian that only steers
HYBRID_STRICTNESS = 4.0  # the guide's response lacks exact exchange
LONG_HESSIAN = 200  # basis functions; a smaller one is done before its progress could be read


class Routes:
    def __init__(self, context: TaskContext, surface: EngineSurface, store: Store) -> None:
        self._context, self._surface, self._store = context, surface, store
        self._job = job = context.job
        self.fitted, self.hybrid = job.method.scheme == "df-jx", bool(job.method.functional.exact_exchange)
        self.has_analytic = has_analytic_hessian(job.method)
        self._anchored = any(job.molecule.ghosts) or job.method.fixed_frame

    def analytic(self, point: Point) -> Curvature:
        engine = self._context.engine
        self._check_memory(engine)
        return self._curvature(point.gradient, self._second_derivatives(engine, self._tight_solution(point)))

    def guide(self, point: Point) -> Curvature:
        """Of the df-jx method that is most like the job's."""
        self._check_memory(self._engine)
        surface = self._surface
        coordinates, seed = surface.with_ghosts(point.coordinates), surface.seed_near(point)
        solution = self._engine.evaluate(coordinates, not self.fitted, GUIDE_SCF, seed)
        gradient = point.gradient if solution.gradient is None else solution.gradient[surface.real]
        return self._curvature(gradient, self._second_derivatives(self._engine, solution, steering=True))

    def corrected(self, point: Point) -> Curvature:
        """The guide's, corrected by displacements."""
        surface, store = self._surface, self._store

        @cache
        def prepared() -> tuple[Curvature, Displacer]:
            self._check_memory(self._engine)
            solution = self._tight_solution(point)
            guide = self._engine.evaluate(solution.molecule.coordinates, True, CURVATURE_SCF, solution.seed)
            found = self._second_derivatives(self._engine, guide, orbitals=True)
            assert guide.gradient is not None and found.orbitals is not None
            both = self._context.engine.wavefunction(solution), self._engine.wavefunction(guide)
            displacer = Displacer(*both, guide, found.orbitals, CURVATURE_SCF)
            return self._curvature(guide.gradient[surface.real], found), displacer

        reference = store.own(["reference"], point) or store.keep("reference", point, prepared()[0])
        measure = partial(self._measure, point, lambda: prepared()[1])
        correction = Correction(surface.numbers, point, reference, self._anchored)
        return correction.curvature(measure, surface.note, HYBRID_STRICTNESS if self.hybrid else 1.0)

    def differences(self, point: Point) -> Curvature:
        step = self.saved_step(point) or (FITTED_DISPLACEMENT if self.fitted else DISPLACEMENT)
        charge = self._job.molecule.charge
        with progress_bar(self._context, "Displaced gradients") as progress:
            return central_differences(self._surface, point, charge, self._anchored, progress, step)

    def saved_step(self, point: Point) -> float | None:
        """The step of the differences that the journal holds next, if it does."""
        for step in (DISPLACEMENT, FITTED_DISPLACEMENT) if len(point.coordinates) > 1 else ():
            if self._surface.resumes_at(first_displaced(self._surface.numbers, point, step)):
                return step
        return None

    def _measure(
        self, centre: Point, prepared: Callable[[], Displacer], displacements: Sequence[Displacement]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The excess of gradient and dipole at each. Those that the file lacks run side by side, and are saved."""
        surface, file = self._surface, self._store.file
        places = [surface.with_ghosts(centre.coordinates + each.shift) for each in displacements]
        found = {
            n: saved
            for n, place in enumerate(places)
            if (saved := file.find(["displacement"], place, centre.energy))
        }
        if found:
            surface.note(f"{len(found)} of {len(places)} displacements are taken from {file.path.name}.")
            surface.resumed += len(found)
        if missing := [n for n in range(len(places)) if n not in found]:
            displacer = prepared()
            share = share_out(self._context, len(missing), displacer.bytes)
            displacer.allow(share.threads, share.spare)
            calls = [partial(displacer.excess, places[n], displacements[n].allowed) for n in missing]
            with (
                progress_bar(self._context, "Displacements") as progress,
                side_by_side(calls, share.workers, share.blas, displacer.basis_size) as results,
            ):
                for n, excess in zip(missing, (result() for result in results), strict=True):
                    gradient = excess.gradient[surface.real] + excess.relaxation * displacements[n].dual
                    x, y, z = excess.dipole.tolist()
                    found[n] = StoredHessian(
                        "displacement", places[n].tolist(), centre.energy, gradient.tolist(), (x, y, z)
                    )
                    file.add(found[n])
                    surface.computed += 1
                    progress(len(found), len(places))
        return [(np.array(found[n].gradient), np.array(found[n].dipole)) for n in range(len(places))]

    def _tight_solution(self, point: Point) -> Solution:
        tolerance = min(self._surface.tolerance, CURVATURE_SCF)
        solution = self._surface.solution_at(point)
        if solution.error > tolerance:
            solution = self._context.evaluate(solution.molecule.coordinates, False, tolerance, solution.seed)
        if not solution.converged or abs(solution.energy - point.energy) > SAME_STATE:
            raise NoAnalyticHessian(f"the SCF does not converge to {tolerance:g} in the same state")
        return solution

    @cached_property
    def _engine(self) -> Engine:
        """Of df-jx."""
        if self.fitted:
            return self._context.engine
        return Engine(
            self._job.molecule, guide_method(self._job.method), self._job.scf, self._context.threads
        )

    def _check_memory(self, engine: Engine) -> None:
        """Before an SCF is spent."""
        context, job = self._context, self._job
        batch_size(job.molecule, engine.method, context.threads, job.scf.reference, context.memory_limit)

    def _second_derivatives(
        self, engine: Engine, solution: Solution, orbitals: bool = False, steering: bool = False
    ) -> SecondDerivatives:
        self._context.engine.release()
        with progress_bar(self._context, "Analytic Hessian, per cent") as progress:

            def report(share: float) -> None:
                stop_if_signalled()
                if solution.sizes.basis >= LONG_HESSIAN:
                    progress(round(100 * share), 100)

            return engine.hessian(solution, self._context.memory_limit, report, orbitals, steering)

    def _curvature(self, gradient: np.ndarray, found: SecondDerivatives) -> Curvature:
        real = np.repeat(self._surface.real, 3)
        hessian = found.hessian[np.ix_(real, real)]
        return Curvature(
            gradient, hessian, found.dipole_derivatives[real], found.polarizability, found.remainder
        )
