from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Index, Vector


cdef enum GammaRule:
    FIXED_GAMMA      # left as the caller set it
    PUBLISHED_GAMMA  # t.t / s.t
    MOVED_GAMMA      # ||t|| / ||s|| on the coordinates that moved, in the seed's metric


cdef class Model:
    cdef Seed seed
    cdef GammaRule rule
    cdef double gamma, seed_inflation, inflation
    cdef Index size, memory, pairs, width
    cdef Vector[Index] order, position, everything
    cdef Vector[double] steps, changes, seeded_steps, step_change, step_seeded
    cdef Vector[double] mixing, rows, low_rank_diagonal, running, buffer

    cdef int remap(self, const Vector[Index]& origin) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef void drop(self, Index age) noexcept nogil
    cdef int reseed(self) except -1 nogil
    cdef int remember(self, const double* step, const double* change) except -1 nogil
    cdef void update_products(self, Index age) noexcept nogil
    cdef void update_gamma(self) noexcept nogil
    cdef int mix(self) except -1 nogil
    cdef int build(self, const Vector[Index]& active) except -1 nogil
    cdef int reset(self) except -1 nogil
    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil
    cdef int finish_product(self, const Index* variables, Index count, const double* v,
                            double* out) except -1 nogil


cdef inline bint is_seed_alone(Model model) noexcept nogil:
    return model.width == 0 and model.inflation * model.gamma * model.seed_inflation == 1


cdef inline double model_diagonal(Model model, Index j) noexcept nogil:
    cdef double seeded = model.gamma * model.seed_inflation * model.seed.diagonal[j]
    if model.width:
        seeded = max(seeded + model.low_rank_diagonal[model.position[j]], 1e-14 * seeded)
    return model.inflation * seeded


cdef inline double model_entry(Model model, Index j) noexcept nogil:
    # (B d)_j for the step d built so far.
    cdef double value = model.gamma * model.seed_inflation * model.seed.entry(j)
    if model.width:
        value += simd.dot(model.width, &model.rows[model.position[j] * model.width],
                          model.running.data())
    return model.inflation * value


cdef inline void add_signed_row(Model model, Index j, double amount, double* total) noexcept nogil:
    simd.signed_axpy(model.width, amount, &model.rows[model.position[j] * model.width], total)


cdef inline void model_move(Model model, Index j, double amount) noexcept nogil:
    # d_j += amount
    model.seed.move(j, amount)
    if model.width:
        add_signed_row(model, j, amount, model.running.data())
