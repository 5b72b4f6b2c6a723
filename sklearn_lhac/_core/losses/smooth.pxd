from libcpp.pair cimport pair

from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .curvature cimport Curvature
from .loss cimport Loss
from .stopping cimport StoppingRule


cdef class Screening:
    cdef Curvature curvature
    cdef double growth, margin

    cdef Index smallest_set(self) noexcept nogil
    cdef int rescore(self, Vector[pair[double, Index]]& candidates) except -1 nogil


cdef class Smooth:
    cdef Loss loss
    cdef Curvature curvature
    cdef StoppingRule stopping
    cdef Screening screening
