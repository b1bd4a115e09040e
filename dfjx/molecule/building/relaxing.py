"""Relaxation by GFN2-xTB, inside the ranges that the string allows."""

import numpy as np
from scipy.optimize import minimize

from dfjx.errors import NotConvergedError
from dfjx.molecule.building.embedding import Tell
from dfjx.molecule.building.restraints import Restraints
from dfjx.molecule.building.topology import Topology
from dfjx.molecule.elements import COVALENT_RADII, HEAVIEST_IN_XTB
from dfjx.units import ANGSTROM_PER_BOHR

MAX_ATOMS = 200  # a gradient then takes seconds
STEPS = 60
TEMPERATURE = 1500.0  # kelvin; smearing lets the charges of metals converge
WALLS = 0.1  # hartree for each unit of strain
STEP = 0.2  # the unit of the scaled coordinates, in sqrt(hartree): that of the first step


def relaxed(
    topology: Topology, multiplicity: int | None, restraints: Restraints, start: np.ndarray, tell: Tell
) -> tuple[float, np.ndarray] | None:
    """The lowest energy met that passes the check, with its positions in ångström."""
    try:
        from dfjx.molecule.xtb import Xtb
    except ImportError:  # tblite has no wheel for some platforms
        return None
    if len(start) > MAX_ATOMS or max(topology.numbers) > HEAVIEST_IN_XTB:
        return None
    surface = Xtb(topology.numbers, topology.charge, multiplicity, temperature=TEMPERATURE)
    scale = STEP * _inverse_root_of_stiffness(topology.numbers, start)
    points: list[tuple[float, np.ndarray]] = []

    def held(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        tell(f"step {len(points) + 1} with GFN2-xTB")
        positions = start + (scale @ scaled).reshape(-1, 3)
        energy, gradient = surface(positions / ANGSTROM_PER_BOHR)
        strain, slopes = restraints.strain(positions, is_alone=False)
        points.append((energy + WALLS * strain, positions))
        gradient = scale @ (gradient / ANGSTROM_PER_BOHR + WALLS * slopes).ravel()
        return (points[-1][0] - points[0][0]) / STEP**2, gradient / STEP**2

    options = {"maxfun": STEPS, "maxcor": STEPS, "ftol": 0.0, "gtol": 1e-3 / STEP}
    try:
        minimize(held, np.zeros(start.size), method="L-BFGS-B", jac=True, options=options)
    except NotConvergedError:
        if len(points) < STEPS // 6:
            return None
    return next((each for each in sorted(points, key=lambda p: p[0]) if not restraints.fault(each[1])), None)


def _inverse_root_of_stiffness(numbers: list[int], positions: np.ndarray) -> np.ndarray:
    """Of springs between all atoms that fade with distance, in hartree/Å². It spares most of the steps."""
    count, radii = len(numbers), COVALENT_RADII[numbers]
    offsets = positions[:, None] - positions
    lengths = np.linalg.norm(offsets, axis=2) + np.eye(count)
    springs = np.exp(-2.2 * np.maximum(lengths - radii[:, None] - radii, -0.3)) * (1 - np.eye(count))
    units = offsets / lengths[..., None]
    blocks = -springs[..., None, None] * (units[..., None] * units[..., None, :] + 0.02 * np.eye(3))
    blocks[range(count), range(count)] = 0.005 * np.eye(3) - blocks.sum(axis=1)
    values, vectors = np.linalg.eigh(blocks.transpose(0, 2, 1, 3).reshape(3 * count, -1))
    return vectors / np.sqrt(values) @ vectors.T
