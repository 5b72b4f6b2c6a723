"""From variables to predictions, and from slopes back to a gradient, in one pass over X."""

# uses: Matrix

from libc.string cimport memcpy, memset

from sklearn_lhac._core.kernels cimport (
    CSR, FORWARD, PANELS, ROUNDED, ROWS, SQUARED, TRANSPOSED, Rows, Totals, simd,
)
from sklearn_lhac._core.runtime cimport Control, Index, Vector


# The arguments of one pass over X, for the threads that share it.
cdef struct Pass:
    void* linear
    const Data* data
    const double* weights
    bint squared


cdef void evaluate_task(void* context, int part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    (<LinearMap>job.linear).evaluate_part(job.data, part)


cdef void hessian_product_task(void* context, int part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    (<LinearMap>job.linear).hessian_product_part(job.weights, job.data, part)


cdef void transpose_task(void* context, int part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    (<LinearMap>job.linear).transpose_part(job.weights, job.squared, part)


cdef void predict_task(void* context, int part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Index begin = (<LinearMap>job.linear).X.first_row(part), end
    cdef Index last = (<LinearMap>job.linear).X.first_row(part + 1)
    while begin < last:
        end = min(last, begin + (<LinearMap>job.linear).X.block_rows)
        memcpy(<double*>job.weights + begin, (<LinearMap>job.linear).predict_block(part, begin, end),
               (end - begin) * sizeof(double))
        begin = end


cdef inline void curve_softmax(const Data* data, Index row, Index rows, Index classes, double* z,
                               Index stride) noexcept nogil:
    """z = weight (diag(p) - p p^T) z for one row. The slopes are weight * p, but for its own class."""
    cdef Index own = <Index>data.target[row], k
    cdef double base = z[own * stride], mean = 0, total = 0
    for k in range(classes):
        mean += data.slope[k * rows + row] * (z[k * stride] - base)
    base += mean / data.weight[row] if mean != 0 else 0
    for k in range(classes):
        z[k * stride] = data.slope[k * rows + row] * (z[k * stride] - base) * (k != own)
        total += z[k * stride]
    z[own * stride] = -total


cdef class LinearMap:
    """Threads the kernels over one matrix, for the variables in `terms`.

    After a pass, `sums` holds for each output the transposed product, then the sum of the
    row weights; `read` turns those into one number per variable. One that `rounds` may take that
    product in float32, for many outputs.
    """

    def __init__(self, Matrix X, Index outputs, Control control):
        self.X, self.outputs, self.control = X, outputs, control

    cdef int arrange(self, bint everything, bint one_way=False) except -1 nogil:
        """Size the buffers. Transposed products cover `terms`, or else every column."""
        cdef Index k, j
        self.X.plan(self.outputs)
        if one_way:
            self.X.lengthen_blocks()
        self.support.resize(self.outputs)
        self.wanted.resize(self.outputs)
        self.width = self.X.view.columns
        self.stride = self.outputs * (self.width + 1) + 8
        cdef bint is_adjacent = self.X.view.layout == CSR and self.outputs >= MANY_OUTPUTS
        self.output_step = 1 if is_adjacent else self.width + 1
        self.column_step = self.outputs if is_adjacent else 1
        self.coef.assign(self.stride, 0)
        self.is_listed.assign(self.stride, False)
        self.sums.resize(self.X.parts * self.stride)
        self.predictions.resize(self.X.parts * self.outputs * self.X.block_rows)
        self.totals.resize(self.X.parts)
        for k in range(self.outputs):
            self.support[k].clear()
            self.wanted[k].clear()
        self.transposes_jointly = (everything and self.outputs >= MANY_OUTPUTS
                                   and self.X.view.layout != PANELS)
        if is_adjacent:  # which needs no lists of columns
            return 0
        if everything:
            for j in range(self.width):
                self.wanted[0].push_back(j)
            for k in range(1, self.outputs):
                self.wanted[k].copy_from(self.wanted[0])
        else:
            for j in range(<Index>self.terms.size()):
                if self.terms[j].column >= 0:
                    self.list_once(self.wanted, &self.terms[j])
            self.forget_listed(self.wanted)
        self.transposes_jointly = self.pays_jointly(self.wanted, JOINT_SHARE)
        return 0

    cdef int list_once(self, Vector[Vector[Index]]& listed, const Term* term) except -1 nogil:
        cdef Index at = place(self, term.output, term.column)
        if not self.is_listed[at]:
            self.is_listed[at] = True
            listed[term.output].push_back(term.column)
        return 0

    cdef void forget_listed(self, Vector[Vector[Index]]& listed) noexcept nogil:
        cdef Index k, j
        for k in range(self.outputs):
            for j in listed[k]:
                self.is_listed[place(self, k, j)] = False

    cdef bint pays_jointly(self, Vector[Vector[Index]]& listed, double share) noexcept nogil:
        """Whether the outputs' listed columns are more than this share of all."""
        cdef Index k, count = 0
        for k in range(self.outputs):
            count += listed[k].size()
        if self.outputs < MANY_OUTPUTS or self.X.view.layout == PANELS:
            return False
        return count > share * self.outputs * self.width or (count and self.X.view.layout == CSR)

    cdef int load(self, const double* x) except -1 nogil:
        """Set the coefficients that `evaluate` uses."""
        cdef Index k, j
        cdef Term* term
        for k in range(self.outputs):
            for j in self.support[k]:
                self.coef[place(self, k, j)] = 0
            self.support[k].clear()
        self.bias.assign(self.outputs, 0)
        for j in range(<Index>self.terms.size()):
            term = &self.terms[j]
            if x[j] != 0:
                self.bias[term.output] += term.shift * x[j]
                if term.column >= 0:
                    self.coef[place(self, term.output, term.column)] += term.unscale * x[j]
                    self.list_once(self.support, term)
        self.forget_listed(self.support)
        self.predicts_jointly = self.pays_jointly(
            self.support, JOINT_SHARE / (PICKING_RATIO if self.X.view.layout == ROWS else 1))
        return 0

    cdef Totals evaluate(self, const Data* data) noexcept nogil:
        """Predict, apply the loss and multiply its slopes back, a block of rows at a time."""
        cdef int part, parts = self.X.parts
        cdef Totals total = Totals(0, 0)
        cdef Pass job = Pass(<void*>self, data, NULL, False)
        self.control.run(evaluate_task, &job, parts)
        self.add_parts()
        for part in range(parts):
            total.value += self.totals[part].value
            total.pearson += self.totals[part].pearson
        return total

    cdef void predict(self, double* out) noexcept nogil:
        """The first output, for a loss that needs all predictions before it has any slope."""
        cdef Pass job = Pass(<void*>self, NULL, out, False)
        self.control.run(predict_task, &job, self.X.parts)

    cdef void read_column(self, Index term, double* out) noexcept nogil:
        """A variable's true column. It overwrites what was loaded, and is not for CSR."""
        cdef Term own = self.terms[term]
        cdef Index begin = 0, end, row, column
        for row in range(self.X.view.rows):
            out[row] = own.shift
        if own.column < 0:
            return
        for column in self.support[0]:
            self.coef[column] = 0
        self.support[0].clear()
        self.coef[own.column] = own.unscale
        while begin < self.X.view.rows:
            end = min(self.X.view.rows, begin + self.X.block_rows)
            simd.forward(&self.X.view, begin, end, self.coef.data(), &own.column, 1, out + begin)
            begin = end
        self.coef[own.column] = 0

    cdef double* predict_block(self, int part, Index begin, Index end) noexcept nogil:
        """Predictions for a block of rows, one run of `block_rows` per output."""
        cdef double* predictions = &self.predictions[part * self.outputs * self.X.block_rows]
        cdef double* z
        cdef double bias
        cdef Index k, i
        for k in range(self.outputs):
            z, bias = predictions + k * self.X.block_rows, self.bias[k]
            for i in range(end - begin):
                z[i] = bias
            if not self.predicts_jointly:
                simd.forward(&self.X.view, begin, end, self.coef.data() + k * self.output_step,
                             self.support[k].data(), self.support[k].size(), z)
        if self.predicts_jointly:
            simd.multiply_many(&self.X.view, begin, end, FORWARD, self.outputs, self.coef.data(),
                               self.output_step, predictions, self.X.block_rows)
        return predictions

    cdef void evaluate_part(self, const Data* data, int part) noexcept nogil:
        cdef Index begin = self.X.first_row(part), last = self.X.first_row(part + 1), end, k
        cdef double* z
        cdef Totals totals = Totals(0, 0)
        cdef Rows rows
        rows.outputs, rows.stride = self.outputs, self.X.view.rows
        rows.prediction_stride, rows.parameters = self.X.block_rows, data.parameters
        memset(&self.sums[part * self.stride], 0, self.stride * sizeof(double))
        while begin < last:
            end = min(last, begin + self.X.block_rows)
            rows.count = end - begin
            rows.prediction = z = self.predict_block(part, begin, end)
            if data.offset:
                for k in range(self.outputs):
                    simd.axpy(rows.count, 1, data.offset + k * rows.stride + begin,
                              z + k * self.X.block_rows)
            rows.target, rows.weight = data.target + begin, data.weight + begin
            rows.slope, rows.curvature = data.slope + begin, data.curvature + begin
            data.loss(&rows, &totals)
            self.transpose_block(rows.slope, rows.stride, False, part, begin, end)
            begin = end
        self.totals[part] = totals

    cdef void hessian_product(self, const double* weights, const Data* softmax=NULL) noexcept nogil:
        """Multiply back the predictions times weights, per output and row, or a softmax's Hessian."""
        cdef Pass job = Pass(<void*>self, softmax, weights, False)
        self.control.run(hessian_product_task, &job, self.X.parts)
        self.add_parts()

    cdef void hessian_product_part(self, const double* weights, const Data* softmax,
                                   int part) noexcept nogil:
        cdef Index begin = self.X.first_row(part), last = self.X.first_row(part + 1), end, k, i
        cdef double* z
        memset(&self.sums[part * self.stride], 0, self.stride * sizeof(double))
        while begin < last:
            end = min(last, begin + self.X.block_rows)
            z = self.predict_block(part, begin, end)
            if softmax:
                for i in range(end - begin):
                    curve_softmax(softmax, begin + i, self.X.view.rows, self.outputs, z + i,
                                  self.X.block_rows)
            else:
                for k in range(self.outputs):
                    for i in range(end - begin):
                        z[k * self.X.block_rows + i] *= weights[k * self.X.view.rows + begin + i]
            self.transpose_block(z, self.X.block_rows, False, part, begin, end)
            begin = end

    cdef void transpose(self, const double* weights, bint squared) noexcept nogil:
        """Multiply weights of shape (outputs, rows) by X, or by its squared entries."""
        cdef Pass job = Pass(<void*>self, NULL, weights, squared)
        self.control.run(transpose_task, &job, self.X.parts)
        self.add_parts()

    cdef void transpose_part(self, const double* weights, bint squared, int part) noexcept nogil:
        cdef Index begin = self.X.first_row(part), last = self.X.first_row(part + 1), end
        memset(&self.sums[part * self.stride], 0, self.stride * sizeof(double))
        while begin < last:
            end = min(last, begin + self.X.block_rows)
            self.transpose_block(weights + begin, self.X.view.rows, squared, part, begin, end)
            begin = end

    cdef void transpose_block(self, const double* weights, Index stride, bint squared, int part,
                              Index begin, Index end) noexcept nogil:
        cdef Index k
        cdef double* out = &self.sums[part * self.stride]
        cdef bint jointly = self.transposes_jointly and (self.X.view.layout == CSR or not squared)
        if jointly:
            simd.multiply_many(&self.X.view, begin, end,
                               SQUARED if squared else ROUNDED if self.rounds else TRANSPOSED,
                               self.outputs, out, self.output_step, <double*>weights, stride)
        for k in range(self.outputs):
            if not jointly:
                simd.backward(&self.X.view, begin, end, weights + k * stride, squared,
                              self.wanted[k].data(), self.wanted[k].size(), out + k * self.output_step)
            out[place(self, k, self.width)] += simd.total(end - begin, weights + k * stride)

    cdef void add_parts(self) noexcept nogil:
        cdef int part
        for part in range(1, self.X.parts):
            simd.axpy(self.stride, 1, &self.sums[part * self.stride], self.sums.data())

    cdef void read(self, double* out) noexcept nogil:
        cdef Index j
        cdef Term* term
        for j in range(<Index>self.terms.size()):
            term = &self.terms[j]
            out[j] = (term.unscale * column_sum(self, term)
                      + term.shift * weight_sum(self, term.output))
