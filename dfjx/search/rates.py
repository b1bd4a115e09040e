"""Tunnelling through a barrier, and the harmonic effect of isotopes on a rate. Hartree, kelvin and cm⁻¹."""

import numpy as np
from scipy.integrate import quad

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
