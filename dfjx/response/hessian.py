"""The second derivatives of a converged energy: the skeleton of every term, then the response."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from dfjx.errors import NoAnalyticHessian
from dfjx.integrals.canonical import Canonical
from dfjx.response.couplings import Couplings
from dfjx.response.equations import DirectSolver
from dfjx.response.integrals import add_field, add_integrals
from dfjx.response.orbital_level import OrbitalLevel, widened
from dfjx.scf.model import Model
from dfjx.scf.wavefunction import Wavefunction
from dfjx.solution import SecondDerivatives
from dfjx.terms.skeleton import Advance, Skeleton
from dfjx.terms.solvent import FittedSolvent

SMALLEST_GAP = 1e-5  # hartree; below it the orbital energies of a converged SCF do not decide the response
LARGEST_ERROR = 1e-4  # hartree/bohr^2
STEERING_SLACK = 1e3  # of the thresholds, for a Hessian or a response that only shows the way
INTEGRALS_SHARE, EQUATIONS_SHARE = 0.45, 0.3  # of the time, for the progress


def second_derivatives(
    wavefunction: Wavefunction,
    batch: int,
    report: Callable[[float], None] | None,
    with_orbitals: bool,
    steering: bool = False,
) -> SecondDerivatives:
    """`batch` is the number of occupied orbitals whose (mu i|F) are held at once.

    A target that sees the orbital density sets out from the response of its guide, at the target's own orbitals.
    """
    spins = _canonical(wavefunction)
    target, system, density = wavefunction.model, wavefunction.system, wavefunction.density
    model = _without_solvent(target.guide) if target.guide else target
    state = model.build_without_residuals(density) if target.guide else wavefunction.state
    for term in model.terms + target.interactions * target.is_hybrid:  # which frees their memory
        term.forget()
    shares = [INTEGRALS_SHARE, EQUATIONS_SHARE, *(term.hessian_share for term in model.terms)]
    if target.guide:
        shares += [INTEGRALS_SHARE, *(term.hessian_share for term in target.interactions)]
    step = _Progress(sum(shares), report).step

    slack = STEERING_SLACK if steering else 1.0
    skeleton, at, level = Skeleton(system, spins, slack), model.electrons(state), None
    for term in (*target.core, *target.corrections):
        term.add_second_derivatives(skeleton, at, step(term.hessian_share))
    add_field(skeleton, system, density.channels[0])
    if target.guide:
        level = OrbitalLevel(wavefunction, deepcopy(skeleton), step(INTEGRALS_SHARE))
        skeleton.slack = STEERING_SLACK
        for solvent in (term for term in target.guide.interactions if isinstance(term, FittedSolvent)):
            solvent.add_kernel(skeleton)
    for term in model.interactions:
        term.add_second_derivatives(skeleton, at, step(term.hessian_share))
    add_integrals(skeleton, system, state, step(INTEGRALS_SHARE))
    solver = DirectSolver(system, skeleton, Couplings(system, spins, batch, slack))
    second, potentials = solver.solve(step(EQUATIONS_SHARE))

    orbitals, remaining = None, None
    if level or with_orbitals:
        angles = [
            solver.angles(n, potentials[:, n], spin.fock_virtual) for n, spin in enumerate(solver.spins)
        ]
        if level:
            second, remaining = level.solve(solver, angles, step)
        else:
            orbitals = tuple(
                spin.slopes(turns, spin.occupied.T @ system.orthonormal.overlap @ own).swapaxes(1, 2).copy()
                for spin, turns, own in zip(solver.spins, angles, density.occupied, strict=True)
            )
    error = _error(second[:-3, :-3], free=not model.level.method.fixed_frame)
    if not error < LARGEST_ERROR * slack**0.5:
        raise NoAnalyticHessian(f"its own check shows an error of {error:.0e} hartree/bohr²")
    second = 0.5 * (second + second.T)
    blocks = second[:-3, :-3].copy(), -second[:-3, -3:], -second[-3:, -3:]
    return SecondDerivatives(*blocks, error, orbitals, remaining)


def _without_solvent(guide: Model) -> Model:
    """The guide's orbitals may do without the solvent's derivatives, which would cost as much as the target's."""
    return Model(guide.system, replace(guide.level, method=replace(guide.level.method, solvent=None)), guide)


def _canonical(wavefunction: Wavefunction) -> list[Canonical]:
    """Of the fitted level, unless there is a reason why this wave function has no analytic Hessian."""
    levels = wavefunction.levels
    if levels.reported is not levels.target:
        raise NoAnalyticHessian("`scheme: one-shot` has none")
    if levels.target.functional.vv10 and not levels.target.fitted:
        raise NoAnalyticHessian("it does not cover non-local correlation")
    if not wavefunction.density.factors[0].size:
        raise NoAnalyticHessian("there are no electrons to respond")
    if not wavefunction.converged:
        raise NoAnalyticHessian("the SCF has not converged")
    if wavefunction.system.orthonormal.dropped:
        raise NoAnalyticHessian("the orbital basis is nearly dependent")
    spins = wavefunction.canonical()
    if not levels.target.fitted:
        return [widened(spin, levels.target) for spin in spins]
    if min(np.abs(spin.gaps).min(initial=1.0) for spin in spins) < SMALLEST_GAP:
        raise NoAnalyticHessian("an occupied and a virtual orbital have the same energy")
    return spins


class _Progress:
    def __init__(self, total: float, report: Callable[[float], None] | None) -> None:
        self._done, self._total, self._report = 0.0, total, report

    def step(self, share: float) -> Advance:
        def advance(part: float) -> None:
            self._done += share * part
            if self._report:
                self._report(min(self._done / self._total, 1.0))

        return advance


def _error(hessian: np.ndarray, free: bool) -> float:
    """Neither symmetry nor, for a `free` molecule, the sum rule is imposed on the differences that enter."""
    moved_together = hessian.reshape(-1, 3, len(hessian)).sum(axis=0)
    return float(np.max([np.abs(hessian - hessian.T).max(), free * np.abs(moved_together).max()]))
