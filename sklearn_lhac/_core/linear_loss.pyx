"""A loss of linear predictions, summed over the rows of X."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from .arrays cimport address, load_doubles, load_indices
from .column_seed cimport ColumnSeed
from .control cimport Control
from .gram cimport gram_cost
from .kernels cimport CSR, Totals, row_loss
from .linear_hessian cimport shift_columns
from .linear_map cimport Term, column_sum, weight_sum
from .loss cimport EXACT_EFFORT
from .seed cimport Link


cdef double HESSIAN_SHARE = 0.85  # of the memory
cdef double HESSIAN_BYTES = 18    # per entry, with its factor or the sums that it is made from
cdef double PACK_SHARE = 0.6      # of sparse X, beyond which a pack saves less than it costs


cdef class LinearLoss(Loss):
    """sum_i weight_i loss(x_i . b + intercept + offset_i, target_i).

    `rows` holds the data (X, target, weight, offset), and `design` how variables map onto
    it; see LinearDesign. Steps run on a pack of the working set's columns, if `packs` are
    wanted and one fits the `memory` that a dense seed leaves, and otherwise on X. `share` is
    these rows' part of a data set that is spread over several blocks.
    """

    def __init__(self, rows, design, Control control, double memory=INFINITY, bint packs=False,
                 seed=0, double share=1):
        self.control, self.centered = control, design.centered
        self.largest_hessian = sqrt(HESSIAN_SHARE * memory / HESSIAN_BYTES)
        self.X, self.owners = Matrix(rows.X, design.mean), []
        self.outputs, self.features = design.outputs, self.X.view.columns
        self.size, self.sparse = design.size, self.X.view.layout == CSR
        self.quadratic, self.may_round = design.loss == "squared", design.coupling < 1000
        self.typical, self.coupling = design.typical, design.coupling
        self.absolute_noise, self.skew = design.rounding, design.skew
        load_doubles(self.metric, design.metric)
        self.mean, self.spread = self.borrow(design.mean), self.borrow(design.spread)
        self.density, self.scale = self.borrow(design.density), self.borrow(design.scale)
        load_indices(self.order, design.order)
        # The model's column is scale * (the stored one + shift * mean).
        self.shift = 1 - self.centered - self.sparse

        self.slope.resize(self.outputs * self.X.view.rows)
        self.curvature.resize(self.outputs * self.X.view.rows)
        self.data.loss = row_loss(design.loss)
        self.data.target = self.borrow(rows.target.T)
        self.data.weight = self.borrow(rows.weight.T)
        if rows.offset is not None:
            self.data.offset = self.borrow(rows.offset.T)
        self.data.slope, self.data.curvature = self.slope.data(), self.curvature.data()

        self.pack = Pack(self.X, memory if packs else 0, control)
        self.pack.spread, self.pack.density = self.spread, self.density
        self.whole = LinearMap(self.X, self.outputs, control)
        self.packed = LinearMap(self.pack, self.outputs, control)
        self.whole.arrange(True)
        self.twins = TwinFinder(self.packed)
        multinomial = design.loss == "multinomial"
        self.sampler = LinearHessian(self.X.view.rows, self.outputs, multinomial, control, seed)
        self.sampler.share = share
        self.products = ColumnSeed(self.packed)
        self.products.uneven = self.sparse
        self.check_cost = self.outputs * (self.X.cost + 4 * (self.X.view.rows + self.features))

    cdef double* borrow(self, array) except? NULL:
        self.owners.append(np.ascontiguousarray(array, np.float64))
        return <double*>address(self.owners[len(self.owners) - 1], np.float64)

    cdef Index feature(self, Index variable) noexcept nogil:
        """The column of X that a variable multiplies; -1 for an intercept."""
        cdef Index position = variable // self.outputs if self.outputs > 1 else variable
        if position == self.features:
            return -1
        return position if self.order.empty() else self.order[position]

    cdef int restrict(self, const vector[Index]& variables) except -1 nogil:
        cdef Index variable, feature, output
        cdef vector[Index] features
        cdef double scale
        self.row_entries = 0
        Loss.restrict(self, variables)
        self.whole.terms.clear()
        self.term_mean.clear()
        self.term_spread.clear()
        for variable in self.variables:
            feature = self.feature(variable)
            output = variable % self.outputs if self.outputs > 1 else 0
            if feature < 0 or self.scale[feature] == 0:
                self.whole.terms.push_back(Term(-1, output, feature < 0, feature < 0))
                self.term_mean.push_back(0)
                self.term_spread.push_back(feature < 0)
                continue
            scale = self.scale[feature]
            self.term_mean.push_back(scale * self.mean[feature])
            self.term_spread.push_back(scale * self.spread[feature])
            self.whole.terms.push_back(Term(feature, output, scale, self.shift * self.term_mean.back()))
            self.row_entries += self.density[feature] if self.sparse else 1
            if features.empty() or features.back() != feature:
                features.push_back(feature)
        self.pack.assign(features)
        self.arranged = False
        self.evaluate_cost = 500 + self.X.view.rows * (
            4 * self.outputs + self.row_entries * (1.3 if self.sparse else 0.2))
        return 0

    cdef int arrange(self) except -1 nogil:
        """Pack the working set, the first time that it is stepped on."""
        cdef Index j
        cdef Term* term
        if self.arranged:
            return 0
        cdef double seeded = self.variables.size() * (self.variables.size() <= self.largest_hessian)
        self.pack.budget = self.pack.largest_budget - HESSIAN_BYTES * seeded * seeded
        if self.sparse and not self.needs_pack:
            self.pack.budget = min(self.pack.budget, PACK_SHARE * self.X.nbytes)
        self.using_pack, self.arranged = self.pack.fill(self.may_round), True
        self.noise = 1e-7 if self.using_pack and self.pack.rounded else 1e-12 * self.coupling
        if not self.using_pack:
            self.evaluate_cost = self.check_cost
            return 0
        self.packed.terms = self.whole.terms
        for j in range(<Index>self.packed.terms.size()):
            term = &self.packed.terms[j]
            if term.column >= 0:
                term.column = self.pack.column_of[term.column]
                term.unscale /= self.pack.scale[term.column]
        return self.packed.arrange(False)

    cdef void run(self, LinearMap linear) noexcept nogil:
        cdef Totals totals = linear.evaluate(&self.data)
        self.value, self.pearson = totals.value, totals.pearson
        self.whole_is_current = linear is self.whole

    cdef double evaluate(self, const double* x) except? -1 nogil:
        self.arrange()
        self.note_evaluated(x)
        if self.using_pack:
            self.packed.load(x)
            self.run(self.packed)
        else:
            self.whole.load(x)
            self.run(self.whole)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        if self.using_pack:
            self.packed.read(out)
        else:
            self.whole.read(out)
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Index k, position, feature, outputs = self.outputs
        cdef const double* sums
        if not self.was_evaluated(x) or (self.using_pack and self.pack.rounded):
            self.whole.load(x)
            self.run(self.whole)
        elif not self.whole_is_current:
            self.whole.transpose(self.data.slope, False)
        for k in range(outputs):
            sums = &self.whole.sums[k * (self.features + 1)]
            for position in range(self.features):
                feature = position if self.order.empty() else self.order[position]
                whole_gradient[position * outputs + k] = self.scale[feature] * (
                    sums[feature] + self.shift * self.mean[feature] * sums[self.features])
            if self.size > self.features * outputs:
                whole_gradient[self.features * outputs + k] = sums[self.features]
        return self.value

    cdef int sharpen(self) except -1 nogil:
        if not (self.may_round and self.pack.rounded):
            return False
        self.may_round = self.arranged = self.pack.rounded = False
        self.evaluated.clear()
        return True

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Index j
        Loss.diagonal(self, out)
        if self.quadratic:
            return 0
        cdef vector[double] current = vector[double](self.variables.size())
        self.arrange()
        if self.using_pack:
            self.weighted_squares(self.packed, self.centered, current.data())
        else:
            self.weighted_squares(self.whole, self.centered, current.data())
        for j in range(<Index>current.size()):
            # Rows that are fitted perfectly have no curvature, but a step can change that.
            out[j] = current[j] + out[j] * min(1e-2, 1e-2 * self.value / self.typical + 1e-30)
        return 0

    cdef int add_links(self, const double* diagonal, vector[Link]& links) except -1 nogil:
        self.arrange()
        if self.sparse and self.using_pack:
            self.twins.find(self.data.curvature, diagonal, links)
        return 0

    cdef int weighted_squares(self, LinearMap linear, bint centered, double* out) except -1 nogil:
        """The Hessian's diagonal, exactly."""
        cdef Index j, size = linear.terms.size()
        cdef Term* term
        cdef double shift
        self.whole_is_current = False
        linear.transpose(self.data.curvature, True)
        for j in range(size):
            term = &linear.terms[j]
            out[j] = term.unscale * term.unscale * column_sum(linear, term)
        if self.sparse == centered:
            linear.transpose(self.data.curvature, False)
        for j in range(size):
            term = &linear.terms[j]
            shift = term.shift if term.column < 0 else self.term_mean[j] * (1 - centered - self.sparse)
            out[j] = max(0.0, out[j] + shift * (
                2 * term.unscale * column_sum(linear, term) + shift * weight_sum(linear, term.output)))
        return 0

    cdef int refresh_products(self, double damping) except -1 nogil:
        self.needs_pack, self.arranged = True, self.arranged and self.using_pack
        self.arrange()
        if not self.using_pack:
            return False
        cdef Index j, size = self.variables.size()
        self.products.diagonal.resize(size)
        (<ColumnSeed>self.products).ridge.resize(size)
        cdef double* diagonal = self.products.diagonal.data()
        cdef double* ridge = (<ColumnSeed>self.products).ridge.data()
        Loss.diagonal(self, diagonal)
        for j in range(size):
            ridge[j] = diagonal[j] * (damping + 1e-10 * min(1.0, self.value / self.typical + 1e-20))
        if not self.quadratic:
            self.weighted_squares(self.packed, self.centered, diagonal)
        for j in range(size):
            diagonal[j] += ridge[j]
        self.hessian_is_exact = not self.sampler.multinomial
        (<ColumnSeed>self.products).refresh(self.data.curvature)
        return True

    cdef bint rounds_hessian(self, Index size, int effort) noexcept nogil:
        """float32 pays on large products, until more rows can no longer help."""
        if self.sparse or self.sampler.sample_size(size, effort) * size * size < 3e6:
            return False
        return effort == 0 or self.sampler.sample_size(size, effort - 1) < self.X.view.rows

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if size > self.largest_hessian and effort < EXACT_EFFORT:
            return INFINITY
        if self.size <= 200 and self.X.view.rows * self.size <= 2e4:
            return 0  # so a tiny problem takes the same steps whether rows are weighted or repeated
        cdef double entries = self.row_entries if size == <Index>self.variables.size() else (
            size * self.X.entries / max(1, self.X.view.rows) / self.features)
        return 4 * self.outputs * self.X.view.rows + gram_cost(
            self.X, self.sampler.sample_size(size, effort), size, entries,
            self.rounds_hessian(size, effort))

    cdef Index hessian(self, vector[double]& out, int effort) except -1 nogil:
        cdef Index size = self.variables.size(), stride = size + self.outputs
        self.arrange()
        self.sampler.gram.single = self.rounds_hessian(size, effort)
        self.sampler.sample(&self.data, self.sampler.sample_size(size, effort))
        self.former_curvature = self.curvature
        self.hessian_is_exact = not self.sampler.sampled
        if self.using_pack and not self.sparse:
            self.sampler.compute(self.packed, &self.data, self.term_spread.data(), out)
        else:
            self.sampler.compute(self.whole, &self.data, self.term_spread.data(), out)
        if self.sparse:
            shift_columns(out.data(), self.whole, self.term_mean.data(), -1)
        self.mend_diagonal(out.data(), stride)
        if not self.centered:
            shift_columns(out.data(), self.whole, self.term_mean.data(), 1)
        return stride

    cdef double drift(self) noexcept nogil:
        cdef Index i
        cdef double change = 0, total = 0
        for i in range(<Index>self.curvature.size()):
            change += fabs(self.curvature[i] - self.former_curvature[i])
            total += self.curvature[i]
        return change / total if total > 0 else INFINITY

    cdef Index smallest_set(self) noexcept nogil:
        """Most of the columns cost as much to read as all, and all need no second Hessian."""
        cdef Index size = Loss.smallest_set(self)
        if 2 * size > self.size and self.hessian_cost(self.size, 0) < INFINITY:
            return self.size
        return size

    cdef int mend_diagonal(self, double* matrix, Index stride) except -1 nogil:
        """Restore columns that the sample missed, and add a ridge that covers rounding."""
        cdef Index j, size = self.variables.size()
        cdef double mass, ridge = 1e-6 if self.sampler.gram.single else 0
        cdef double missed = 0.3 if self.quadratic else 0.03  # of the usual curvature
        cdef double* own
        cdef vector[double] exact
        if self.sampler.multinomial:  # it is flat along "all classes alike", where steps would drift
            ridge = max(ridge, 1e-8)
        for j in range(size):
            own, mass = matrix + j * (stride + 1), self.sampler.mass[self.whole.terms[j].output]
            if self.sampler.sampled and own[0] < missed * mass * self.term_spread[j] ** 2:
                if self.quadratic and self.sampler.share == 1:
                    own[0] = mass * self.term_spread[j] ** 2
                elif exact.empty():
                    exact.resize(size)
                    if self.using_pack:
                        self.weighted_squares(self.packed, True, exact.data())
                    else:
                        self.weighted_squares(self.whole, True, exact.data())
                if not exact.empty() and own[0] < 0.6 * exact[j]:
                    own[0] = exact[j]
            own[0] = max(own[0], 0.0) * (1 + ridge) + mass * (
                (0 if self.quadratic else 1e-11) * self.term_spread[j] ** 2
                + (0 if self.centered and not self.sparse else 2e-15) * self.term_mean[j] ** 2)
        return 0
