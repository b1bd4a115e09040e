"""Which structures deserve a better method, from how it has differed from the cheap one so far.

The difference is a Gaussian process over the contacts within a structure. So one that is unlike all that were
tried is uncertain and gets its turn, while the tenth variant of a poor fold does not.
"""

from collections.abc import Mapping

import numpy as np

from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

LEAST_SPREAD = 1.2 / KCAL  # of the difference, however alike the first few were
SLOPE_SCALE = 8 / KCAL  # over this range of cheap energies, the difference may drift by its spread
NOISE, OFFSET = 0.05, 10.0  # variances, in units of the spread's square
CAUTION = 1.5  # standard deviations by which a structure may lie below its forecast


class Forecast:
    def __init__(self, cheap: np.ndarray, contacts: np.ndarray, better: Mapping[int, float]) -> None:
        """`better` has the energies of some structures, by their index. Without any, all is relative to `cheap`."""
        gaps = np.array([energy - cheap[index] for index, energy in better.items()] or [0.0])
        self._spread = max(LEAST_SPREAD, float(gaps.std()))
        centred = contacts - contacts.mean(axis=0)
        self._places = centred / np.sqrt((centred**2).sum(axis=1).mean() + 1e-30)
        self._heights = (cheap - cheap.min()) / SLOPE_SCALE
        self.energies = cheap + gaps.mean()
        self._variances = OFFSET + (1 + (self._places**2).sum(axis=1)) / 2 + self._heights**2
        self._factor = np.empty((0, len(cheap)))  # Cholesky's, of what is known
        self._open = np.ones(len(cheap), dtype=bool)
        for index, energy in better.items():
            self._learn(index, energy)
        self.energies[list(better)] = list(better.values())

    def promising(self, count: int, window: float) -> list[int]:
        """Those that may lie within `window` of the lowest: the likeliest, each given those before it."""
        chosen: list[int] = []
        ceiling = self.energies.min() + window
        while len(chosen) < count and self._open.any():
            doubt = CAUTION * self._spread * np.sqrt(np.maximum(self._variances, 0)) * bool(len(self._factor))
            hopes = np.where(self._open, self.energies - doubt, np.inf)
            if hopes[index := int(hopes.argmin())] > ceiling:
                break
            chosen.append(index)
            self._learn(index, self.energies[index])
        return chosen

    def _learn(self, index: int, energy: float) -> None:
        places, heights = self._places, self._heights
        nearness = np.exp(-((places - places[index]) ** 2).sum(axis=1) / 2)
        prior = OFFSET + (nearness + places @ places[index]) / 2 + heights * heights[index]
        column = prior - self._factor[:, index] @ self._factor
        size = np.sqrt(column[index] + NOISE)
        self.energies = self.energies + column * (energy - self.energies[index]) / size**2
        self._variances = self._variances - (column / size) ** 2
        self._factor = np.vstack([self._factor, column / size])
        self._open[index] = False
