"""Guesses at the transition state between two structures, however they are placed. They cost no gradient."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from dfjx.molecule import graphs
from dfjx.molecule.bonds import Bonds, distances, find_bonds
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.search.bond_model import BondModel
from dfjx.search.motions import superposed

HAMMOND = 0.3  # hartree; the progress at the transition state is 1/2 + ΔE / this
EARLIEST = 0.3  # and 1 minus this is the latest
NEAR_END = 0.04  # the progress at which the molecules of an end only just touch
EARLY = (0.12, 0.18, 0.26)  # where the saddle of a step that is nearly all downhill may lie
MOST_TRIALS = 16
SHAKES = (0.1, 0.6, 1.2)  # bohr; the least breaks a symmetry, the most folds a chain another way
DRAWN_BONUS = 0.05  # in the model's eV: of two equally good approaches, the user's own wins
ROUGH, FINE = 2e-2, 1e-3  # the model's forces, for ranking and for the result
OTHER_SHAPE = 0.6  # bohr
ALIKE = 3.5  # bohr, that a heavy atom may move between two ends that are interpolated


def transition_state_guesses(
    structures: Sequence[Structure], reaction_energy: float, count: int, starts: int | None = None
) -> list[np.ndarray]:
    """At most `count` different shapes, the least strained first. Few `starts` make it quick and rough."""
    numbers, ends = structures[0].numbers, (structures[0].coordinates, structures[1].coordinates)
    model = BondModel(structures, float(np.clip(0.5 + reaction_energy / HAMMOND, EARLIEST, 1 - EARLIEST)))
    trials = []
    for start, is_drawn in islice(_starts(numbers, ends), starts):
        strain, shape = model.relaxed(start, ROUGH)
        trials.append((strain - DRAWN_BONUS * is_drawn, shape))
    guesses: list[np.ndarray] = []
    for _, rough in sorted(trials, key=lambda trial: trial[0]):
        shape = model.relaxed(rough, FINE)[1]
        if all(shape_difference(numbers, shape, other) > OTHER_SHAPE for other in guesses):
            guesses.append(superposed(shape, ends[0]))
        if len(guesses) == count:
            break
    return guesses


def midway(structures: Sequence[Structure]) -> list[np.ndarray]:
    """Where all distances are the means of the two ends' (Smidstrup et al.); nothing unless their shapes are alike.

    The bond model forgets how a metal's ligands are turned, and this does not.
    """
    (numbers, start, *_), heavy = structures[0], np.greater(structures[0].numbers, 1)

    def laid_on(shape: np.ndarray) -> np.ndarray:
        centres = [each[heavy].mean(axis=0) for each in (start, shape)]
        rotation = Rotation.align_vectors(start[heavy] - centres[0], shape[heavy] - centres[1])[0]
        return centres[0] + rotation.apply(shape - centres[1])

    images = (laid_on(sign * structures[1].coordinates) for sign in (1, -1))
    end = min(images, key=lambda shape: np.abs(shape - start)[heavy].max())
    if np.abs(end - start)[heavy].max() > ALIKE:
        return []
    around = graphs.neighbours(len(numbers), structures[0].bonds | structures[1].bonds)
    for twins in (
        [atom for atom in each if numbers[atom] == 1 and len(around[atom]) == 1] for each in around
    ):
        end[twins] = end[twins][linear_sum_assignment(cdist(start[twins], end[twins], "sqeuclidean"))[1]]
    wanted = (distances(start) + distances(end)) / 2 + np.eye(len(start))

    def misfit(flat: np.ndarray) -> tuple[float, np.ndarray]:
        lengths = distances(shape := flat.reshape(-1, 3)) + np.eye(len(start))
        pulls = 4 * (lengths - wanted) / wanted**4 / lengths
        return ((lengths - wanted) ** 2 / wanted**4).sum(), (
            pulls.sum(1)[:, None] * shape - pulls @ shape
        ).ravel()

    return [
        minimize(misfit, (start + end).ravel() / 2, jac=True, method="L-BFGS-B", tol=1e-10).x.reshape(-1, 3)
    ]


def facing_ends(structures: Sequence[Structure], guess: np.ndarray) -> list[np.ndarray]:
    """The two ends as they lie just before and after `guess`: docked, folded and numbered alike."""
    shapes = [BondModel(structures, p).relaxed(guess, FINE)[1] for p in (NEAR_END, 1 - NEAR_END)]
    return [superposed(shape, guess) for shape in shapes]


def early_shapes(structures: Sequence[Structure], guess: np.ndarray, side: int) -> list[np.ndarray]:
    """On the way from one end, the `side`, to `guess`."""
    return [BondModel(structures, abs(side - p)).relaxed(guess, FINE)[1] for p in EARLY]


def intermediate(structures: Sequence[Structure], bonds: Bonds, guess: np.ndarray) -> np.ndarray:
    """The structure with these of the ends' bonds, folded as `guess` is."""
    return BondModel(structures, 0.5, only=bonds).relaxed(guess, ROUGH)[1]


def turned_ends(structures: Sequence[Structure]) -> list[np.ndarray]:
    """Two stereoisomers as the reactant and, if the model can make it, the product in the reactant's conformer."""
    reactant, product = structures
    shaken = reactant.coordinates + np.random.default_rng(0).normal(0, SHAKES[0], reactant.coordinates.shape)
    turned = facing_ends(structures, shaken)[1]
    is_product = same_stereoisomer(product, product.at(turned))
    return [reactant.coordinates, turned if is_product else product.coordinates]


def shape_difference(numbers: Sequence[int], one: np.ndarray, other: np.ndarray) -> float:
    """The largest difference between the sorted distances of like atom pairs, whatever their numbering."""
    kinds = np.add.outer(numbers, numbers) + 1000 * np.multiply.outer(numbers, numbers)
    lengths = [distances(shape).ravel() for shape in (one, other)]
    first, second = (each[np.lexsort((each, kinds.ravel()))] for each in lengths)
    return float(np.abs(first - second).max())


def _starts(numbers: Sequence[int], ends: tuple[np.ndarray, np.ndarray]) -> Iterator[tuple[np.ndarray, bool]]:
    """Both ends and their middle as drawn; then each end shaken, with its molecules turned at random."""
    random = np.random.default_rng(0)
    for start in (ends[0], (ends[0] + superposed(ends[1], ends[0])) / 2, ends[1]):
        yield start + random.normal(0, SHAKES[0], start.shape), True
    for trial in range(min(MOST_TRIALS, len(numbers))):
        start = ends[trial % 2].copy()
        for atoms in graphs.molecules(len(numbers), find_bonds(numbers, start)):
            centre = start[atoms].mean(axis=0)
            start[atoms] = centre + Rotation.from_quat(random.normal(size=4)).apply(start[atoms] - centre)
        yield start + random.normal(0, SHAKES[trial % 3], start.shape), False
