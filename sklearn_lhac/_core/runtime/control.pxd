# Does one part of a job. `thread` numbers the thread that runs it, for scratch space.
ctypedef void (*Task)(void* context, int part, int thread) noexcept nogil


cdef enum:
    MOST_PARTS = 16  # of one job, and so the most threads that can share it


cdef class Control:
    cdef public int thread_limit

    cdef int most_threads(self, int parts) noexcept nogil
    cdef void run(self, Task task, void* context, int parts) noexcept nogil
    cdef int poll(self) except -1 nogil


cdef void count_running_fit(int change) noexcept nogil
cdef double clock() noexcept nogil
cdef int parts_for(double work, double work_per_part) noexcept nogil
