"""The log-determinant and the dense inverse of a sparse symmetric matrix."""

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport sort

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Control, Index, is_on, release_pages, reserve


cdef extern from *:
    int bits_set "__builtin_popcountll"(uint64_t) nogil
    int lowest_bit "__builtin_ctzll"(uint64_t) nogil


# A row is eliminated sparsely while it has at most this share of the remaining columns.
cdef double SPARSE_SHARE = 0.3


cdef class SparseCholesky:
    """Eliminates the `head` variables of least degree one by one, and the rest as a dense matrix.

    `matrix` holds variable i at row and column `position[i]`: first the factor, in the
    upper triangle, and after `invert` the whole inverse.
    """

    def __init__(self, Index order, Control control):
        self.order, self.control, self.stride = order, control, ((order + 7) // 8 | 1) * 8
        self.matrix = <double*>reserve(order * self.stride * sizeof(double))

    def __dealloc__(self):
        release_pages(self.matrix)

    cdef int choose_order(self, const int32_t* row, const int32_t* column, const double* values,
                          Index count) except -1 nogil:
        """Minimum degree on bit sets, which also yields each head row's later neighbours."""
        cdef Index order = self.order, words = (order + 63) // 64, i, j, w, e, least = 0, degree
        cdef Index cursor = 0
        cdef uint64_t bits, one = 1
        cdef uint64_t* pivot
        cdef uint64_t* other
        self.adjacency.assign(order * words, 0)
        self.degree.assign(order, 0)
        for e in range(count):
            i, j = row[e], column[e]
            if i != j and values[e] != 0:
                self.adjacency[i * words + j // 64] |= one << (j % 64)
                self.adjacency[j * words + i // 64] |= one << (i % 64)
                self.degree[i] += 1
                self.degree[j] += 1
        self.position.assign(order, -1)
        self.starts.assign(1, 0)
        self.neighbours.clear()
        self.head = 0
        # Each sweep takes every variable within a margin of the least degree.
        cdef bint eliminates = is_on("sparse elimination")
        while eliminates and least <= SPARSE_SHARE * (order - self.head) and order - self.head > 32:
            i, cursor = cursor, (cursor + 1) % order
            if cursor == 0:
                least += 1 + least // 8
            if self.position[i] >= 0 or self.degree[i] > least:
                continue
            self.position[i], pivot = self.head, &self.adjacency[i * words]
            self.head += 1
            for w in range(words):
                bits = pivot[w]
                while bits:
                    self.neighbours.push_back(64 * w + lowest_bit(bits))
                    bits &= bits - 1
            for e in range(self.starts.back(), <Index>self.neighbours.size()):
                j = self.neighbours[e]
                other, degree = &self.adjacency[j * words], self.degree[j] - 2
                for w in range(words):
                    bits = pivot[w] & ~other[w]
                    if bits:
                        other[w] |= bits
                        degree += bits_set(bits)
                other[i // 64] &= ~(one << (i % 64))
                other[j // 64] &= ~(one << (j % 64))
                self.degree[j] = degree
            self.starts.push_back(self.neighbours.size())
        j = self.head
        for i in range(order):
            if self.position[i] < 0:
                self.position[i] = j
                j += 1
        for e in range(<Index>self.neighbours.size()):
            self.neighbours[e] = self.position[self.neighbours[e]]
        for i in range(self.head):
            sort(self.neighbours.begin() + self.starts[i],
                 self.neighbours.begin() + self.starts[i + 1])
        return 0

    cdef double factor(self, const int32_t* row, const int32_t* column, const double* values,
                       Index count) except? -1 nogil:
        """The log-determinant, given one triangle; -inf unless it is positive definite."""
        cdef Index stride = self.stride, i, j, e, f, end
        cdef double pivot, ratio, total = 0
        cdef double* own
        cdef double* other
        self.choose_order(row, column, values, count)
        cdef const Index* neighbours = self.neighbours.data()
        for i in range(self.head):
            self.matrix[i * stride + i] = 0
            for e in range(self.starts[i], self.starts[i + 1]):
                self.matrix[i * stride + neighbours[e]] = 0
        for i in range(self.head, self.order):
            memset(self.matrix + i * stride + i, 0, (self.order - i) * sizeof(double))
        for e in range(count):
            i, j = self.position[row[e]], self.position[column[e]]
            self.matrix[min(i, j) * stride + max(i, j)] = values[e]
        self.multipliers.resize(self.neighbours.size())
        cdef double* multipliers = self.multipliers.data()
        for i in range(self.head):
            self.control.poll()
            own, end = self.matrix + i * stride, self.starts[i + 1]
            pivot = own[i]
            if not pivot > 0:
                return -INFINITY
            total += log(pivot)
            for e in range(self.starts[i], end):
                multipliers[e] = -own[neighbours[e]] / pivot
            for e in range(self.starts[i], end):
                other, ratio = self.matrix + neighbours[e] * stride, own[neighbours[e]]
                for f in range(e, end):
                    other[neighbours[f]] += ratio * multipliers[f]
        return total + self.factor_tail(self.head)

    cdef double factor_tail(self, Index first) except? -1 nogil:
        """Factor the dense upper triangle from row `first` on; return its log-determinant."""
        return factor_dense(self.matrix + first * (self.stride + 1), self.order - first, self.stride,
                            self.control)

    cdef int invert(self) except -1 nogil:
        """Takahashi's recurrence: a head row of the inverse combines its neighbours' rows."""
        cdef Index i, j, e, first, last = self.head
        cdef double* own = self.matrix + self.head * (self.stride + 1)
        cdef double* other
        cdef double value
        invert_factored(own, self.order - self.head, self.stride, self.control)
        while last > 0:
            self.control.poll()
            first = max(0, last - 8)
            for i in range(last - 1, first - 1, -1):
                own = self.matrix + i * self.stride
                value = 1 / own[i]
                # Columns of this run of rows are not yet mirrored, so take them from the rows.
                simd.combine(self.order - last, self.starts[i + 1] - self.starts[i],
                             self.multipliers.data() + self.starts[i],
                             self.neighbours.data() + self.starts[i], self.matrix + last,
                             self.stride, own + last)
                for j in range(i + 1, last):
                    other, own[j] = self.matrix + j * self.stride, 0
                    for e in range(self.starts[i], self.starts[i + 1]):
                        own[j] += self.multipliers[e] * other[self.neighbours[e]]
                    other[i] = own[j]
                for e in range(self.starts[i], self.starts[i + 1]):
                    value += self.multipliers[e] * own[self.neighbours[e]]
                own[i] = value
            for j in range(last, self.order):
                for i in range(first, last):
                    self.matrix[j * self.stride + i] = self.matrix[i * self.stride + j]
            last = first
        return 0
