"""Exchange and correlation of the fitted density. See fitted_density.hpp."""

import numpy as np

from cython.parallel cimport prange

from arrays cimport doubles
from blocks cimport Blocks, Functional, fill_blocks, fill_functional
from sources cimport Sources, fill_sources


cdef extern from "fitted_density.hpp" nogil:
    struct FittedPass:
        Sources sources
        Blocks grid
        Functional xc
        const double* coefficients
    void fitted_slot(const FittedPass&, int, double*, double*) except +


def integrate(sources, centres, grid, coefficients, evaluator, functional, energies, int threads):
    """The energy of coefficients[spin], and its derivative by each of them, flattened.

    If `energies` is an array, it receives the energy per volume at each point, and the derivative is by the
    nuclear positions instead, at fixed coefficients and weights.
    """
    cdef FittedPass work
    cdef int slot
    fill_sources(&work.sources, sources, centres)
    fill_blocks(&work.grid, grid, threads)
    work.coefficients = doubles(coefficients)
    fill_functional(&work.xc, evaluator, functional, len(coefficients))
    cdef Py_ssize_t stride = 1 + (coefficients.size if energies is None else centres.size)
    parts = np.zeros((work.grid.slots, stride))
    cdef double* target = doubles(parts)
    cdef double* per_volume = doubles(energies)
    for slot in prange(work.grid.slots, nogil=True, schedule="dynamic", num_threads=threads):
        fitted_slot(work, slot, target + slot * stride, per_volume)
    total = parts.sum(axis=0)
    return float(total[0]), total[1:]
