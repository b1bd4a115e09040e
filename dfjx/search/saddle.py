"""A saddle search that checks where it has ended, and leaves a saddle of higher order downhill."""

from dataclasses import dataclass, replace

import numpy as np
from ase.data import covalent_radii
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components

from dfjx.search.motions import Constraints, complement, rigid_motions, with_fixed_sign
from dfjx.search.stationary import Search, SearchResult, Step
from dfjx.search.stepper import model_hessian
from dfjx.search.surface import Point, ScfFailure, Surface
from dfjx.search.vibrations import count_imaginary, isotope_masses, points_either_side, to_wavenumbers
from dfjx.units import ANGSTROM_PER_BOHR

LANCZOS_VECTORS = 16  # against the model Hessian, negative curvatures are found well within this
SOFTEST_MODEL = 2e-3  # hartree/bohr², as of a methyl torsion; added to the model so that it has an inverse
RESTART_SHARE = 1e-3  # of a random vector in each new direction, for when degenerate modes exhaust the old
ESCAPES = 2
ESCAPE_STEP = 0.3  # bohr; far enough from a plane of symmetry for the forces to exceed any criterion
OUT_OF_TOUCH = 3.0  # Å beyond the sum of the covalent radii, and so beyond any van der Waals contact
PLATEAU = 150.0  # cm⁻¹; the tail of an attraction curves downwards too, but less than this
CAME_APART = (
    "the search has pulled the structure apart and ended on the plateau beyond, which is no transition "
    "state. The reaction may have no barrier; a scan of the breaking bond shows that."
)


@dataclass(frozen=True)
class SaddleResult(SearchResult):
    order: int | None = None  # the number of imaginary modes; None if no stationary structure was reached


def find_saddle(search: Search, coordinates: np.ndarray) -> SaddleResult:
    def refuse_minimum(start: Step) -> str:
        """From a minimum the search would climb the softest mode, to some saddle that nobody asked for."""
        if start.force >= search.criteria.force:
            return ""
        wavenumbers, _ = lowest_modes(search.surface, start.point, search.constraints)
        return "" if count_imaginary(wavenumbers) else wrong_order(0)

    search = replace(search, order=1, object_to_start=refuse_minimum)
    pieces = _count_pieces(search.surface, coordinates)
    steps: list[Step] = []
    for escape in range(ESCAPES + 1):
        try:
            result = replace(search, max_steps=search.max_steps - len(steps)).run(coordinates)
            steps += result.steps
            if result.problem:
                return SaddleResult(steps, result.problem, 0 if result.problem == wrong_order(0) else None)
            search.surface.note("The forces vanish. Checking the curvature.")
            wavenumbers, modes = lowest_modes(search.surface, result.point, search.constraints)
        except ScfFailure as failure:
            if not steps:
                raise
            return SaddleResult(steps, str(failure))
        if _count_pieces(search.surface, result.point.coordinates) > pieces and wavenumbers[0] > -PLATEAU:
            return SaddleResult(steps, CAME_APART)
        order = count_imaginary(wavenumbers)
        if order < 2 or escape == ESCAPES or len(steps) >= search.max_steps:
            break
        search.surface.note(f"This saddle is of order {order}. Leaving it along its imaginary modes.")
        # The search climbs back along the one that it takes for the reaction, and descends along the others.
        coordinates = result.point.coordinates + ESCAPE_STEP * sum(map(with_fixed_sign, modes[:order]))
    return SaddleResult(steps, wrong_order(order), order)


def wrong_order(order: int) -> str:
    """Why a point with this many imaginary modes is no transition state; empty if it is one."""
    if order == 1:
        return ""
    if order == 0:
        found = "a minimum or a plateau, with no imaginary frequency"
    else:
        found = f"a saddle of order {order}, with {order} imaginary frequencies"
    return f"this is not a first-order saddle but {found}. A scan or a neb run can give a better guess."


def lowest_modes(surface: Surface, centre: Point, constraints: Constraints) -> tuple[np.ndarray, np.ndarray]:
    """Upper bounds on the lowest wavenumbers, and their unit modes; exact for the smallest molecules.

    H has as many negative eigenvalues as M^-1/2 H M^-1/2, for any positive M. With a model Hessian for M the
    others gather near 1, so that Lanczos's method needs few gradients whatever the size of the molecule.
    """
    shape = centre.coordinates.shape
    free = complement(constraints.forbidden(centre.coordinates))
    stiffness, axes = np.linalg.eigh(free @ model_hessian(surface.numbers, centre.coordinates) @ free.T)
    scaled = (axes / np.sqrt(stiffness + SOFTEST_MODEL)) @ axes.T @ free
    multipliers = np.linalg.lstsq(constraints.normals(centre.coordinates).T, centre.gradient.ravel())[0]

    def lagrangian_gradient(point: Point) -> np.ndarray:
        return point.gradient.ravel() - multipliers @ constraints.normals(point.coordinates)

    random = np.random.default_rng(0)  # a start without symmetry reaches modes of every symmetry
    vectors, products = np.zeros((2, min(LANCZOS_VECTORS, len(free)), len(free)))
    vector = random.normal(size=len(free))
    for index in range(len(vectors)):
        for _ in range(2):
            vector -= vectors.T @ (vectors @ vector)
        vectors[index] = vector / np.linalg.norm(vector)
        ahead, behind, span = points_either_side(surface, centre, vectors[index] @ scaled)
        products[index] = scaled @ (lagrangian_gradient(ahead) - lagrangian_gradient(behind)) / span
        vector = products[index] + RESTART_SHARE * random.normal(size=len(free))
    directions = vectors @ scaled
    hessian = vectors @ products.T
    curvatures, mixtures = eigh(
        (hessian + hessian.T) / 2, _mass_metric(surface, centre, constraints, directions)
    )
    modes = mixtures.T @ directions
    modes /= np.linalg.norm(modes, axis=1, keepdims=True)
    return to_wavenumbers(curvatures), modes.reshape(len(modes), *shape)


def _count_pieces(surface: Surface, coordinates: np.ndarray) -> int:
    radii = covalent_radii[list(surface.numbers)]
    distances = ANGSTROM_PER_BOHR * np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    return int(connected_components(distances < radii[:, None] + radii + OUT_OF_TOUCH)[0])


def _mass_metric(
    surface: Surface, centre: Point, constraints: Constraints, directions: np.ndarray
) -> np.ndarray:
    masses = isotope_masses(surface.numbers)
    weighted = directions * np.repeat(np.sqrt(masses), 3)
    if not constraints.frozen:
        rigid = rigid_motions(centre.coordinates, masses)
        weighted -= weighted @ rigid.T @ rigid
    return weighted @ weighted.T
