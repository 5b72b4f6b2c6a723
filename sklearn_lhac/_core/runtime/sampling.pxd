# A small seeded generator (SplitMix64), so that no fit touches shared random state.

from libc.stdint cimport uint64_t


cdef inline double uniform(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <Index>((z ^ (z >> 31)) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Index below(uint64_t* state, Index count) noexcept nogil:
    return <Index>(uniform(state) * count)


cdef inline void shuffle(uint64_t* state, Index* items, Index count) noexcept nogil:
    cdef Index i, j
    for i in range(count - 1, 0, -1):
        j = below(state, i + 1)
        items[i], items[j] = items[j], items[i]
