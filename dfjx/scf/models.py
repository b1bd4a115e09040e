"""The Kohn-Sham energy of each scheme, put together from the terms."""

import numpy as np

from dfjx.scf.state import Density, State
from dfjx.system.setup import System
from dfjx.terms.core import Core
from dfjx.terms.coulomb import Fit, RunningFit, RunningPotential, fit_gradient
from dfjx.terms.fitted_xc import FittedXc
from dfjx.terms.orbital_xc import OrbitalXc
from dfjx.xc import Functional

XC = "exchange_correlation"
SHORT_STEP = 1e-6  # hartree: the squared Coulomb norm of a change of density whose third order is negligible


def make_state(
    system: System, density: Density, parts: dict[str, float], focks: list[np.ndarray], rough: bool
) -> State:
    with system.clock("linear_algebra"):
        pairs = zip(focks, density.factors, strict=True)
        return State(density, parts, focks, [system.orthonormal.commutator(*pair) for pair in pairs], rough)


def _core_gradient(core: Core, state: State) -> np.ndarray:
    with core.system.clock("one_electron"):
        pairs = zip(state.focks, state.density.factors, strict=True)
        weighted = np.sum([core.system.orthonormal.energy_weighted_density(*pair) for pair in pairs], axis=0)
        return core.gradient(state.density.channels[0], weighted)


def _halved_sum_and_difference(rows: list[np.ndarray]) -> np.ndarray:
    """Turns the total and spin channels into alpha and beta, and derivatives the other way."""
    return np.array(rows) if len(rows) == 1 else 0.5 * np.array([rows[0] + rows[1], rows[0] - rows[1]])


def _squared_distance(old: list[Fit], new: list[Fit]) -> float:
    pairs = zip(old, new, strict=True)
    return sum(float((a.coefficients - b.coefficients) @ (a.projections - b.projections)) for a, b in pairs)


def _trapezoid(old: State, new: State) -> float:
    """The change of energy from its derivative at both ends. On a short step that has less screening noise."""
    signs = [[0.5]] if len(new.focks) == 1 else [[0.25, 0.25], [0.25, -0.25]]
    total = 0.0
    for row, before, after in zip(signs, old.density.channels, new.density.channels, strict=True):
        for sign, *focks in zip(row, old.focks, new.focks, strict=True):
            total += sign * sum(float(np.vdot(fock, after) - np.vdot(fock, before)) for fock in focks)
    return total


def _final_fit(system: System, density: np.ndarray) -> Fit:
    with system.clock("coulomb"):
        return RunningFit(system).of(density, system.precision.energy)


class FittedModel:
    """DF-JX. The Fock matrix is h + sum_F (gamma_F + d_F)(mu nu|F), with (F|G) d = v_xc: one contraction for both."""

    def __init__(self, system: System, core: Core, functional: Functional, guide: bool = False) -> None:
        self.system, self.core, self.xc = system, core, FittedXc(system, functional, guide)
        charges = system.layout.charges
        self.fits = RunningFit(system), RunningFit(system)  # by channel: total and spin
        self.potentials = (
            RunningPotential(system, core.matrix, -charges),
            RunningPotential(system, np.broadcast_to(0.0, core.matrix.shape), 0 * charges),
        )
        self._latest: tuple[State, list[Fit], list[np.ndarray]] | None = None

    def focks(
        self, fitted: list[np.ndarray], rough: bool
    ) -> tuple[float, list[np.ndarray], list[np.ndarray]]:
        """From gamma by channel: the exchange-correlation energy, d by channel, and the Fock matrices by spin."""
        self._latest, screening = None, self.system.precision.while_iterating(rough)
        with self.system.clock("fitted_xc"):
            energy, potentials = self.xc.energy_and_potential(_halved_sum_and_difference(fitted), screening)
        with self.system.clock("coulomb"):
            responses = list(map(self.system.metric.solve, _halved_sum_and_difference(list(potentials))))
            matrix = self.potentials[0].of(fitted[0] + responses[0], screening)
            if len(fitted) == 1:
                return energy, responses, [matrix]
            spin = self.potentials[1].of(responses[1], screening)
            return energy, responses, [matrix + spin, matrix - spin]

    def build_without_residuals(self, density: Density, rough: bool) -> State:
        screening = self.system.precision.while_iterating(rough)
        with self.system.clock("coulomb"):
            fits = [fit.of(part, screening) for fit, part in zip(self.fits, density.channels, strict=False)]
            parts = self.core.energies(density.channels[0]) | fits[0].energies(self.system.layout.charges)
        before = self._latest
        parts[XC], responses, focks = self.focks([fit.coefficients for fit in fits], rough)
        state = State(density, parts, focks, [], rough)
        if before and before[0].rough == rough and _squared_distance(before[1], fits) < SHORT_STEP:
            parts["coulomb"] += before[0].energy + _trapezoid(before[0], state) - state.energy
        self._latest = state, fits, responses
        return self._latest[0]

    def build(self, density: Density, rough: bool = False) -> State:
        state = self.build_without_residuals(density, rough)
        return make_state(self.system, density, state.parts, state.focks, rough)

    def details(self, density: Density) -> tuple[State, list[Fit], list[np.ndarray]]:
        """The state without residuals, and the fit and d by channel. The grid is left holding this density."""
        if self._latest is None or self._latest[0].density is not density or self._latest[0].rough:
            self.build_without_residuals(density, rough=False)
        assert self._latest is not None
        return self._latest

    def final_parts(self, state: State) -> dict[str, float]:
        built, fits, responses = self.details(state.density)
        final = [_final_fit(self.system, density) for density in state.density.channels]
        # The fit changes so little that the first order is exact: v_xc . d(gamma) = d . d(j).
        changes = zip(responses, final, fits, strict=True)
        xc = built.parts[XC] + sum(float(d @ (new.projections - old.projections)) for d, new, old in changes)
        return built.parts | final[0].energies(self.system.layout.charges) | {XC: xc}

    def gradient(self, state: State) -> np.ndarray:
        _, fits, responses = self.details(state.density)
        gradient = _core_gradient(self.core, state)
        with self.system.clock("coulomb"):
            for channel, density in enumerate(state.density.channels):
                fitted, charges = fits[channel].coefficients, self.potentials[channel].charges
                coulomb = fitted * (channel == 0)
                gradient += fit_gradient(self.system, density, fitted, coulomb, responses[channel], charges)
        with self.system.clock("fitted_xc"):
            return gradient + self.xc.gradient()


class OrbitalModel:
    """DF-J. It shares the Coulomb fit with a DF-JX model, the `cheap` one that does most of the iterations."""

    def __init__(self, cheap: FittedModel, functional: Functional) -> None:
        self.cheap, self.system, self.core = cheap, cheap.system, cheap.core
        self.xc = OrbitalXc(self.system, functional)
        self.potential = RunningPotential(self.system, self.core.matrix, -self.system.layout.charges)
        self.builds = 0

    def build(self, density: Density, rough: bool = False) -> State:
        self.builds += 1
        precision = self.system.precision
        with self.system.clock("coulomb"):
            screening = precision.while_iterating(rough)
            fit = self.cheap.fits[0].of(density.channels[0], screening)
            coulomb = self.potential.of(fit.coefficients, screening)
            parts = self.core.energies(density.channels[0]) | fit.energies(self.system.layout.charges)
        with self.system.clock("orbital_xc"):
            parts[XC], matrices = self.xc.energy_and_matrices(density.factors, screening)
        return make_state(self.system, density, parts, [matrix + coulomb for matrix in matrices], rough)

    def final_parts(self, state: State) -> dict[str, float]:
        return state.parts | _final_fit(self.system, state.density.channels[0]).energies(
            self.system.layout.charges
        )

    def evaluated_once(self, state: State) -> dict[str, float]:
        """The final parts of another model's state, with this functional."""
        self.builds += 1
        with self.system.clock("orbital_xc"):
            energy = self.xc.energy(state.density.factors)
        return self.final_parts(state) | {XC: energy}

    def gradient(self, state: State) -> np.ndarray:
        density, charges = state.density.channels[0], self.system.layout.charges
        gradient = _core_gradient(self.core, state)
        with self.system.clock("coulomb"):
            fitted = self.cheap.fits[0].of(density, self.system.precision.iteration).coefficients
            gradient += fit_gradient(self.system, density, fitted, fitted, 0 * fitted, -charges)
        with self.system.clock("orbital_xc"):
            return gradient + self.xc.gradient(state.density.factors)
