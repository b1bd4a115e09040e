from arrays cimport doubles


cdef extern from "grid/partition.hpp":
    struct Partition:
        int atoms
        const double* centres
        const double* inverse_width
        const double* width_slope
        const double* size
        const double* clear
        double edge


cdef inline Partition partition_of(object cells) except *:
    """Of a dfjx.grid.molecular.Cells, which the caller keeps."""
    return Partition(
        len(cells.centres), doubles(cells.centres), doubles(cells.inverse_width), doubles(cells.width_slope),
        doubles(cells.size), doubles(cells.clear), cells.edge,
    )
