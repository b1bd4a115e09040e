"""A functional of the orbital density. See grid/orbital_density.hpp, and grid/orbital_response.hpp for its changes."""

import numpy as np

from cython.parallel cimport prange, threadid

from arrays cimport doubles, floats, ints, summed
from blas cimport Gemms, gemms_of
from blocks cimport BLOCK, Blocks, Functional, fill_blocks, fill_functional
from cells cimport Partition, partition_of


cdef extern from "grid/orbital_response.hpp" nogil:
    const int TILE, PATH_UNIT
    const double LARGEST_PARTNER
    struct Shells:
        int atoms, size
        const double* centres
        const int* first_shell
        const int* l
        const int* function
        const int* first_primitive
        const double* exponents
        const double* coefficients
        const double* reach
        const double* spherical
    struct Orbitals:
        int tiles
        const double* coefficients
        const double* largest
    struct OrbitalPass:
        Shells basis
        Blocks grid
        Functional xc
        Orbitals orbitals[2]
        double negligible, negligible_pair, single
        double* density
        double* potential
        double* energies
        double* applied[2]
        double* matrix[2]
        bint forces, single_forces
        void* locks
    cppclass RowLocks:
        void serve(OrbitalPass&) except +
    struct Paths:
        Partition partition
        Gemms gemm
        int count, padded
        bint moving
        const float* changes[2]
        const float* largest[2]
        double* answers[2]
        double* slopes[2]
        double negligible, negligible_answer, negligible_direction
    void orbital_slot(const OrbitalPass&, int, int, double*) except +
    void path_slot(const OrbitalPass&, const Paths&, int, double*, double*) except +

TILE_SIZE, PATHS_AT_ONCE = TILE, PATH_UNIT


cdef class Pass:
    """One pass over the densities orbitals[spin] orbitals[spin]^T. Call one method.

    `needs` says which of their components count, as a functional does. A density or a potential on the grid is
    [block, spin, component, point]. Methods that take an `evaluator` read the potential if that is None, and
    otherwise write it, unless the potential is None.
    """

    cdef OrbitalPass work
    cdef RowLocks locks
    cdef int threads
    cdef object kept, needs, counts

    def __init__(self, shells, centres, grid, needs, orbitals, thresholds, int threads):
        self.work.negligible, self.work.negligible_pair, self.work.single = thresholds
        reach = shells.reach(self.work.negligible / LARGEST_PARTNER)
        self.kept, self.needs, self.threads = [shells, reach, centres, grid], needs, threads
        self.work.basis = Shells(
            len(centres), shells.size, doubles(centres), ints(shells.first_shell), ints(shells.l), ints(shells.function),
            ints(shells.first_primitive), doubles(shells.exponents), doubles(shells.coefficients), doubles(reach),
            doubles(shells.spherical),
        )
        fill_blocks(&self.work.grid, grid, threads)
        self.work.xc.spins, self.counts = len(orbitals), [each.shape[1] for each in orbitals]
        self.work.xc.gradient, self.work.xc.laplacian = needs.needs_gradient, needs.needs_laplacian
        for spin, each in enumerate(orbitals):
            tiles = (each.shape[1] + TILE - 1) // TILE
            padded = np.zeros((shells.size, tiles * TILE))
            padded[:, : each.shape[1]] = each
            largest = np.abs(padded).reshape(shells.size, tiles, TILE).max(axis=2)
            self.kept += [padded, largest]
            self.work.orbitals[spin] = Orbitals(tiles, doubles(padded), doubles(largest))

    def density(self):
        result = np.zeros((self.work.grid.count, self.work.xc.spins, 6, BLOCK))
        self.work.density = doubles(result)
        self.run(None, None)
        return result

    def energy(self, evaluator, potential=None):
        return float(self.run(evaluator, potential)[0])

    def applied(self, evaluator, potential, energies=None):
        """The energy, by spin the potential's matrix times the orbitals, and with `energies` the gradient too.

        That is as `gradient` gives it in single precision.
        """
        results = []
        for spin in range(self.work.xc.spins):
            results.append(np.zeros((self.threads, self.work.basis.size, self.work.orbitals[spin].tiles * TILE or 1)))
            self.work.applied[spin] = doubles(results[spin])
        self.work.energies, self.work.forces, self.work.single_forces = doubles(energies), energies is not None, True
        total = self.run(evaluator, potential)
        products = [summed(result, self.threads)[:, :count] for result, count in zip(results, self.counts)]
        return float(total[0]), products, 2 * total[1:].reshape(-1, 3)

    def matrices(self, potential):
        """Of a given potential, by spin. The orbitals do not count, and should have no columns."""
        halves = [np.zeros((self.work.basis.size, self.work.basis.size)) for _ in self.counts]
        for spin, half in enumerate(halves):
            self.work.matrix[spin] = doubles(half)
        self.locks.serve(self.work)
        self.run(None, potential)
        return [half + half.T for half in halves]

    def gradient(self, evaluator, potential, energies):
        """The energy's nuclear derivative at fixed weights. `energies` receives the evaluator's energy per volume."""
        self.work.energies, self.work.forces = doubles(energies), True
        self.work.single_forces = self.work.single > 0
        return 2 * self.run(evaluator, potential)[1:].reshape(-1, 3)

    def add_paths(self, evaluator, blocks, cells, gemms, int count, changes, largest, answers, slopes, thresholds):
        """Adds to `answers`, and to `slopes` unless that is None. Returns `second` and `nuclear` for these blocks."""
        cdef Paths paths
        cdef int slot
        cdef Py_ssize_t coordinates = 3 * self.work.basis.atoms
        paths.partition, paths.gemm, paths.count = partition_of(cells), gemms_of(gemms), count
        paths.negligible, paths.negligible_answer, paths.negligible_direction = thresholds
        paths.padded = changes[0].shape[2]
        self.work.forces = paths.moving = slopes is not None
        for spin in range(self.work.xc.spins):
            paths.changes[spin], paths.largest[spin] = floats(changes[spin]), floats(largest[spin])
            self.work.applied[spin] = paths.answers[spin] = doubles(answers[spin])
            paths.slopes[spin] = doubles(slopes[spin] if paths.moving else None)
        fill_functional(&self.work.xc, evaluator, self.needs, self.work.xc.spins)
        fill_blocks(&self.work.grid, blocks, self.threads)
        self.work.grid.slots = min(self.threads, self.work.grid.count)
        self.locks.serve(self.work)
        parts = np.zeros((self.work.grid.slots, count, count)), np.zeros((self.work.grid.slots, coordinates, coordinates))
        cdef double* second = doubles(parts[0])
        cdef double* nuclear = doubles(parts[1])
        for slot in prange(self.work.grid.slots, nogil=True, schedule="dynamic", num_threads=self.threads):
            path_slot(self.work, paths, slot, second + slot * count * count, nuclear + slot * coordinates * coordinates)
        return [part.sum(axis=0) for part in parts]

    def run(self, evaluator, potential):
        cdef int slot
        cdef Py_ssize_t stride = 1 + 3 * self.work.basis.atoms
        if evaluator is not None:
            fill_functional(&self.work.xc, evaluator, self.needs, self.work.xc.spins)
        if potential is not None and potential.shape != (self.work.grid.count, self.work.xc.spins, 6, BLOCK):
            raise ValueError("the potential belongs to another grid")
        self.work.potential = doubles(potential)
        parts = np.zeros((self.work.grid.slots, stride))
        cdef double* target = doubles(parts)
        for slot in prange(self.work.grid.slots, nogil=True, schedule="dynamic", num_threads=self.threads):
            orbital_slot(self.work, slot, threadid(), target + slot * stride)
        return parts.sum(axis=0)
