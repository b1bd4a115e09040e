"""The Boltzmann statistics of wells. A well counts m/σ times, with m mirror images and the symmetry number σ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dfjx.search.thermochemistry import BOLTZMANN


class Populations(NamedTuple):
    weights: np.ndarray
    free_energy: float
    entropy: float  # of mixing, in hartree per kelvin


def populations(energies: Sequence[float], degeneracies: Sequence[float], temperature: float) -> Populations:
    """G = -kT ln Σ g exp(-E/kT), and S = -k Σ w ln(w/g)."""
    kt, lowest = BOLTZMANN * temperature, min(energies)
    heights = (np.array(energies) - lowest) / kt
    shares = np.array(degeneracies) * np.exp(-heights)
    weights, logarithm = shares / shares.sum(), float(np.log(shares.sum()))
    return Populations(weights, lowest - kt * logarithm, BOLTZMANN * (logarithm + float(weights @ heights)))


def counted_rotamers(mirror_images: Sequence[int], symmetry_numbers: Sequence[int]) -> list[int]:
    """m/σ as whole numbers, for energies that do not hold σ already: 1, 4, 2 and 4 for pentane."""
    wells = list(zip(mirror_images, symmetry_numbers, strict=True))
    common = math.lcm(max(symmetry_numbers), *(sigma // math.gcd(m, sigma) for m, sigma in wells))
    return [m * common // sigma for m, sigma in wells]
