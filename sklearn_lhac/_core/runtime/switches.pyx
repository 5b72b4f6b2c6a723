"""Switching routes, seeds and heuristics off by name, for tests and for benchmarks/ablation.py.

Code asks `is_on` last, when all else says that it would use the thing. So a Trial also learns
which switches matter to a fit.
"""


cdef Trial running_trial = None


cdef class Trial:
    """A context in which the names in `off` are switched off, in all threads of this process.

    `asked` collects the names of all switches that were consulted.
    """

    cdef readonly set off, asked

    def __init__(self, off=()):
        self.off, self.asked = set(off), set()

    def __enter__(self):
        global running_trial
        running_trial = self
        return self

    def __exit__(self, *error):
        global running_trial
        running_trial = None


def is_switched_on(str name):
    cdef Trial trial = running_trial
    if trial is None:
        return True
    trial.asked.add(name)
    return name not in trial.off


cdef bint is_on(const char* name) noexcept nogil:
    if running_trial is None:
        return True
    with gil:
        return is_switched_on(name.decode())
