"""A threaded loop over pairs of shells, for the two-index integrals of libcint and PySCF's core potentials."""

from cython.parallel cimport prange

from arrays cimport doubles, ints

ctypedef int (*Integral)(double*, int*, int*, int*, int, int*, int, double*, void*, double*) noexcept nogil


cdef void fill_column(
    Integral integral, void* optimizer, int* atm, int atoms, int* bas, int shells, double* env, int* first,
    int j, int start, double* matrix,
) noexcept nogil:
    cdef int i
    cdef int pair[2]
    cdef int strides[2]
    strides[0] = strides[1] = first[shells]
    pair[1] = j
    for i in range(start, shells):
        pair[0] = i
        integral(matrix + first[i] + <Py_ssize_t> first[j] * first[shells], strides, pair, atm, atoms, bas, shells, env, optimizer, NULL)


def fill(size_t function, size_t optimizer, atm, bas, env, first, result, bint triangle, int threads):
    """result[component, j, i] = <i|operator|j>. With `triangle`, only for shell i >= shell j."""
    cdef int j, atoms = len(atm), shells = len(first) - 1
    cdef double* target = doubles(result)
    cdef int* atom_table = ints(atm)
    cdef int* shell_table = ints(bas)
    cdef int* starts = ints(first)
    cdef double* numbers = doubles(env)
    for j in prange(shells, nogil=True, schedule="dynamic", num_threads=threads):
        fill_column(
            <Integral> function, <void*> optimizer, atom_table, atoms, shell_table, shells, numbers, starts, j,
            j if triangle else 0, target,
        )
