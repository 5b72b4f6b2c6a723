"""The Hessian of several classes' Gaussian losses, in which no class touches another."""

# uses: DENSE_MARGIN, JointGap, JointLogDet, KRONECKER_SWEEPS, LEAST_SET_PER_ROW, LogDetCurvature,
# uses: PRODUCTS_PER_NEWTON_STEP

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from sklearn_lhac._core.losses cimport Curvature, Screening, Smooth
from sklearn_lhac._core.model cimport Face, Seed
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class JointSeed(Seed):
    """Hands each variable to its class's KroneckerSeed, in that class's units."""

    cdef JointLogDet joint
    cdef Vector[void*] parts
    cdef Vector[Index] entries, places
    cdef Vector[double] given, found, scale

    def __init__(self, JointLogDet loss):
        self.joint = loss
        self.coupled = self.needs_own_order = self.defers_newton = True
        self.sweep_limit, self.usual_products = KRONECKER_SWEEPS, PRODUCTS_PER_NEWTON_STEP

    cdef int adopt(self) except -1 nogil:
        """Take up a working set, once the classes' seeds have."""
        cdef Index j, k, count = self.joint.count
        self.size = self.joint.variables.size()
        self.entry_cost = (<Seed>self.parts[0]).entry_cost
        self.move_cost = (<Seed>self.parts[0]).move_cost
        self.diagonal.resize(self.size)
        for j in range(self.size):
            k = j % count
            self.diagonal[j] = (self.joint.weights[k] * self.joint.stretch[j] ** 2
                                * (<Seed>self.parts[k]).diagonal[j // count])
        return 0

    cdef int reset(self) except -1 nogil:
        cdef Index k
        for k in range(self.joint.count):
            (<Seed>self.parts[k]).reset()
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        cdef Index k = j % self.joint.count
        return (self.joint.weights[k] * self.joint.stretch[j]
                * (<Seed>self.parts[k]).entry(j // self.joint.count))

    cdef void move(self, Index j, double amount) noexcept nogil:
        (<Seed>self.parts[j % self.joint.count]).move(j // self.joint.count,
                                                      amount * self.joint.stretch[j])

    cdef int reorder(self, Index* blocks, Index count, uint64_t* state) except -1 nogil:
        return (<Seed>self.parts[0]).reorder(blocks, count, state)

    cdef int select(self, Index k, const Index* variables, Index count) except -1 nogil:
        """Find class k's `places` among the variables, and their `entries`."""
        cdef Index i
        self.entries.clear()
        self.places.clear()
        for i in range(count):
            if variables[i] % self.joint.count == k:
                self.entries.push_back(variables[i] // self.joint.count)
                self.places.push_back(i)
        self.given.resize(self.places.size())
        self.found.resize(self.places.size())
        self.scale.resize(self.places.size())
        return 0

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i, k
        for k in range(self.joint.count):
            self.select(k, variables, count)
            for i in range(<Index>self.places.size()):
                self.scale[i] = self.joint.stretch[variables[self.places[i]]]
                self.given[i] = v[self.places[i]] * self.scale[i]
            (<Seed>self.parts[k]).multiply(self.entries.data(), self.entries.size(), self.given.data(),
                                           self.found.data())
            for i in range(<Index>self.places.size()):
                out[self.places[i]] = self.joint.weights[k] * self.scale[i] * self.found[i]
        return 0

    cdef double newton_cost(self, Index count) noexcept nogil:
        return (<Seed>self.parts[0]).newton_cost(count)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        """The classes' own, scaled down where the norm of a small group adds much curvature."""
        cdef Index i, k, j, place
        cdef double added
        cdef Face own
        for k in range(self.joint.count):
            self.select(k, face.variables, face.count)
            for i in range(<Index>self.places.size()):
                place = self.places[i]
                j, added = face.variables[place], face.extra[place] - face.tangent[place] ** 2
                self.scale[i] = 1 / (self.joint.stretch[j] * sqrt(
                    self.joint.weights[k] * (1 + max(added, 0.0) / self.diagonal[j])))
                self.given[i] = v[place] * self.scale[i]
            own.count, own.variables = self.entries.size(), self.entries.data()
            (<Seed>self.parts[k]).precondition(&own, self.given.data(), self.found.data())
            for i in range(<Index>self.places.size()):
                out[self.places[i]] = self.scale[i] * self.found[i]
        return 0


cdef class JointCurvature(Curvature):
    cdef JointLogDet joint
    cdef JointSeed seed
    cdef list owners
    cdef Vector[void*] parts

    def __init__(self, JointLogDet loss):
        super().__init__(loss)
        self.joint, self.has_diagonal, self.is_self_concordant = loss, False, True
        self.products = self.seed = JointSeed(loss)
        self.owners = [LogDetCurvature(part) for part in loss.owners]
        for owner in self.owners:
            self.parts.push_back(<void*>owner)
            self.seed.parts.push_back(<void*>(<LogDetCurvature>owner).seed)

    cdef int refresh_products(self, double damping, bint may_thin) except -1 nogil:
        cdef Index k
        for k in range(self.joint.count):
            (<Curvature>self.parts[k]).refresh_products(damping, may_thin)
        self.hessian_is_exact = True
        self.seed.adopt()
        return True

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        return (<Curvature>self.parts[0]).hessian_cost(size, effort)

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index size = self.joint.variables.size(), count = self.joint.count
        cdef Index stride, k, i, j, row, column
        cdef Vector[double] own
        out.assign(size * size, 0)
        for k in range(count):
            stride = (<Curvature>self.parts[k]).hessian(own, effort)
            for i in range(size // count):
                for j in range(size // count):
                    row, column = i * count + k, j * count + k
                    out[row * size + column] = self.joint.weights[k] * own[i * stride + j] * (
                        self.joint.stretch[row] * self.joint.stretch[column])
        self.hessian_is_exact = True
        return size


cdef class JointScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        return (LEAST_SET_PER_ROW * (<JointLogDet>self.curvature.loss).order
                * (<JointLogDet>self.curvature.loss).count)


def joint_smooth(covariances, weights, units, row_starts, Control control):
    """See JointLogDet and GaussianLoss for the arguments."""
    loss = JointLogDet(covariances, weights, units, row_starts, control)
    curvature = JointCurvature(loss)
    return Smooth(curvature, JointGap(loss), JointScreening(curvature, margin=DENSE_MARGIN))
