"""Everything that the energy terms need: what holds for all geometries, and what is made for one."""

from functools import cached_property, partial

import numpy as np

from dfjx.basis.shells import Basis, nuclear_charges
from dfjx.grid.molecular import Grid
from dfjx.integrals.j_engine import JEngine, atom_pairs
from dfjx.integrals.libcint import LibcintBasis
from dfjx.integrals.metric import Metric
from dfjx.integrals.orthonormal import Orthonormal
from dfjx.integrals.precision import Precision, Screening
from dfjx.integrals.primitives import Primitives, Shells
from dfjx.integrals.sources import Sources
from dfjx.machine.stopwatch import Stopwatch
from dfjx.method import GridSize
from dfjx.molecule.molecule import Molecule
from dfjx.solution import Sizes

# Errors in integrals grow by the inverse root of the least eigenvalue of the overlap or the metric. The
# thresholds were measured down to these eigenvalues, and are tightened below them.
MEASURED_OVERLAP, MEASURED_METRIC = 1e-5, 1e-7
LARGE_BASIS = 500
USUAL_TOLERANCE = 1e-6  # a tighter SCF needs tighter integrals


class Layout:
    """The bases and grids of a molecule, whatever its geometry."""

    def __init__(
        self,
        molecule: Molecule,
        basis: Basis,
        fitting_basis: Basis,
        grid_sizes: list[GridSize],
        precision: Precision,
        threads: int,
        coarse_sizes: list[GridSize] | None = None,
        spare_memory: int = 0,
    ) -> None:
        # bytes beyond the job's estimate, in which a term may keep integrals
        self.spare_memory = spare_memory
        self.molecule, self.coarse_sizes = molecule, coarse_sizes
        self.numbers, self.basis, self.fitting_basis = molecule.numbers, basis, fitting_basis
        self.grid_sizes, self.precision, self.threads = grid_sizes, precision, threads
        self.charges = np.array(nuclear_charges(molecule, basis), float)
        self.primitives = Primitives(basis)
        self.sources = Sources(fitting_basis)
        self.fitting_tables = LibcintBasis(fitting_basis)

    @cached_property
    def shells(self) -> Shells:
        return Shells(self.basis)


class System:
    """The integrals and the grid at one geometry, for an SCF to `tolerance`."""

    def __init__(self, layout: Layout, coordinates: np.ndarray, tolerance: float, clock: Stopwatch) -> None:
        self.layout, self.clock, self.threads, self.tolerance = layout, clock, layout.threads, tolerance
        self.molecule = layout.molecule.moved_to(coordinates)
        self.origin = coordinates.mean(axis=0)  # the kernels work about the centre of the molecule
        self.centres = centres = np.ascontiguousarray(coordinates - self.origin)
        with clock("one_electron"):
            self.pairs = atom_pairs(layout.primitives, centres, self.threads)
            overlap, self.kinetic = self.pairs.overlap_and_kinetic()
            self.orthonormal = Orthonormal(overlap)
        with clock("metric"):
            self.metric = Metric(partial(layout.fitting_tables.coulomb_metric, centres, self.threads))
        conditioning = min(
            1, self.orthonormal.smallest / MEASURED_OVERLAP, self.metric.smallest / MEASURED_METRIC
        )
        # A small molecule is cheap whatever the screening, and is what people check digits on.
        size = min(1, layout.primitives.size / LARGE_BASIS) ** 2
        self.precision = layout.precision.tightened(
            conditioning**0.5, size, min(1, tolerance / USUAL_TOLERANCE)
        )
        with clock("grid"):
            self.grid = self.grid_of(layout.grid_sizes)
        with clock("products"):
            bases = layout.primitives, layout.sources, self.metric.norms
            self.j_engine = JEngine(self.pairs, *bases, centres, self.precision.energy.integral, self.threads)

    @cached_property
    def coarse_grid(self) -> Grid:
        """For what needs few digits."""
        sizes = self.layout.coarse_sizes
        return self.grid if sizes is None else self.grid_of(sizes, single_precision=True)

    @property
    def independence(self) -> float:
        """Below 1, a response has large coefficients that cancel, and its matrices need this share of their errors."""
        return min(1.0, self.orthonormal.smallest / MEASURED_OVERLAP)

    def grid_of(self, sizes: list[GridSize], single_precision: bool = False) -> Grid:
        return Grid(self.layout.numbers, sizes, self.centres, self.threads, single_precision)

    def grid_for(self, screening: Screening) -> Grid:
        return self.coarse_grid if screening.coarse_grid else self.grid

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.layout.primitives.size, self.layout.sources.functions, self.grid.size)

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.orthonormal.dropped:
            found.append(
                f"The orbital basis is nearly dependent: {self.orthonormal.dropped} of its "
                f"{self.layout.primitives.size} combinations were left out. The energy jumps a little "
                "between geometries at which that number differs."
            )
        if self.metric.ridge:
            found.append(
                f"The fitting basis is nearly dependent: the diagonal of its metric was raised by "
                f"{self.metric.ridge:.0e} of its size."
            )
        return found
