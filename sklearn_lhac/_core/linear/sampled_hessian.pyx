"""The Hessian of a linear model's loss on the working set, from a sample of rows."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from sklearn_lhac._core.kernels cimport CSR, simd
from sklearn_lhac._core.linalg cimport mirror
from sklearn_lhac._core.matrix cimport UNUSED_COLUMN, Data, Gram, LinearMap
from sklearn_lhac._core.runtime cimport Control, Index, Vector, uniform


# A share of the mean curvature that counts as none; its products would be subnormal and slow.
cdef double FLAT = 1e-13
cdef double LEAST_ROWS = 2500  # in a sample; more make a dearer estimate and fewer steps
cdef double ROWS_PER_VARIABLE = 8  # the error grows as the root of the variables per row
cdef double ROWS_PER_EFFORT = 3  # each level of effort multiplies the sample by this
# Beyond this share of the rows, all of them cost little more and give an exact Hessian.
cdef double MOST_SAMPLED_SHARE = 0.7


cdef inline Index output_of(LinearMap linear, Index j) noexcept nogil:
    return linear.terms[j].output if j < <Index>linear.terms.size() else j - linear.terms.size()


cdef class SampledHessian:
    """Works on the stored columns, followed by one column of ones for each output.

    Those extra columns let `shift_columns` change the centring afterwards, in float64.
    `mass` is the total curvature of each output. Samples have `generosity` times the usual rows.
    """

    cdef Gram gram
    cdef Index rows, outputs
    cdef bint multinomial, sampled
    cdef double share, generosity
    cdef uint64_t state
    cdef Vector[double] mass, boost

    def __init__(self, Index rows, Index outputs, bint multinomial, Control control, random_seed):
        self.rows, self.outputs, self.multinomial = rows, outputs, multinomial
        self.generosity = 1
        self.gram, self.state = Gram(control), random_seed

    cdef double sample_size(self, Index size, int effort) noexcept nogil:
        """An estimate from r rows is off by about 2 sqrt(size / r), in relative terms."""
        cdef double wanted = LEAST_ROWS + ROWS_PER_VARIABLE * size / sqrt(self.outputs)
        wanted *= self.generosity * self.share * ROWS_PER_EFFORT ** min(effort, 30)
        return wanted if wanted < MOST_SAMPLED_SHARE * self.rows else self.rows

    cdef int sample(self, const Data* data, double wanted) except -1 nogil:
        """Draw rows in proportion to their curvature; `boost` is one over their chance."""
        cdef Index i, k, n = self.rows
        cdef double own, chance, total = 0
        self.mass.resize(self.outputs)
        for k in range(self.outputs):
            self.mass[k] = simd.total(n, data.curvature + k * n)
            total += self.mass[k]
        self.sampled = wanted < n
        self.gram.rows.clear()
        self.boost.clear()
        if not total > 0:
            return 0
        for i in range(n):
            own = 0
            for k in range(self.outputs):
                own += data.curvature[k * n + i]
            # A row of tiny weight may hold huge values, so only a flat loss leaves one out.
            chance = own * wanted / total if self.sampled else own > FLAT * data.weight[i] * total
            if chance >= 1 or (self.sampled and uniform(&self.state) < chance):
                self.gram.rows.push_back(i)
                self.boost.push_back(1 / min(chance, 1.0))
        return 0

    cdef int compute(self, LinearMap linear, const Data* data, const double* spread,
                     Vector[double]& out) except -1 nogil:
        """Fill `out` from the rows last sampled. `spread` is that of each term's feature."""
        cdef Index terms = linear.terms.size(), size = terms + self.outputs
        cdef Index count = self.gram.rows.size(), i, j, k, width
        cdef Vector[Index] members
        cdef Vector[double] block, unscale = Vector[double](size, 1)
        out.assign(size * size, 0)
        self.gram.roots.resize(self.outputs * count)
        if self.multinomial:
            self.couple_classes(linear, data, spread, out.data())
        for k in range(self.outputs):
            for i in range(count):
                self.gram.roots[k * count + i] = sqrt(
                    self.boost[i] * data.curvature[k * self.rows + self.gram.rows[i]])
        # Finding a sparse row's entries costs more than their products, so classes share that.
        cdef bint at_once = self.multinomial and linear.X.view.layout == CSR
        cdef Index rounds = 1 if at_once else self.outputs
        for k in range(rounds):
            members.clear()
            for j in range(size):
                if at_once or output_of(linear, j) == k:
                    self.add_column(linear, spread, j)
                    members.push_back(j)
            width = members.size()
            if self.outputs == 1:
                self.gram.compute(linear.X, out.data())
                break
            block.assign(width * width, 0)
            self.gram.compute(linear.X, block.data())
            for i in range(width):
                for j in range(i + 1):
                    if output_of(linear, members[i]) == output_of(linear, members[j]):
                        out[members[i] * size + members[j]] = block[i * width + j]
        for j in range(terms):
            unscale[j] = linear.terms[j].unscale
        for i in range(size):
            for j in range(i + 1):
                out[i * size + j] *= unscale[i] * unscale[j]
        self.gram.control.poll()
        mirror(out.data(), size, size)
        return 0

    cdef int add_column(self, LinearMap linear, const double* spread, Index j) except -1 nogil:
        cdef bint is_term = j < <Index>linear.terms.size()
        cdef Index output = output_of(linear, j)
        cdef double scale = 1 / sqrt(self.mass[output]) if self.mass[output] > 0 else 1
        if is_term and spread[j] > 0 and linear.terms[j].unscale > 0:
            scale *= linear.terms[j].unscale / spread[j]
        if is_term and linear.terms[j].unscale == 0:
            self.gram.columns.push_back(UNUSED_COLUMN)
        else:
            self.gram.columns.push_back(linear.terms[j].column if is_term else -1)
        self.gram.output.push_back(output)
        self.gram.scale.push_back(scale)
        return 0

    cdef int couple_classes(self, LinearMap linear, const Data* data, const double* spread,
                            double* out) except -1 nogil:
        """Between classes k and l, a row has the curvature -weight p_k p_l."""
        cdef Index size = linear.terms.size() + self.outputs, count = self.gram.rows.size()
        cdef Index i, k, row
        cdef double probability
        for k in range(self.outputs):
            for i in range(count):
                row = self.gram.rows[i]
                probability = (data.slope[k * self.rows + row] / data.weight[row]
                               + (data.target[row] == k))
                # Products of smaller ones would be subnormal in float32, and slow.
                self.gram.roots[k * count + i] = (
                    sqrt(self.boost[i] * data.weight[row]) * probability
                    if probability > 1e-12 else 0)
        for i in range(size):
            self.add_column(linear, spread, i)
        self.gram.compute(linear.X, out)
        for i in range(size * size):
            out[i] = -out[i]
        return 0


cdef void shift_columns(double* matrix, LinearMap linear, const double* shift,
                        double sign) noexcept nogil:
    """Turn the Hessian into that for columns with sign * shift added to each."""
    cdef Index terms = linear.terms.size(), size = terms + linear.outputs, i, j
    cdef double* row
    for i in range(terms):
        simd.axpy(size, sign * shift[i], matrix + (terms + linear.terms[i].output) * size,
                  matrix + i * size)
    for i in range(size):
        row = matrix + i * size
        for j in range(min(i + 1, terms)):
            row[j] += sign * shift[j] * row[terms + linear.terms[j].output]
    mirror(matrix, size, size)
