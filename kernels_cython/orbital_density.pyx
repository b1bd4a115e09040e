"""Exchange and correlation of the orbital density. See orbital_density.hpp."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from cython.parallel cimport prange

from arrays cimport doubles, ints
from blocks cimport BLOCK, Blocks, Functional, fill_blocks, fill_functional


cdef extern from "orbital_density.hpp" nogil:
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
    struct OrbitalPass:
        Shells basis
        Blocks grid
        Functional xc
        void* sgemm
        void* dgemm
        double negligible
        int orbitals[2]
        const double* factor[2]
        const double* density[2]
        double* matrix
        double* energies
        double* values
    cppclass BandLocks:
        void serve(OrbitalPass&) except +
    void orbital_slot(const OrbitalPass&, int, bint, double*) except +


cdef void* address(object capsule) except NULL:
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef class Pass:
    """Works on densities[spin] = factors[spin] factors[spin]^T. `gemms` are capsules of sgemm and dgemm."""

    cdef OrbitalPass work
    cdef BandLocks locks
    cdef bint single_precision
    cdef int threads
    cdef object kept

    def __init__(self, shells, centres, grid, factors, densities, gemms, double negligible, bint single_precision, int threads):
        self.kept = shells, centres, grid, factors, densities
        self.single_precision, self.threads = single_precision, threads
        self.work.basis = Shells(
            len(centres), shells.size, doubles(centres), ints(shells.first_shell), ints(shells.l), ints(shells.function),
            ints(shells.first_primitive), doubles(shells.exponents), doubles(shells.coefficients), doubles(shells.reach),
            doubles(shells.spherical),
        )
        fill_blocks(&self.work.grid, grid, threads)
        self.work.sgemm, self.work.dgemm, self.work.negligible = address(gemms[0]), address(gemms[1]), negligible
        self.work.xc.spins = len(factors)
        for spin, (factor, density) in enumerate(zip(factors, densities)):
            self.work.orbitals[spin] = factor.shape[1]
            self.work.factor[spin], self.work.density[spin] = doubles(factor), doubles(density)
        self.locks.serve(self.work)

    def integrate(self, evaluator, functional, matrix, energies):
        """The energy, and its gradient at fixed weights.

        If `matrix` is an array, the lower triangle of each spin's potential is added to it. The gradient is
        computed if `energies` is one, and that receives the energy per volume.
        """
        fill_functional(&self.work.xc, evaluator, functional, self.work.xc.spins)
        self.work.matrix, self.work.energies = doubles(matrix), doubles(energies)
        self.work.values = NULL
        total = self.run()
        return float(total[0]), 2 * total[1:].reshape(-1, 3)

    def values(self):
        """Each spin's density at each point."""
        result = np.zeros((self.work.xc.spins, self.work.grid.count, BLOCK))
        self.work.values = doubles(result)
        self.work.energies = NULL
        self.run()
        return result

    def run(self):
        cdef int slot
        cdef Py_ssize_t stride = 1 + 3 * self.work.basis.atoms
        parts = np.zeros((self.work.grid.slots, stride))
        cdef double* target = doubles(parts)
        for slot in prange(self.work.grid.slots, nogil=True, schedule="dynamic", num_threads=self.threads):
            orbital_slot(self.work, slot, self.single_precision, target + slot * stride)
        return parts.sum(axis=0)
