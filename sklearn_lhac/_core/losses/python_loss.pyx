"""Losses that Python computes: a sum over a cluster, or the user's own function."""

# uses: Curvature, GapRule, Loss, Screening, Smooth, SubgradientRule, note_evaluated, was_evaluated,
# uses: yardstick

from libc.math cimport INFINITY
from libc.string cimport memcpy

from sklearn_lhac._core.model cimport ChainSeed
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, doubles_array, indices_array, load_doubles, load_indices,
)


# A call costs much the same for any number of variables, so working sets start large and grow fast.
cdef Index LEAST_FUNCTION_SET = 1000
cdef double GROWTH = 4  # of a set over the support; large, as a call costs the same on any set
cdef double MARGIN = 0.5  # of the threshold, from which variables are taken in; low, for that reason
cdef double EVALUATIONS_PER_HESSIAN = 1.5  # a guess, as its true cost is unknown
cdef double COPIES_PER_HESSIAN = 8  # on its way through NumPy
# A penalty below this share of the first gradient is too slight to measure a subgradient by.
LEAST_YARDSTICK = 1e-3


cdef class PythonLoss(Loss):
    """Hands every request to `source`, which has:

    size, classes, metric, typical, quadratic : as on Loss
    largest_hessian : as on Curvature; 0 if there is none
    rounding : the absolute error of a value
    cost : of one evaluation
    evaluate(variables, x, whole) -> value, pearson, gradient
        The gradient covers all variables if `whole`, and may do so in any case.
    hessian(variables, x, effort) -> matrix, is_exact
    chains(variables, x, damping) -> members, starts, rising, falling, ridge
        The parts of a ChainSeed. Only a source of ordered factors has it.
    """

    cdef object source
    cdef double value
    cdef Vector[double] slopes, point

    def __init__(self, source, Control control):
        self.source, self.control, self.size = source, control, source.size
        self.typical, self.classes, self.quadratic = source.typical, source.classes, source.quadratic
        self.absolute_noise = source.rounding
        self.evaluate_cost = self.check_cost = source.cost
        load_doubles(self.metric, source.metric)

    cdef int call(self, const double* x, bint whole) except -1 with gil:
        cdef Index count = self.variables.size()
        self.value, self.pearson, gradient = self.source.evaluate(
            indices_array(self.variables.data(), count), doubles_array(x, count), whole)
        load_doubles(self.slopes, gradient)
        return note_evaluated(self, x)

    cdef double evaluate(self, const double* x) except? -1 nogil:
        self.call(x, False)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index i
        cdef bint whole = <Index>self.slopes.size() == self.size
        for i in range(<Index>self.variables.size()):
            out[i] = self.slopes[self.variables[i] if whole else i]
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Index i
        if not was_evaluated(self, x) or <Index>self.slopes.size() < self.size:
            self.call(x, True)
        memcpy(whole_gradient, self.slopes.data(), self.slopes.size() * sizeof(double))
        self.point.assign(self.size, 0)
        for i in range(<Index>self.variables.size()):
            self.point[self.variables[i]] = x[i]
        return self.value


cdef class PythonCurvature(Curvature):
    cdef PythonLoss python
    cdef ChainSeed chain_seed

    def __init__(self, PythonLoss loss):
        super().__init__(loss)
        self.python, self.largest_hessian = loss, loss.source.largest_hessian
        self.largest_exact = self.largest_hessian
        if hasattr(loss.source, "chains"):
            self.chains = self.chain_seed = ChainSeed()

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if self.largest_hessian == 0 or (size > self.largest_hessian and effort < EXACT_EFFORT):
            return INFINITY
        return (EVALUATIONS_PER_HESSIAN * self.loss.evaluate_cost
                + COPIES_PER_HESSIAN * RESULT_COST * size * size)

    cdef tuple last_point(self):
        """The working set, and its values."""
        cdef Index count = self.loss.variables.size()
        variables = indices_array(self.loss.variables.data(), count)
        if self.loss.evaluated.empty():  # the working set has changed since the check
            return variables, doubles_array(self.python.point.data(), self.loss.size)[variables]
        return variables, doubles_array(self.loss.evaluated.data(), count)

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        with gil:
            matrix, self.hessian_is_exact = self.python.source.hessian(*self.last_point(), effort)
            load_doubles(out, matrix)
        return self.loss.variables.size()

    cdef int refresh_chains(self, double damping) except -1 nogil:
        with gil:
            members, starts, rising, falling, ridge = self.python.source.chains(
                *self.last_point(), damping)
            load_indices(self.chain_seed.members, members)
            load_indices(self.chain_seed.starts, starts)
            load_doubles(self.chain_seed.rising, rising)
            load_doubles(self.chain_seed.falling, falling)
            load_doubles(self.chain_seed.ridge, ridge)
        return self.chain_seed.adopt()


cdef class PythonScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        return LEAST_FUNCTION_SET


def summed_smooth(source, Control control):
    """A sum of row losses. The source also has the `coupling` and `skew` of a GapRule."""
    loss = PythonLoss(source, control)
    return with_rule(loss, GapRule(loss, source.coupling, source.skew))


def function_smooth(source, Control control, double yardstick=LEAST_YARDSTICK):
    """Any smooth function. `yardstick` is the least of a SubgradientRule."""
    loss = PythonLoss(source, control)
    return with_rule(loss, SubgradientRule(loss, yardstick))


cdef Smooth with_rule(PythonLoss loss, stopping):
    curvature = PythonCurvature(loss)
    return Smooth(curvature, stopping, PythonScreening(curvature, growth=GROWTH, margin=MARGIN))
