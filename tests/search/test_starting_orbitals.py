import numpy as np
import pytest
from scipy.stats import ortho_group

from dfjx.search.seeds import extrapolated
from dfjx.solution import Seed

RANDOM = np.random.default_rng(0)
COUPLINGS = RANDOM.normal(size=(3, 8, 8))


def seed_at(position, levels=slice(3)):
    """Eigenvectors of a matrix that depends on one atom's position, mixed among themselves at random."""
    position = np.array([position], dtype=float)
    vectors = np.linalg.eigh(np.diag(np.arange(8.0)) + np.tensordot(position[0], COUPLINGS, axes=1))[1]
    return Seed(position, (), (vectors[:, levels] @ ortho_group.rvs(3, random_state=RANDOM),))


def error(seed, exact):
    ours, theirs = seed.occupied[0], exact.occupied[0]
    return np.abs(ours @ ours.T - theirs @ theirs.T).max()


@pytest.mark.parametrize("position", [(-0.005, 0, 0), (0.003, -0.004, 0)])
def test_a_step_in_known_directions_is_right_to_first_order(position):
    centre, exact = seed_at((0, 0, 0)), seed_at(position)
    others = [seed_at((0.005, 0, 0)), seed_at((0, 0.005, 0))]
    assert (
        error(extrapolated(centre, others, exact.coordinates, np.eye(8)), exact) < error(centre, exact) / 20
    )


def test_another_state_or_a_far_geometry_is_not_used():
    centre, target = seed_at((0, 0, 0)), np.array([[-0.005, 0, 0]])
    others = [seed_at((0.005, 0, 0), slice(1, 4)), seed_at((0.1, 0, 0)), seed_at((0, 0, 0))]
    assert extrapolated(centre, others, target, np.eye(8)) is centre
