"""Three-centre integrals, transformed to orbitals, and their gradient. See integrals/three_centre.hpp."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from arrays cimport doubles, floats, ints, longs, slot_count
from blas cimport Gemms, gemms_of
from primitives cimport Primitives, fill_primitives


cdef extern from "integrals/three_centre_gradient.hpp" nogil:
    const int SHELL_LANES, COLUMN_VECTORS
    struct ShellPairs:
        const int* atom
        const int* first_function
        const int* first_partner
        const int* partner
        const int* a
        const int* b
        const int* first_product
        const int64_t* first_row[2]
        const double* magnitude
        const int* i
        const int* j
        const double* overlap
        const int* first_cartesian
        const int* first_entry
    struct AuxiliaryBatch:
        int groups, columns, parts
        const int* l
        const int* first_column
        const int* first_primitive
        const void* centres
        const void* widths
        const void* weights
        const double* part_shares
        const double* part_widths
        const int* first_term
        const int* term_target
        const int* term_monomial
        const double* term_weight
    struct ThreeCentrePass:
        Primitives basis
        ShellPairs pairs
        AuxiliaryBatch batch, single_batch
        Gemms gemm
        int first, end, slots
    void integrals_in_double "integral_slot<Doubles>"(const ThreeCentrePass&, int, double*) except +
    void integrals_in_single "integral_slot<Floats>"(const ThreeCentrePass&, int, float*) except +
    void gradient_shell[S](const ThreeCentrePass&, int, S*, S*, int, double*, double*) except +

cdef extern from "integrals/half_transform.hpp" nogil:
    const int ORBITAL_TILE
    struct HeldIntegrals:
        float* narrow
        double* wide
    struct TiledOrbitals:
        int count, tiles
        const double* coefficients
        const float* narrowed
        const double* largest
        double negligible, single
    void transform_shell[S](const ThreeCentrePass&, int, const HeldIntegrals&, const TiledOrbitals&, S*) except +

shell_lanes, column_vectors, orbital_tile = SHELL_LANES, COLUMN_VECTORS, ORBITAL_TILE


cdef class Pass:
    """Over one list of shell pairs. It calls BLAS from each thread, so limit that to one."""

    cdef ThreeCentrePass work
    cdef int threads, shells
    cdef object kept, kept_batch, pairs, auxiliary_centres

    def __init__(self, primitives, centres, auxiliary_centres, pairs, derivatives, shares, widths, gemms, int threads):
        cdef ShellPairs* p = &self.work.pairs
        cdef AuxiliaryBatch* batch = &self.work.batch
        self.kept, self.pairs = (primitives, centres, derivatives, shares, widths), pairs
        shells, self.auxiliary_centres, self.threads = pairs.shells, auxiliary_centres, threads
        self.shells, self.work.slots, self.work.gemm = len(shells.atom), slot_count(threads), gemms_of(gemms)
        fill_primitives(&self.work.basis, primitives, centres)
        p.atom, p.first_function = ints(shells.atom), ints(shells.first_function)
        p.first_cartesian, p.first_entry = ints(shells.first_cartesian), ints(shells.first_entry)
        p.first_partner, p.partner = ints(pairs.first_partner), ints(pairs.partner)
        p.a, p.b, p.first_product = ints(pairs.a), ints(pairs.b), ints(pairs.first_product)
        p.first_row[0], p.first_row[1] = longs(pairs.first_row[0]), longs(pairs.first_row[1])
        p.i, p.j, p.overlap, p.magnitude = ints(pairs.i), ints(pairs.j), doubles(pairs.overlap), doubles(pairs.magnitude)
        batch.parts, batch.part_shares, batch.part_widths = len(shares), doubles(shares), doubles(widths)
        batch.first_term, batch.term_target = ints(derivatives.first), ints(derivatives.target)
        batch.term_monomial, batch.term_weight = ints(derivatives.monomial), doubles(derivatives.weight)

    cdef void select(self, batch) except *:
        cdef AuxiliaryBatch* wide = &self.work.batch
        cdef AuxiliaryBatch* single = &self.work.single_batch
        arrays = self.auxiliary_centres[batch.atoms].transpose(0, 2, 1), batch.widths, batch.weights
        self.kept_batch = [np.ascontiguousarray(array, dtype) for dtype in (float, np.float32) for array in arrays]
        wide.groups, wide.columns, wide.l = len(batch.l), batch.size, ints(batch.l)
        wide.first_column, wide.first_primitive = ints(batch.first_column), ints(batch.first_primitive)
        single[0] = wide[0]
        c, q, w, single_c, single_q, single_w = self.kept_batch
        wide.centres, wide.widths, wide.weights = doubles(c), doubles(q), doubles(w)
        single.centres, single.widths, single.weights = floats(single_c), floats(single_q), floats(single_w)

    def transform(self, batch, tiles, thresholds, runs, room, result):
        """result[mu, i, column] = sum orbitals[nu, i] (mu nu|P), with the orbitals as the three arrays of their `tiles`.

        `room` holds the integrals of any one of the `runs` of pairs.
        """
        cdef int k
        cdef TiledOrbitals tiled
        cdef HeldIntegrals held
        cdef bint single = result.dtype == np.float32
        cdef float* narrow = floats(result if single else None)
        cdef double* wide = doubles(None if single else result)
        tiled.count, tiled.tiles = result.shape[1], len(tiles[0])
        tiled.coefficients, tiled.narrowed, tiled.largest = doubles(tiles[0]), floats(tiles[1]), doubles(tiles[2])
        tiled.negligible, tiled.single = thresholds
        self.select(batch)
        for self.work.first, self.work.end in zip(runs[: len(runs) - 1], runs[1:]):
            held.wide = doubles(room)
            held.narrow = <float*> (held.wide + self.work.batch.columns * (self.work.pairs.first_row[1][self.work.end] - self.work.pairs.first_row[1][self.work.first]))
            for k in prange(2 * self.work.slots, nogil=True, schedule="dynamic", num_threads=self.threads):
                if k < self.work.slots:
                    integrals_in_double(self.work, k, held.wide)
                else:
                    integrals_in_single(self.work, k - self.work.slots, held.narrow)
            for k in prange(self.shells, nogil=True, schedule="dynamic", num_threads=self.threads):
                if single:
                    transform_shell(self.work, k, held, tiled, narrow)
                else:
                    transform_shell(self.work, k, held, tiled, wide)

    def gradient(self, batch, orbitals, weights):
        """The derivative of sum weights[mu, i, column] result[mu, i, column], as [atom, 3] and [column, 3]."""
        cdef int k, count = orbitals.shape[1]
        cdef Py_ssize_t atom_stride = 3 * self.work.basis.atoms, column_stride = 3 * batch.size
        by_atom, by_column = np.zeros((self.shells, self.work.basis.atoms, 3)), np.zeros((self.shells, 3, batch.size))
        narrowed = [array.astype(np.float32) if self.pairs.first_row[0].any() else None for array in (weights, orbitals)]
        cdef double* Z = doubles(weights)
        cdef double* C = doubles(orbitals)
        cdef float* single_Z = floats(narrowed[0])
        cdef float* single_C = floats(narrowed[1])
        cdef double* atoms = doubles(by_atom)
        cdef double* columns = doubles(by_column)
        self.select(batch)
        for k in prange(self.shells - 1, -1, -1, nogil=True, schedule="dynamic", num_threads=self.threads):
            gradient_shell(self.work, k, Z, C, count, atoms + k * atom_stride, columns + k * column_stride)
            gradient_shell(self.work, k, single_Z, single_C, count, atoms + k * atom_stride, columns + k * column_stride)
        return by_atom.sum(axis=0), by_column.sum(axis=0).T
