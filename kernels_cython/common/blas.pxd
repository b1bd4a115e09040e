from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer


cdef extern from "common/blas.hpp":
    struct Gemms:
        void* sgemm
        void* dgemm


cdef inline Gemms gemms_of(object capsules) except *:
    single, double_ = capsules
    return Gemms(PyCapsule_GetPointer(single, PyCapsule_GetName(single)), PyCapsule_GetPointer(double_, PyCapsule_GetName(double_)))
