"""Holding BLAS to one thread while fits run, and counting those fits.

This is compiled because Python delivers Ctrl-C, and switches threads, only between bytecodes. No
bytecode runs here, so a hold is taken and released whole. Free-threaded Python has no GIL to keep
the other threads out, and the critical sections do that there.
"""

# uses: count_running_fit

cimport cython


cdef list held_libraries = []  # those with one limit for the process, which we have lowered
cdef Py_ssize_t holders = 0
cdef Py_ssize_t forks = 0


cdef class Blas:
    """One library's thread limit. `read` and `write` must be C functions that keep the GIL.

    A limit that `is_shared` belongs to the process, and any other to the calling thread. Where
    `write` `returns_former`, its result is what undoes it.
    """

    cdef object read, write
    cdef bint is_shared, returns_former
    cdef int users_limit  # while a shared limit is lowered; otherwise 0

    def __init__(self, read, write, bint is_shared, bint returns_former=False):
        self.read, self.write = read, write
        self.is_shared, self.returns_former = is_shared, returns_former

    def allowed(self):
        """The number of threads that the user allows, even while we hold the library to one."""
        cdef int limit
        with cython.critical_section(held_libraries):
            limit = self.read()
            if limit <= 1:
                limit = max(self.users_limit, 1)
        return limit


cdef int hold_shared(Blas library) except -1:
    """A limit above one is the user's latest, even if it was set while other fits ran."""
    cdef int limit = library.read()
    if limit > 1:
        if not library.users_limit:
            held_libraries.append(library)
        library.users_limit = limit
        library.write(1)
    return 0


cdef int release_shared() except -1:
    """A limit that is no longer one has been set by the user since, and stays."""
    cdef Blas library
    while held_libraries:
        library = held_libraries.pop()
        if library.read() == 1:
            library.write(library.users_limit)
        library.users_limit = 0
    return 0


def release_in_child():
    """The threads that were fitting do not exist after a fork."""
    global holders, forks
    holders, forks = 0, forks + 1
    release_shared()


cdef class Hold:
    """A context manager that gives `control`. A `busy` one counts as a running fit."""

    cdef object control
    cdef list libraries, former_limits
    cdef bint busy, is_held
    cdef Py_ssize_t forks_at_entry

    def __init__(self, control, list libraries, bint busy):
        self.control, self.libraries, self.busy = control, libraries, busy
        self.former_limits = []

    def __enter__(self):
        global holders
        cdef Blas library
        with cython.critical_section(held_libraries):
            holders, self.forks_at_entry, self.is_held = holders + 1, forks, True
        count_running_fit(self.busy)
        try:
            for library in self.libraries:
                if library.is_shared:
                    with cython.critical_section(held_libraries):
                        hold_shared(library)
                elif library.returns_former:
                    self.former_limits.append((library, library.write(1)))
                else:
                    self.former_limits.append((library, library.read()))
                    library.write(1)
        except MemoryError:
            self.__exit__()
            raise
        return self.control

    def __exit__(self, *error):
        global holders
        cdef Blas library
        self.is_held = False
        if self.forks_at_entry == forks:
            count_running_fit(-self.busy)
            with cython.critical_section(held_libraries):
                holders -= 1
                if not holders:
                    release_shared()
        # Last first, as two libraries may share one OpenMP runtime and so one limit.
        while self.former_limits:
            library, limit = self.former_limits.pop()
            library.write(limit)

    def __del__(self):
        """Python 3.14 can deliver Ctrl-C just after __enter__, and then never calls __exit__."""
        if self.is_held:
            self.__exit__()
