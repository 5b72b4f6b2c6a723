"""How many threads a running fit may use, and whether it should stop."""

from cpython.exc cimport PyErr_CheckSignals


cdef extern from * nogil:
    """
    #include <atomic>
    #include <chrono>
    static std::atomic<int> running_fits{0};
    static int count_fits(int change) { return running_fits += change; }
    static double steady_seconds() {
        auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }
    #ifdef _OPENMP
    #include <omp.h>
    static int openmp_limit() { return omp_get_max_threads(); }
    #else
    static int openmp_limit() { return 0; }
    #endif
    static void release_openmp_team() {
    #if defined(_OPENMP) && !defined(__clang__)
        omp_pause_resource_all(omp_pause_soft);
    #endif
    }
    """
    int count_fits(int change)
    double steady_seconds()
    int openmp_limit()
    void release_openmp_team()


cdef double POLL_SECONDS = 0.04
cdef int MOST_PARTS = 16


def openmp_threads():
    """OpenMP's limit for the calling thread; 0 in a build without it."""
    return openmp_limit()


def running_fits(int change=0):
    """Adjust and return the number of fits that share this process's cores."""
    return count_fits(change)


def before_fork():
    """GNU OpenMP deadlocks in a child that inherits a team, so disband it."""
    release_openmp_team()


cdef double clock() noexcept nogil:
    return steady_seconds()


cdef int parts_for(double work, double work_per_part) noexcept nogil:
    """How many pieces to cut work into.

    This depends on sizes only, and pieces are always summed in order, so the
    number of threads never changes a result.
    """
    cdef int parts = 1
    while parts < MOST_PARTS and work >= 2 * parts * work_per_part:
        parts *= 2
    return parts


cdef class Control:
    """Shared by all parts of one fit, and by all the fits of one search.

    `thread_limit` is split among the fits running in this process; 0 means not yet set.
    """

    def __init__(self, int thread_limit=0):
        self.thread_limit = thread_limit
        self.last_poll = clock()

    def __reduce__(self):
        # Another process has a budget of its own, which is set where the work starts.
        return Control, ()

    cdef int threads(self, int parts) noexcept nogil:
        return max(1, min(parts, self.thread_limit // max(1, count_fits(0))))

    cdef int poll(self) except -1 nogil:
        """Raise if the user pressed Ctrl-C, here or in the thread that waits for us."""
        if self.cancelled or clock() - self.last_poll > POLL_SECONDS:
            raise_if_interrupted(self)
        return 0


cdef int raise_if_interrupted(Control control) except -1 with gil:
    if control.cancelled:
        raise KeyboardInterrupt
    PyErr_CheckSignals()
    control.last_poll = clock()
    return 0
