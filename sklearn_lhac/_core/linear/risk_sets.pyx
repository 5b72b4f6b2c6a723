"""Cox's partial likelihood of a linear predictor, and products with its Hessian."""

from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_lhac._core.kernels cimport Totals, simd
from sklearn_lhac._core.runtime cimport (
    Index, Vector, address, doubles_array, load_doubles, load_indices,
)


cdef double WIDEST_RANGE = 300  # of log risks that one scale can serve, with room for their squares
cdef double NO_RISK = -1e300  # the log risk of an empty set; differences of it stay finite


cdef class RiskSets:
    """The loss is minus the log partial likelihood, less the plan's `least`.

    See RiskPlan for the network. A node's sum is in units of exp(its scale). `risks` are the rows' own
    in those units, by attachment, and `factors` convert along the flows. `inverses` are those of the
    terms' sums. All is as of the last `evaluate`.
    """

    def __init__(self, plan):
        self.count, self.terms, self.times = len(plan.weight), len(plan.term_times), len(plan.times)
        is_event = plan.event_times >= 0
        totals = np.bincount(plan.term_times, plan.term_weights, self.times)
        self.events = np.count_nonzero(is_event)  # their attachments come first
        self.least, weights = plan.least, plan.weight[is_event]
        load_indices(self.rows, plan.rows)
        load_indices(self.places, plan.places)
        load_indices(self.sources, plan.sources)
        load_indices(self.sinks, plan.sinks)
        load_indices(self.term_times, plan.term_times)
        load_doubles(self.term_shares, plan.term_shares)
        load_doubles(self.term_weights, plan.term_weights)
        load_doubles(self.log_weights, np.log(plan.weight[plan.rows]))
        load_doubles(self.event_weights, weights)
        load_doubles(self.event_squares, (weights / totals[plan.event_times[is_event]]) ** 2)
        load_doubles(self.term_ratios, plan.term_weights / plan.term_shares)
        self.scales.resize(plan.nodes)
        self.sums.resize(plan.nodes)
        self.risks.resize(self.rows.size())
        self.factors.resize(self.sources.size())
        self.inverses.resize(self.terms)
        self.curvature.resize(self.count)
        self.scratch.resize(max(self.count, self.terms))

    def at(self, z):
        """The value, and each row's slope and curvature."""
        cdef Vector[double] own, slope = Vector[double](self.count)
        cdef Vector[double] curvature = Vector[double](self.count)
        cdef Totals totals
        load_doubles(own, z)
        with nogil:
            totals = self.evaluate(own.data(), slope.data(), curvature.data())
        return (totals.value, doubles_array(slope.data(), self.count),
                doubles_array(curvature.data(), self.count))

    def values(self, predictions):
        """The value alone, for each row of `predictions`, which may be longer than the plan's."""
        predictions = np.ascontiguousarray(predictions, np.float64)
        cdef const double* z = <double*>address(predictions, np.float64)
        cdef Vector[double] out = Vector[double](len(predictions))
        cdef Index i, stride = predictions.shape[1]
        with nogil:
            for i in range(<Index>out.size()):
                self.sum_terms(z + i * stride)
                out[i] = self.value_from_terms(z + i * stride)
        return doubles_array(out.data(), out.size())

    def log_sums(self):
        """The logarithm of each term's weighted sum of risks."""
        times = [self.scales[t] for t in self.term_times]
        return times - np.log(doubles_array(self.inverses.data(), self.terms))

    def means(self, vectors):
        """For each row of `vectors`, each term's mean of it, weighted by risk."""
        vectors, out = np.ascontiguousarray(vectors, np.float64), np.empty((len(vectors), self.terms))
        cdef double* first = <double*>address(vectors, np.float64)
        cdef double* means = <double*>address(out, np.float64)
        cdef Index i
        for i in range(len(vectors)):
            self.find_means(first + i * self.count, means + i * self.terms)
        return out

    def times_hessian(self, vectors):
        """Along their last axis."""
        out = np.array(vectors, np.float64, order="C")
        cdef double* first = <double*>address(out, np.float64)
        cdef Index i
        for i in range(out.size // self.count):
            self.curve(first + i * self.count)
        return out

    cdef void find_risks(self, const double* z) noexcept nogil:
        """With one scale for all nodes if that will do, or else each one's largest log risk."""
        cdef Index attached = self.rows.size(), flows = self.sources.size(), e, t
        cdef double* risks = self.risks.data()
        cdef double* scales = self.scales.data()
        cdef const Index* rows = self.rows.data()
        cdef const double* log_weights = self.log_weights.data()
        cdef double top = NO_RISK, bottom = INFINITY, own
        for e in range(attached):
            own = z[rows[e]] + log_weights[e]
            risks[e], top, bottom = own, max(top, own), min(bottom, own)
        self.has_scales = top - bottom > WIDEST_RANGE
        for t in range(<Index>self.scales.size()):
            scales[t] = NO_RISK if self.has_scales else top
        if not self.has_scales:
            for e in range(attached):
                risks[e] -= top
            simd.exponentials(attached, risks)
            return
        for e in range(attached):
            scales[self.places[e]] = max(scales[self.places[e]], risks[e])
        for t in range(self.times):  # a time's two nodes share a scale
            scales[t] = max(scales[t], scales[self.times + t])
        for e in range(flows):
            scales[self.sinks[e]] = max(scales[self.sinks[e]], scales[self.sources[e]])
        for t in range(self.times):
            scales[self.times + t] = scales[t]
        for e in range(attached):
            risks[e] -= scales[self.places[e]]
        for e in range(flows):
            self.factors[e] = scales[self.sources[e]] - scales[self.sinks[e]]
        simd.exponentials(attached, risks)
        simd.exponentials(flows, self.factors.data())

    cdef void flow(self) noexcept nogil:
        cdef double* sums = self.sums.data()
        cdef const Index* sources = self.sources.data()
        cdef const Index* sinks = self.sinks.data()
        cdef const double* factors = self.factors.data() if self.has_scales else NULL
        cdef Index e, last = -1
        cdef double carried = 0  # along a chain, so that no sum waits for its own store
        for e in range(<Index>self.sources.size()):
            if sources[e] != last:
                carried = sums[sources[e]]
            last = sinks[e]
            carried = sums[last] + (carried * factors[e] if factors else carried)
            sums[last] = carried

    cdef void flow_back(self, const double* values, double* out) noexcept nogil:
        """Add to each row the sum over terms of weight * value * its share of the term's risk."""
        cdef double* sums = self.sums.data()
        cdef const Index* sources = self.sources.data()
        cdef const Index* sinks = self.sinks.data()
        cdef const Index* rows = self.rows.data()
        cdef const Index* places = self.places.data()
        cdef const double* risks = self.risks.data()
        cdef const double* factors = self.factors.data() if self.has_scales else NULL
        cdef double own = 0
        cdef Index e, last = -1
        memset(sums, 0, self.sums.size() * sizeof(double))
        for e in range(self.terms):
            own = self.term_weights[e] * self.inverses[e] * (values[e] if values else 1)
            sums[self.term_times[e]] += own
            sums[self.times + self.term_times[e]] += own * self.term_shares[e]
        for e in range(<Index>self.sources.size() - 1, -1, -1):
            if sinks[e] != last:
                own = sums[sinks[e]]
            last = sources[e]
            own = sums[last] + (own * factors[e] if factors else own)
            sums[last] = own
        for e in range(<Index>self.rows.size()):
            out[rows[e]] += risks[e] * sums[places[e]]

    cdef void sum_terms(self, const double* z) noexcept nogil:
        """Put each term's sum of risks in `scratch`."""
        cdef double* sums = self.sums.data()
        cdef const Index* places = self.places.data()
        cdef const double* risks = self.risks.data()
        cdef Index e, t
        self.find_risks(z)
        memset(sums, 0, self.sums.size() * sizeof(double))
        for e in range(<Index>self.rows.size()):
            sums[places[e]] += risks[e]
        self.flow()
        for e in range(self.terms):
            t = self.term_times[e]
            self.scratch[e] = sums[t] + self.term_shares[e] * sums[self.times + t]

    cdef double value_from_terms(self, const double* z) noexcept nogil:
        """It leaves their logarithms in `scratch`."""
        cdef double value = -self.least
        cdef Index e
        for e in range(self.events):
            value += self.event_weights[e] * (
                self.scales[self.places[e] - self.times] - z[self.rows[e]])
        simd.logarithms(self.terms, self.scratch.data())
        value += simd.dot(self.terms, self.scratch.data(), self.term_weights.data())
        return value if isfinite(value) else INFINITY

    cdef Totals evaluate(self, const double* z, double* slope, double* curvature) noexcept nogil:
        """The curvature is each row's expected events, a diagonal that lies above the Hessian."""
        cdef double* sums = self.sums.data()
        cdef double* inverses = self.inverses.data()
        cdef const double* terms = self.scratch.data()
        cdef const Index* places = self.places.data()
        cdef const double* risks = self.risks.data()
        cdef Totals totals = Totals(0, 0)
        cdef Index e, t
        self.sum_terms(z)
        # Each term is a softmax whose target is the events, so its Pearson bound is their chi-square.
        memset(sums, 0, self.times * sizeof(double))
        for e in range(self.terms):
            inverses[e] = 1 / terms[e]
        for e in range(self.terms):
            sums[self.term_times[e]] += self.term_ratios[e] * terms[e]
        for e in range(self.events):
            t = places[e] - self.times
            totals.pearson += self.event_squares[e] * sums[t] / risks[e] - self.event_weights[e]
        totals = Totals(self.value_from_terms(z), max(totals.pearson, 0.0))
        memset(curvature, 0, self.count * sizeof(double))
        self.flow_back(NULL, curvature)
        memcpy(self.curvature.data(), curvature, self.count * sizeof(double))
        memcpy(slope, curvature, self.count * sizeof(double))
        for e in range(self.events):
            slope[self.rows[e]] -= self.event_weights[e]
        return totals if isfinite(totals.value) else Totals(INFINITY, INFINITY)

    cdef void find_means(self, const double* v, double* out) noexcept nogil:
        cdef double* sums = self.sums.data()
        cdef const Index* rows = self.rows.data()
        cdef const Index* places = self.places.data()
        cdef const double* risks = self.risks.data()
        cdef Index e, t
        memset(sums, 0, self.sums.size() * sizeof(double))
        for e in range(<Index>self.rows.size()):
            sums[places[e]] += risks[e] * v[rows[e]]
        self.flow()
        for e in range(self.terms):
            t = self.term_times[e]
            out[e] = (sums[t] + self.term_shares[e] * sums[self.times + t]) * self.inverses[e]

    cdef void curve(self, double* v) noexcept nogil:
        """Multiply v by the Hessian, in place."""
        cdef double* means = self.scratch.data()
        cdef Index i
        self.find_means(v, means)
        for i in range(self.terms):
            means[i] = -means[i]
        for i in range(self.count):
            v[i] *= self.curvature[i]
        self.flow_back(means, v)
