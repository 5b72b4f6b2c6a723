"""How many threads a running fit may use, and whether it should stop."""

# uses: address

from cpython.exc cimport PyErr_CheckSignals

import threading


cdef extern from "runtime/team.h" namespace "team" nogil:
    double seconds()
    bint is_poll_due()
    void run_on_team "team::run"(Task task, void* context, int parts, int threads)
    int count_fits(int change)
    long long count_helped_parts()
    void forget_parent()
    void add_limit_setter(size_t address)


class Cancelled(BaseException):
    """Ends a worker whose crew has failed. The crew's caller gets that failure, and never this."""


class Membership(threading.local):
    """The Crew that this thread works for, if any."""

    crew = None


current = Membership()


def running_fits():
    """The number of fits that share this process's cores."""
    return count_fits(0)


def helped_parts():
    """How many parts of jobs this process's helper threads have done."""
    return count_helped_parts()


def limit_in_helpers(size_t setter):
    """Have each new helper thread call the C function at this address with 1."""
    add_limit_setter(setter)


def after_fork():
    """The child has none of its parent's fits or threads."""
    forget_parent()


cdef void count_running_fit(int change) noexcept nogil:
    count_fits(change)


cdef double clock() noexcept nogil:
    return seconds()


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

    def __reduce__(self):
        # Another process has a budget of its own, which is set where the work starts.
        return Control, ()

    cdef int most_threads(self, int parts) noexcept nogil:
        return max(1, min(parts, self.thread_limit, MOST_PARTS))

    cdef void run(self, Task task, void* context, int parts) noexcept nogil:
        """Do every part, in any order, with the help of this fit's share of the threads."""
        run_on_team(task, context, parts,
                    min(self.most_threads(parts), self.thread_limit // max(1, count_fits(0))))

    cdef int poll(self) except -1 nogil:
        """Raise if the user pressed Ctrl-C, or if this thread's crew is cancelled."""
        if is_poll_due():
            raise_if_interrupted()
        return 0

    def check(self):
        """`poll`, for loops written in Python."""
        self.poll()


cdef int raise_if_interrupted() except -1 with gil:
    PyErr_CheckSignals()
    if current.crew is not None and current.crew.is_cancelled():
        raise Cancelled
    return 0
