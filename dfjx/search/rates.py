"""Tunnelling, the harmonic effect of isotopes, and the competition of paths. Hartree, kelvin and cm⁻¹."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import quad

from dfjx.molecule import graphs
from dfjx.molecule.bonds import Bonds
from dfjx.molecule.stereo import Structure, is_achiral
from dfjx.search.thermochemistry import BOLTZMANN, HARTREE_PER_WAVENUMBER

THERMAL_REACH = 40.0  # kT above the barrier, beyond which nothing is populated


def reduced(wavenumbers: np.ndarray | float, temperature: float) -> np.ndarray:
    """u = hcν / kT."""
    return np.abs(wavenumbers) * HARTREE_PER_WAVENUMBER / (BOLTZMANN * temperature)


def wigner(wavenumber: float, temperature: float) -> float:
    return float(1 + reduced(wavenumber, temperature) ** 2 / 24)


def eckart(wavenumber: float, forward: float, reverse: float, temperature: float) -> float:
    """κ of the Eckart barrier with this imaginary frequency and these heights; 1 unless both are positive."""
    if min(forward, reverse) <= 0:
        return 1.0
    kt, quantum = BOLTZMANN * temperature, abs(wavenumber) * HARTREE_PER_WAVENUMBER
    width = 4 * np.pi / quantum / (forward**-0.5 + reverse**-0.5)
    d = np.pi * np.sqrt(complex(16 * forward * reverse / quantum**2 - 1))  # imaginary for a thin barrier

    def log_flux(x: float) -> float:
        """x is the energy above the top, in kT. P = 2 sinh a sinh b / (cosh(a + b) + cosh d)."""
        a, b = (width * np.sqrt(max(x * kt + height, 1e-300)) for height in (forward, reverse))
        # All over exp(a + b), and then over the largest term, since the exponents reach thousands.
        scale = max(d.real - a - b, 0.0)
        wall = (np.exp(d - a - b - scale) + np.exp(-d - a - b - scale)).real
        below = np.exp(-scale) * (1 + np.exp(-2 * (a + b))) + wall
        return float(np.log(np.expm1(-2 * a) * np.expm1(-2 * b) / below) - scale - x)

    lowest = -min(forward, reverse) / kt
    grid = np.linspace(lowest, THERMAL_REACH, 400)[1:]
    peak = max(grid, key=log_flux)
    top = log_flux(peak)
    area = quad(lambda x: np.exp(log_flux(x) - top), lowest, THERMAL_REACH, points=[peak, 0.0], limit=400)[0]
    with np.errstate(over="ignore"):
        return float(area * np.exp(top))


def log_isotope_ratio(light: np.ndarray, heavy: np.ndarray, temperature: float) -> float:
    """ln of Bigeleisen and Mayer's reduced ratio f = Π (u' / u) sinh(u / 2) / sinh(u' / 2), over the real modes."""
    u, v = (reduced(each[light > 0], temperature) for each in (light, heavy))
    return float((np.log(v / u) + (u - v) / 2 + np.log(np.expm1(-u) / np.expm1(-v))).sum())


def equivalent_sites(reactant: Structure, after: Bonds) -> int:
    """In how many ways the reactant's symmetry repeats this change of bonds, as six for propane's end hydrogens."""
    kinds, count = list(reactant.kinds), len(reactant.numbers)
    if not is_achiral(reactant):  # then the two hydrogens of a CH2 group differ
        around = graphs.neighbours(count, reactant.bonds)
        for others in (each for each in around if len(each) == 4):
            single = [atom for atom in others if len(around[atom]) == 1]
            for atom in single:
                twins = [other for other in single if reactant.kinds[other] == reactant.kinds[atom]]
                kinds[atom] -= 500 * (twins[:1] == [atom] and len(twins) == 2)
    return max(_symmetries(kinds, reactant.bonds) // _symmetries(kinds, reactant.bonds, after), 1)


def _symmetries(kinds: list[int], *bonds: Bonds) -> int:
    """The number of renumberings that keep all these graphs: each atom that is pinned had so many places."""
    classes, count = graphs.atom_classes(kinds, *bonds), 1
    while (atom := next((n for n, each in enumerate(classes) if classes.count(each) > 1), None)) is not None:
        count *= classes.count(classes[atom])
        classes = graphs.atom_classes([hash((each, n == atom)) for n, each in enumerate(classes)], *bonds)
    return count


def branching(chains: Sequence[Sequence[tuple[int, float]]]) -> list[float]:
    """The share of each product, if none goes back. A chain has, for each step, its next stop and G‡ / kT.

    In the steady state the steps add like resistances exp(G‡ / kT): in series along a chain, and in parallel where
    chains part.
    """

    def conductance(members: list[int], depth: int) -> tuple[float, dict[int, float]]:
        """Its logarithm, from a stop on, and the shares of the chains that pass there."""
        branches = []
        for stop in dict.fromkeys(chains[n][depth][0] for n in members):
            group = [n for n in members if chains[n][depth][0] == stop]
            is_last = len(chains[group[0]]) == depth + 1
            onward, parts = (np.inf, {group[0]: 1.0}) if is_last else conductance(group, depth + 1)
            branches.append((-np.logaddexp(min(chains[n][depth][1] for n in group), -onward), parts))
        total = float(np.logaddexp.reduce([log for log, _ in branches]))
        return total, {
            n: part * float(np.exp(log - total)) for log, parts in branches for n, part in parts.items()
        }

    found = conductance(list(range(len(chains))), 0)[1]
    return [found[n] for n in range(len(chains))]
