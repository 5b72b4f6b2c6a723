"""Points of a path that need no solving, as the line between their neighbours is good enough.

Let x_a and x_b solve the strengths a > b, and let R be the penalty at unit strength. At the strength
s = (1 - t) a + t b, convexity bounds the objective of (1 - t) x_a + t x_b from above. The least
objective is concave in the strength, which bounds it from below. The bounds differ by

    (1 - t) gap_a + t gap_b + t (1 - t) (a - b) (R(x_b) - R(x_a)),

so that is a duality gap, and X is never read for it. The last term is small where the penalty is a
small part of the objective, as on tall data.
"""

from libc.math cimport sqrt

from sklearn_lhac._core.losses cimport Standing
from sklearn_lhac._core.runtime cimport Index


cdef double END_SHARE = 0.25  # of `tol`, that the gaps at the two ends of a bridge should keep to
cdef double BEND_SHARE = 0.5  # of `tol`, that the last term is planned to take; the rest is a margin
cdef Index LONGEST_BRIDGE = 8  # points; a longer one would save little more, and start from further off


cdef double bend(const Ending* a, const Ending* b) noexcept nogil:
    """The last term, but for t (1 - t)."""
    return max(0.0, (a.strength - b.strength) * (b.unit_penalty - a.unit_penalty))


cdef double share_of_way(const Ending* a, const Ending* b, double strength) noexcept nogil:
    return (a.strength - strength) / (a.strength - b.strength)


cdef Standing bridged(const Ending* a, const Ending* b, double strength) noexcept nogil:
    """The standing between two points. Its objective is the upper bound."""
    cdef double t = share_of_way(a, b, strength), excess = t * (1 - t) * bend(a, b)
    cdef Standing out = b.standing
    out.objective = (1 - t) * a.standing.objective + t * b.standing.objective + excess
    out.gap = (1 - t) * a.standing.gap + t * b.standing.gap + excess
    out.optimality = out.gap / (out.objective - out.gap) if out.gap < out.objective else 1
    return out


cdef bint holds(const Ending* a, const Ending* b, const double* strengths, double tol) noexcept nogil:
    """Whether every point between the two is within `tol`."""
    cdef Index place
    for place in range(a.place + 1, b.place):
        if not (a.status == b.status == CONVERGED and a.strength > strengths[place] > b.strength > 0
                and bridged(a, b, strengths[place]).optimality <= tol):
            return False
    return True


cdef Index next_span(const Ending* a, const Ending* b, double tol) noexcept nogil:
    """How many points to go on from b, if the path bends as it did since a. It at most doubles."""
    cdef double span = b.place - a.place, allowed = 4 * BEND_SHARE * tol * b.standing.objective
    span *= 2 if 4 * bend(a, b) < allowed else sqrt(allowed / bend(a, b))
    return <Index>min(span, <double>LONGEST_BRIDGE) if span > 1 else 1
