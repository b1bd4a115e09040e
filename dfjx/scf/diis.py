"""Pulay's extrapolation: the mixture of earlier Fock matrices whose residuals cancel best."""

import numpy as np

from dfjx import linalg

HISTORY = 8


def mixture(weights: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    total = weights[0] * matrices[0]
    add = linalg.blas().daxpy if total.dtype == np.float64 else linalg.blas().saxpy
    for weight, matrix in zip(weights[1:], matrices[1:], strict=True):
        add(matrix.ravel(), total.ravel(), a=weight)
    return total


class Diis:
    def __init__(self, history: int = HISTORY) -> None:
        self.history = history
        self.values: list[list[np.ndarray]] = []  # [step][spin]
        self.residuals: list[list[np.ndarray]] = []
        self.products = np.zeros((0, 0))

    def _products_with(self, residuals: list[np.ndarray]) -> list[float]:
        return [
            sum(float(np.vdot(*pair)) for pair in zip(old, residuals, strict=True)) for old in self.residuals
        ]

    def add(self, values: list[np.ndarray], residuals: list[np.ndarray]) -> None:
        if len(self.values) == self.history:
            del self.values[0], self.residuals[0]
            self.products = self.products[1:, 1:]
        self.values.append([np.ascontiguousarray(value) for value in values])
        self.residuals.append(residuals)
        self.products = np.pad(self.products, (0, 1))
        self.products[-1] = self.products[:, -1] = self._products_with(residuals)

    def rebase(self, values: list[np.ndarray], residuals: list[np.ndarray]) -> None:
        """The latest step's values have changed by a constant: move all steps with it, keeping their differences."""
        for history, latest in ((self.values, values), (self.residuals, residuals)):
            changes = [new - old for new, old in zip(latest, history[-1], strict=True)]
            history[:] = [
                [old + change for old, change in zip(step, changes, strict=True)] for step in history[:-1]
            ]
            history.append(latest)
        self.products = np.array([self._products_with(step) for step in self.residuals])

    def weights(self) -> np.ndarray:
        scale = 1 / np.sqrt(self.products.diagonal() + 1e-60)
        # The products are in single precision, and the ridge hides what they cannot resolve.
        balanced = self.products * np.outer(scale, scale) + 1e-6 * np.eye(len(scale))
        weights = scale * np.linalg.solve(balanced, scale)
        return weights / weights.sum()

    def extrapolate(self) -> list[np.ndarray]:
        weights = self.weights()
        return [mixture(weights, list(spin)) for spin in zip(*self.values, strict=True)]
