cdef bint is_on(const char* name) noexcept nogil
