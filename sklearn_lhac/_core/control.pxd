cdef class Control:
    cdef public int thread_limit
    cdef public bint cancelled
    cdef double created, last_poll

    cdef int threads(self, int parts, double cost=*) noexcept nogil
    cdef int poll(self) except -1 nogil


cdef double clock() noexcept nogil
cdef int parts_for(double work, double work_per_part) noexcept nogil
