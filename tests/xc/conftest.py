import numpy as np
import pytest

from dfjx.kernels import available_instruction_sets


@pytest.fixture(params=available_instruction_sets())
def every_instruction_set(request, monkeypatch):
    monkeypatch.setenv("DFJX_ISA", request.param)


def _random_density(spins, points=300, decades=(-9, 6)):
    """Spins up to a thousand times apart, and reduced gradients, Laplacians and tau over several decades."""
    random = np.random.default_rng(spins)

    def spread(low, high):
        return 10 ** random.uniform(low, high, (spins, 1, points))

    rho = 10 ** random.uniform(*decades, points) * spread(-3 * (spins - 1), 0)
    gradient = random.normal(size=(spins, 3, points)) * rho ** (4 / 3) * spread(-2, 2)
    laplacian = random.normal(size=rho.shape) * rho ** (5 / 3) * spread(0, 3)
    tau = (gradient**2).sum(axis=1, keepdims=True) / (8 * rho) + rho ** (5 / 3) * spread(-1.5, 2)
    return np.concatenate([rho, gradient, laplacian, tau], axis=1)


def _hostile_density(spins, points=1000):
    """What a fit can give: nodes with a finite gradient, zeros, negative values, and tau below its bound."""
    random = np.random.default_rng(10 + spins)
    shape = (spins, 6, points)
    density = random.choice([-1, 1, 1, 1], shape) * 10 ** random.uniform(-20, 4, shape)
    density[:, 1:4] = np.clip(
        density[:, 1:4], -1e-2 - 200 * abs(density[:, :1]), 1e-2 + 200 * abs(density[:, :1])
    )
    density[random.random(shape) < 0.1] = 0
    density[:, 1:4, ::7] = 0
    density[-1, :, ::11] = 0
    density[:, :, ::13] *= 1e-300
    return density


@pytest.fixture
def random_density():
    return _random_density


@pytest.fixture
def hostile_density():
    return _hostile_density
