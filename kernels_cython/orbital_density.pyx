"""Exchange and correlation of the orbital density. See orbital_density.hpp."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from cython.parallel cimport prange

from arrays cimport doubles, ints
from blocks cimport Blocks, Functional, fill_blocks, fill_functional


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
    cppclass BandLocks:
        void serve(OrbitalPass&) except +
    void orbital_slot(const OrbitalPass&, int, bint, double*) except +


cdef void* address(object capsule) except NULL:
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


def integrate(
    shells, centres, grid, factors, densities, evaluator, functional, gemms, double negligible, bint single_precision,
    matrix, energies, int threads,
):
    """The energy of densities[spin] = factors[spin] factors[spin]^T, and its gradient at fixed weights.

    If `matrix` is an array, the lower triangle of each spin's potential is added to it. The gradient is computed
    if `energies` is one, and that receives the energy per volume. `gemms` are capsules of sgemm and dgemm.
    """
    cdef OrbitalPass work
    cdef BandLocks locks
    cdef int slot, spin
    work.basis = Shells(
        len(centres), shells.size, doubles(centres), ints(shells.first_shell), ints(shells.l), ints(shells.function),
        ints(shells.first_primitive), doubles(shells.exponents), doubles(shells.coefficients), doubles(shells.reach),
        doubles(shells.spherical),
    )
    fill_blocks(&work.grid, grid, threads)
    fill_functional(&work.xc, evaluator, functional, len(factors))
    work.sgemm, work.dgemm, work.negligible = address(gemms[0]), address(gemms[1]), negligible
    for spin in range(len(factors)):
        work.orbitals[spin] = factors[spin].shape[1]
        work.factor[spin], work.density[spin] = doubles(factors[spin]), doubles(densities[spin])
    work.matrix, work.energies = doubles(matrix), doubles(energies)
    locks.serve(work)
    cdef Py_ssize_t stride = 1 + centres.size
    parts = np.zeros((work.grid.slots, stride))
    cdef double* target = doubles(parts)
    for slot in prange(work.grid.slots, nogil=True, schedule="dynamic", num_threads=threads):
        orbital_slot(work, slot, single_precision, target + slot * stride)
    total = parts.sum(axis=0)
    return float(total[0]), 2 * total[1:].reshape(-1, 3)
