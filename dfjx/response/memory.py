"""The memory of the analytic Hessian, from sizes alone."""

from dfjx.basis.shells import basis_size, electron_counts
from dfjx.errors import NoAnalyticHessian
from dfjx.integrals.three_centre import HELD_ROWS
from dfjx.method import Method, Reference
from dfjx.molecule.molecule import Molecule
from dfjx.response.couplings import SINGLE_SIZE
from dfjx.scf.memory import BATCH_COLUMNS, estimate, surface_points

MOST_BATCHES = 16  # each computes the three-index integrals anew
PATH_ARRAYS = 8  # of the size of all orbitals' derivatives, that the response of a df-j method holds at once
GRID_NUMBERS = 4e6  # that each thread of the grid kernel holds


def has_analytic_hessian(method: Method) -> bool:
    return method.scheme == "df-jx" or (method.scheme == "df-j" and method.functional.vv10 is None)


def least_bytes(
    molecule: Molecule,
    method: Method,
    threads: int,
    reference: Reference = "auto",
    batches: int = MOST_BATCHES,
) -> int:
    """Of the whole process, with the occupied orbitals in so many batches."""
    fixed, per_orbital, occupied = _needs(molecule, method, threads, reference)
    return int(fixed + per_orbital * -(-occupied // batches))


def batch_size(
    molecule: Molecule, method: Method, threads: int, reference: Reference, memory: int | None
) -> int:
    """For how many occupied orbitals (mu i|F) can be held at once, if the whole process has `memory` bytes."""
    fixed, per_orbital, occupied = _needs(molecule, method, threads, reference)
    if memory is None:
        return max(2 * occupied, 1)
    if memory < (least := least_bytes(molecule, method, threads, reference)):
        raise NoAnalyticHessian(f"it needs {least / 1e9:.2f} GB of memory")
    return max(int((memory - fixed) // per_orbital), 1)


def _needs(
    molecule: Molecule, method: Method, threads: int, reference: Reference
) -> tuple[float, float, int]:
    """The bytes that every batch size needs, those for each orbital of a batch, and the number of orbitals."""
    scf = estimate(molecule, method, threads, reference)
    alpha, beta = electron_counts(molecule, method.basis)
    counts = [alpha] if alpha == beta and reference != "unrestricted" else [alpha, beta]
    basis, auxiliary, spins = scf.sizes.basis, scf.sizes.fitting_basis, len(counts)
    perturbations = 3 * len(molecule.numbers) + 3
    matrices = sum(count * (1.5 * basis + count) for count in counts)  # with the orbitals' derivatives
    skeleton = perturbations * (matrices + 4 * spins * auxiliary) + (spins * auxiliary) ** 2
    by_thread = GRID_NUMBERS + (4 + spins) * basis**2 + spins * perturbations * auxiliary
    integrals = BATCH_COLUMNS * min(basis**2 / 2, HELD_ROWS)
    points = surface_points(molecule, method.solvent)
    steps = (
        0.5 * points**2 + 4.5 * points * auxiliary + 3 * auxiliary**2 * bool(points),  # the solvent's kernel
        threads * by_thread + (spins * auxiliary) ** 2,  # the skeleton
        (spins + 1.2) * auxiliary**2 + 2.2 * basis * auxiliary + integrals,  # (mu i|F)
        (2 * spins**2 + spins) * auxiliary**2,  # the equations
    )
    most = max(steps)
    if method.scheme == "df-j":
        paths = PATH_ARRAYS * (perturbations + 16) * basis * sum(count + 6 for count in counts)
        own = 12 * spins * basis**2 + threads * GRID_NUMBERS + 12 * perturbations * points
        most = max(
            most + skeleton,
            3 * (spins * auxiliary) ** 2 + paths + max(own, _exchange_numbers(method, alpha, perturbations)),
        )
    return (
        scf.bytes + 8 * (skeleton + most),
        (4.2 if basis >= SINGLE_SIZE else 8.4) * basis * auxiliary,
        alpha,
    )


def _exchange_numbers(method: Method, orbitals: int, perturbations: int) -> float:
    """Of terms/exchange_paths.py: the stored integrals, the fits with their derivatives, and the largest step."""
    basis, auxiliary = basis_size(method.basis), 1.06 * basis_size(method.exchange_basis or ())
    widest = max(atom.size for atom in method.basis)
    steps = (
        widest * auxiliary * (basis + 4 * orbitals) + 2 * basis * orbitals**2,  # one atom's integrals
        bool(auxiliary) * 4 * BATCH_COLUMNS * (basis * orbitals + min(basis**2 / 2, HELD_ROWS)),
        14 * auxiliary**2 + auxiliary * orbitals**2,  # the metric's derivatives
        4 * auxiliary**2 + 1.5 * perturbations * orbitals * auxiliary,
    )
    return auxiliary * orbitals * (2 * basis + 2.3 * orbitals) + max(steps)
