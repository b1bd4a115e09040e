"""Pulay's extrapolation: the mixture of earlier Fock matrices whose residuals cancel best."""

import numpy as np

from dfjx import linalg

HISTORY = 12
RIDGE = 1e-6  # hides what the single-precision products cannot resolve


def _differences(new: list[np.ndarray], old: list[np.ndarray]) -> np.ndarray:
    result = np.empty((len(new), *new[0].shape), np.float32)
    for target, a, b in zip(result, new, old, strict=True):
        np.subtract(a, b, out=target, casting="same_kind")
    return result


class Diis:
    """Keeps the latest step whole, and the differences between steps, which need single precision only.

    With `mixing` under 1, each value is first moved only that far from the extrapolation that led to it. That
    damps the charge sloshing in the directions that the history does not know yet.
    """

    def __init__(self, history: int = HISTORY, mixing: float = 1.0) -> None:
        self.history, self.mixing = history, mixing
        self.inputs: list[np.ndarray] | None = None  # by spin, as are the next two
        self.values: list[np.ndarray] = []
        self.residuals: list[np.ndarray] = []
        self.value_steps: list[np.ndarray] = []
        self.residual_steps: list[np.ndarray] = []
        self.products = np.zeros((0, 0))

    def add(self, values: list[np.ndarray], residuals: list[np.ndarray]) -> None:
        before = self.values, self.residuals
        self.rebase(values, residuals)
        if not before[0]:
            return
        if len(self.value_steps) == self.history:
            del self.value_steps[0], self.residual_steps[0]
            self.products = self.products[1:, 1:]
        self.value_steps.append(_differences(self.values, before[0]))
        self.residual_steps.append(_differences(residuals, before[1]))
        self.products = np.pad(self.products, (0, 1))
        newest = self.residual_steps[-1]
        self.products[-1] = self.products[:, -1] = [np.vdot(step, newest) for step in self.residual_steps]

    def rebase(self, values: list[np.ndarray], residuals: list[np.ndarray]) -> None:
        """Go on from a step of a model that differs by a constant from the earlier steps' model."""
        if self.inputs is not None and self.mixing < 1:
            values = [linalg.blend(old, new, self.mixing) for old, new in zip(self.inputs, values, strict=True)]
        self.values, self.residuals = values, residuals

    def _weights(self) -> np.ndarray:
        overlaps = [sum(map(np.vdot, step, self.residuals)) for step in self.residual_steps]
        scale = 1 / np.sqrt(self.products.diagonal() + 1e-60)
        balanced = self.products * np.outer(scale, scale) + RIDGE * np.eye(len(scale))
        return -scale * np.linalg.solve(balanced, scale * overlaps)

    def extrapolate(self) -> list[np.ndarray]:
        self.inputs = self.values
        if self.value_steps:
            change = np.zeros_like(self.value_steps[0])
            for weight, step in zip(self._weights(), self.value_steps, strict=True):
                linalg.blas().saxpy(step.ravel(), change.ravel(), a=weight)
            self.inputs = [value + part for value, part in zip(self.values, change, strict=True)]
        return self.inputs
