"""A loss of linear predictions, summed over the rows of X."""

# uses: RiskSets, check_exactly

from libc.math cimport INFINITY, sqrt

import numpy as np

from sklearn_lhac._core.kernels cimport CSR, Totals, row_loss, simd
from sklearn_lhac._core.losses cimport Loss, note_evaluated, was_evaluated
from sklearn_lhac._core.matrix cimport MANY_OUTPUTS, LinearMap, Pack, Sketch, Term
from sklearn_lhac._core.model cimport TRIANGLE_BYTES
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, address, is_on, load_doubles, load_indices,
)


cdef double HESSIAN_SHARE = 0.85  # of the memory; the rest keeps room for a pack
cdef double HESSIAN_BYTES = 18    # per entry, with its factor or the sums that it is made from
cdef double PACK_SHARE = 0.6      # of sparse X, beyond which a pack saves less than it costs
# Packs of sparse X give way to one transposition of it all, once they have cost about as much.
cdef double REPACKS = 2  # in entries, over those of X
cdef double SCAN_SHARE = 0.2  # of copying an entry, that it costs to pass over one
# Means beyond this many spreads leave too few of float32's digits for a pack.
cdef double MOST_ROUNDED_COUPLING = 1000


cdef inline double hessian_order(double memory) noexcept nogil:
    return sqrt(HESSIAN_SHARE * memory / HESSIAN_BYTES)


cdef class LinearLoss(Loss):
    """sum_i weight_i loss(x_i . b + intercept + offset_i, target_i).

    `rows` holds the data (X, target, weight, offset), and `design` how variables map onto
    it; see LinearDesign. Steps run on a pack of the working set's columns, if `packs` are
    wanted and one fits the `memory` that a dense seed leaves, and otherwise on X. Under the loss
    "cox" the target is a RiskPlan, and the loss is not a sum over rows.
    """

    def __init__(self, rows, design, Control control, double memory=INFINITY, bint packs=False):
        self.control, self.centered = control, design.centered
        self.X, self.owners = rows.X.compiled(design.mean), []
        self.outputs, self.features = design.outputs, self.X.view.columns
        self.size, self.sparse = design.size, self.X.view.layout == CSR
        self.quadratic = design.is_quadratic
        self.may_round = design.coupling < MOST_ROUNDED_COUPLING
        self.typical, self.absolute_noise = design.typical, design.rounding
        self.exact_noise = 1e-12 * design.coupling
        load_doubles(self.metric, design.metric)
        self.mean, self.spread = self.borrow(design.mean), self.borrow(design.spread)
        self.density, self.scale = self.borrow(design.density), self.borrow(design.scale)
        load_indices(self.order, design.order)
        self.positions = design.positions
        # The model's column is scale * (the stored one + mean_share * mean).
        self.mean_share = mean_share(self.sparse, self.centered)

        self.slope.resize(self.outputs * self.X.view.rows)
        self.curvature.resize(self.outputs * self.X.view.rows)
        if design.loss_name == "cox":
            self.risk, self.needs_pack = RiskSets(rows.target), True  # its Hessian reads columns
            self.predictions.resize(self.X.view.rows)
        else:
            self.data.loss, self.data.target = row_loss(design.loss_name), self.borrow(rows.target.T)
        self.data.parameters = self.borrow(design.parameters)
        self.data.weight = self.borrow(rows.weight.T)
        if rows.offset is not None:
            self.data.offset = self.borrow(rows.offset.T)
        self.data.slope, self.data.curvature = self.slope.data(), self.curvature.data()

        self.pack, self.packs = Pack(self.X, control), packs
        self.pack.spread, self.pack.panels.density = self.spread, self.density
        self.allow(memory)
        self.sketch = Sketch(self.X, control)
        self.whole = LinearMap(self.X, self.outputs, control)
        self.packed = LinearMap(self.pack, self.outputs, control)
        self.by_columns = LinearMap(self.pack.panels, self.outputs, control)
        self.whole.arrange(True)
        self.classes = design.classes
        cdef double reading = self.X.cost * (JOINT_SHARE if self.whole.transposes_jointly else 1)
        self.check_cost = self.outputs * (reading + ROW_COST * (self.X.view.rows + self.positions))

    cdef void allow(self, double memory) noexcept nogil:
        self.memory, self.largest_hessian = memory, hessian_order(memory)

    cdef double* borrow(self, array) except? NULL:
        self.owners.append(np.ascontiguousarray(array, np.float64))
        return <double*>address(self.owners[len(self.owners) - 1], np.float64)

    cdef Index feature(self, Index variable) noexcept nogil:
        """The column of X that a variable multiplies; -1 for an intercept."""
        cdef Index position = variable // self.outputs if self.outputs > 1 else variable
        if position == self.positions:
            return -1
        return position if self.order.empty() else self.order[position]

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        cdef Index variable, feature, output
        cdef Vector[Index] features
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
            self.whole.terms.push_back(
                Term(feature, output, scale, self.mean_share * self.term_mean.back()))
            self.row_entries += self.density[feature] if self.sparse else 1
            features.push_back(feature)
        self.pack.assign(features)
        self.arranged = False
        cdef double entry_cost = SPARSE_ENTRY_COST if self.sparse else DENSE_ENTRY_COST
        self.evaluate_cost = CALL_COST + self.X.view.rows * (
            ROW_COST * self.outputs + self.row_entries * entry_cost
            + (0 if self.risk is None else VECTOR_COST))
        return 0

    cdef double pack_budget(self) noexcept nogil:
        """The memory that the working set's seed leaves."""
        cdef double size = self.variables.size()
        cdef double seed_bytes = TRIANGLE_BYTES if self.classes and not self.sparse else (
            HESSIAN_BYTES * (size <= self.largest_hessian))
        return (self.memory if self.packs else 0) - seed_bytes * size * size

    cdef bint has_room_for_sketch(self) noexcept nogil:
        return self.sketch.nbytes + self.pack.dense_bytes(self.may_round) <= self.pack_budget()

    cdef int transpose_everything(self) except -1 nogil:
        """Transpose a sparse X once, for all working sets and checks, if there is room."""
        self.pack.budget, self.packed_entries = self.pack_budget(), -INFINITY
        if self.pack.transpose_everything():
            self.by_columns.arrange(True)
            self.largest_hessian = hessian_order(self.memory - self.pack.panels.nbytes)
        return 0

    cdef int arrange(self) except -1 nogil:
        """Pack the working set, the first time that it is stepped on."""
        cdef Index j
        cdef Term* term
        if self.arranged:
            return 0
        if (self.sparse and self.packed_entries > REPACKS * self.X.entries
                and self.outputs < MANY_OUTPUTS and is_on("transposed X")):
            self.transpose_everything()
        self.pack.budget = self.pack_budget()
        if self.sparse and not (self.needs_pack or self.pack.has_everything):
            self.pack.budget = min(self.pack.budget, PACK_SHARE * self.X.nbytes)
        if self.sketch.entries != NULL and not self.has_room_for_sketch():
            self.sketch.release()
        self.pack.budget -= (self.sketch.entries != NULL) * self.sketch.nbytes
        self.using_pack, self.arranged = self.pack.fill(self.may_round), True
        self.packed_entries += SCAN_SHARE * self.X.entries + self.pack.entries
        self.noise = 1e-7 if self.using_pack and self.pack.rounded else self.exact_noise
        if not self.using_pack:
            self.evaluate_cost = self.check_cost
            return 0
        self.packed.terms.copy_from(self.whole.terms)
        for j in range(<Index>self.packed.terms.size()):
            term = &self.packed.terms[j]
            if term.column >= 0:
                term.column = self.pack.column_of[term.column]
                term.unscale /= self.pack.scale[term.column]
        return self.packed.arrange(False)

    cdef int run(self, LinearMap linear, const double* x) except -1 nogil:
        linear.load(x)
        self.last_gradient.clear()
        cdef Totals totals
        if self.risk is None:
            totals = linear.evaluate(&self.data)
        else:
            linear.predict(self.predictions.data())
            if self.data.offset:
                simd.axpy(self.X.view.rows, 1, self.data.offset, self.predictions.data())
            totals = self.risk.evaluate(self.predictions.data(), self.data.slope, self.data.curvature)
            linear.transpose(self.data.slope, False)
        self.value, self.pearson = totals.value, totals.pearson
        self.whole_is_current = linear is self.whole
        return 0

    cdef double evaluate(self, const double* x) except? -1 nogil:
        self.arrange()
        note_evaluated(self, x)
        if self.using_pack:
            self.run(self.packed, x)
        else:
            self.run(self.whole, x)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        if self.using_pack:
            self.packed.read(out)
        else:
            self.whole.read(out)
        self.last_gradient.load(out, self.variables.size())
        return 0

    cdef int find_set_gradient(self, const double* x) except -1 nogil:
        """Make the slopes and `last_gradient` those at x."""
        cdef Vector[double] gradient
        if not was_evaluated(self, x) or self.last_gradient.empty():
            gradient.resize(self.variables.size())
            self.evaluate(x)
            self.gradient(gradient.data())
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        return check_exactly(self, x, whole_gradient)

    cdef int raise_precision(self) except -1 nogil:
        if not (self.may_round and self.pack.rounded):
            return False
        self.may_round = self.arranged = self.pack.rounded = False
        self.evaluated.clear()
        return True
