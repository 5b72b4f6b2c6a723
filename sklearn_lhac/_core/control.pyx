"""How many threads a running fit may use, and whether it should stop."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY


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
    extern "C" int kmp_get_blocktime(void) __attribute__((weak));
    static bool is_llvm_runtime() { return kmp_get_blocktime != nullptr; }
    static int openmp_limit() { return omp_get_max_threads(); }
    #else
    static bool is_llvm_runtime() { return false; }
    static int openmp_limit() { return 0; }
    #endif
    static void disband_team() {
    #ifdef _OPENMP
        omp_pause_resource_all(omp_pause_soft);
    #endif
    }
    """
    int count_fits(int change)
    double steady_seconds()
    bint is_llvm_runtime()
    int openmp_limit()
    void disband_team()


cdef double POLL_SECONDS = 0.04
# Waking a thread takes milliseconds while BLAS's own are still spinning. Work below this cost
# repays that only in a fit that has already run for longer.
cdef double SMALL_COST = 2.5e5
cdef double SHORT_SECONDS = 5e-3
cdef int MOST_PARTS = 16
cdef bint team_is_lost = False


def openmp_threads():
    """OpenMP's limit for the calling thread; 0 in a build without it."""
    return 1 if team_is_lost else openmp_limit()


def running_fits(int change=0):
    """Adjust and return the number of fits that share this process's cores."""
    return count_fits(change)


def before_fork():
    """GNU OpenMP deadlocks in a child that inherits a team, so disband it."""
    if not is_llvm_runtime():
        disband_team()


def after_fork():
    """The child has none of its parent's fits or threads.

    LLVM's runtime cannot disband a team, and scikit-learn turns off its own recovery
    (KMP_INIT_AT_FORK). It would wait for the lost threads, so the child keeps to one.
    """
    global team_is_lost
    team_is_lost = is_llvm_runtime()
    count_fits(-count_fits(0))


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
        self.created = self.last_poll = clock()

    def __reduce__(self):
        # Another process has a budget of its own, which is set where the work starts.
        return Control, ()

    cdef int threads(self, int parts, double cost=INFINITY) noexcept nogil:
        if cost < SMALL_COST and clock() - self.created < SHORT_SECONDS:
            return 1
        return max(1, min(parts, self.thread_limit // max(1, count_fits(0))))

    cdef int poll(self) except -1 nogil:
        """Raise if the user pressed Ctrl-C, here or in the thread that waits for us."""
        if self.cancelled or clock() - self.last_poll > POLL_SECONDS:
            raise_if_interrupted(self)
        return 0

    def check(self):
        """`poll`, for loops written in Python."""
        self.poll()


cdef int raise_if_interrupted(Control control) except -1 with gil:
    if control.cancelled:
        raise KeyboardInterrupt
    PyErr_CheckSignals()
    control.last_poll = clock()
    return 0
