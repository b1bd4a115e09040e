"""The share of each grid point that belongs to its atom. See grid/partition.hpp."""

import numpy as np

from cython.parallel cimport prange

from arrays cimport doubles
from blocks cimport Blocks, fill_blocks
from cells cimport Partition, partition_of


cdef extern from "grid/partition.hpp" nogil:
    void partition_slot(const Partition&, const Blocks&, int, bint, double*) except +
    void weight_gradient_slot(const Partition&, const Blocks&, int, bint, const double*, double*) except +


def weights(cells, grid, bint single_precision, int threads):
    """The weights of atomic grids, each times its owner's share."""
    cdef Partition partition = partition_of(cells)
    cdef Blocks blocks
    cdef int slot
    fill_blocks(&blocks, grid, threads)
    result = np.empty_like(grid.weights)
    cdef double* target = doubles(result)
    for slot in prange(blocks.slots, nogil=True, schedule="dynamic", num_threads=threads):
        partition_slot(partition, blocks, slot, single_precision, target)
    return result


def gradient(cells, grid, energies, bint single_precision, int threads):
    """The nuclear derivative of the sum of weights times `energies`, through the weights alone."""
    cdef Partition partition = partition_of(cells)
    cdef Blocks blocks
    cdef int slot
    fill_blocks(&blocks, grid, threads)
    parts = np.zeros((blocks.slots, partition.atoms, 3))
    cdef double* target = doubles(parts)
    cdef double* values = doubles(energies)
    for slot in prange(blocks.slots, nogil=True, schedule="dynamic", num_threads=threads):
        weight_gradient_slot(partition, blocks, slot, single_precision, values, target + 3 * partition.atoms * slot)
    return parts.sum(axis=0)
