"""The Kohn-Sham energy of each scheme, put together from the terms."""

import numpy as np

from dfjx.scf.state import Density, State
from dfjx.system.setup import System
from dfjx.terms.core import Core
from dfjx.terms.coulomb import RunningFit, RunningPotential, fit_gradient
from dfjx.terms.fitted_xc import FittedXc
from dfjx.terms.orbital_xc import OrbitalXc
from dfjx.xc import Functional

ROUGH = 3e3  # how much looser the integrals of a rough build are
XC = "exchange_correlation"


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


def _by_spin(channels: list[np.ndarray]) -> np.ndarray:
    return np.array(
        channels if len(channels) == 1 else [channels[0] + channels[1], channels[0] - channels[1]]
    ) / len(channels)


class FittedModel:
    """DF-JX. The Fock matrix is h + sum_F (gamma_F + d_F)(mu nu|F), with (F|G) d = v_xc: one contraction for both."""

    def __init__(self, system: System, core: Core, functional: Functional) -> None:
        self.system, self.core, self.xc = system, core, FittedXc(system, functional)
        charges = system.layout.charges
        self.fits = RunningFit(system), RunningFit(system)  # by channel: total and spin
        self.potentials = (
            RunningPotential(system, core.matrix, -charges),
            RunningPotential(system, np.broadcast_to(0.0, core.matrix.shape), 0 * charges),
        )
        self._latest: tuple[Density, list[np.ndarray], list[np.ndarray]] | None = None

    def looser(self, rough: bool) -> float:
        return ROUGH if rough and self.system.layout.precision.single_precision else 1

    def focks(
        self, fitted: list[np.ndarray], rough: bool
    ) -> tuple[float, list[np.ndarray], list[np.ndarray]]:
        """From gamma by channel: the exchange-correlation energy, d by channel, and the Fock matrices by spin."""
        with self.system.clock("fitted_xc"):
            energy, potentials = self.xc.energy_and_potential(_by_spin(fitted))
        with self.system.clock("coulomb"):
            responses = [self.system.metric.solve(potential) for potential in _by_spin(list(potentials))]
            matrix = self.potentials[0].of(fitted[0] + responses[0], self.looser(rough))
            if len(fitted) == 1:
                return energy, responses, [matrix]
            spin = self.potentials[1].of(responses[1], self.looser(rough))
            return energy, responses, [matrix + spin, matrix - spin]

    def build_without_residuals(self, density: Density, rough: bool) -> State:
        with self.system.clock("coulomb"):
            fits = [
                fit.of(part, self.looser(rough))
                for fit, part in zip(self.fits, density.channels, strict=False)
            ]
            parts = self.core.energies(density.channels[0]) | fits[0].energies(self.system.layout.charges)
        fitted = [fit.coefficients for fit in fits]
        parts[XC], responses, focks = self.focks(fitted, rough)
        self._latest = density, fitted, responses
        return State(density, parts, focks, [], rough)

    def build(self, density: Density, rough: bool = False) -> State:
        state = self.build_without_residuals(density, rough)
        return make_state(self.system, density, state.parts, state.focks, rough)

    def coefficients(self, density: Density) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """gamma and d, by channel."""
        if self._latest is None or self._latest[0] is not density:
            self.build(density)
        assert self._latest is not None
        return self._latest[1:]

    def gradient(self, state: State) -> np.ndarray:
        fitted, responses = self.coefficients(state.density)
        gradient = _core_gradient(self.core, state)
        with self.system.clock("coulomb"):
            for channel, density in enumerate(state.density.channels):
                coulomb, charges = fitted[0] * (channel == 0), self.potentials[channel].charges
                gradient += fit_gradient(
                    self.system, density, fitted[channel], coulomb, responses[channel], charges
                )
        with self.system.clock("fitted_xc"):
            return gradient + self.xc.gradient(_by_spin(fitted))


class OrbitalModel:
    """DF-J. It shares the Coulomb fit with a DF-JX model, the `cheap` one that does most of the iterations."""

    def __init__(self, cheap: FittedModel, functional: Functional) -> None:
        self.cheap, self.system, self.core = cheap, cheap.system, cheap.core
        self.xc = OrbitalXc(self.system, functional)
        self.potential: RunningPotential | None = None
        self.builds = 0

    def build(self, density: Density, rough: bool = False) -> State:
        self.builds += 1
        with self.system.clock("coulomb"):
            self.potential = self.potential or self.cheap.potentials[0].copy()
            fit = self.cheap.fits[0].of(density.channels[0], self.cheap.looser(rough))
            coulomb = self.potential.of(fit.coefficients, self.cheap.looser(rough))
            parts = self.core.energies(density.channels[0]) | fit.energies(self.system.layout.charges)
        with self.system.clock("orbital_xc"):
            parts[XC], matrices = self.xc.energy_and_matrices(density.factors, rough)
        return make_state(self.system, density, parts, [matrix + coulomb for matrix in matrices], rough)

    def evaluated_once(self, state: State) -> dict[str, float]:
        """The energy parts of another model's state, with this functional."""
        self.builds += 1
        with self.system.clock("orbital_xc"):
            return state.parts | {XC: self.xc.energy(state.density.factors)}

    def gradient(self, state: State) -> np.ndarray:
        density, charges = state.density.channels[0], self.system.layout.charges
        gradient = _core_gradient(self.core, state)
        with self.system.clock("coulomb"):
            fitted = self.cheap.fits[0].of(density).coefficients
            gradient += fit_gradient(self.system, density, fitted, fitted, 0 * fitted, -charges)
        with self.system.clock("orbital_xc"):
            return gradient + self.xc.gradient(state.density.factors)
