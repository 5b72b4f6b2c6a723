// The kernels for AVX-512. Only those that arithmetic limits, and not memory, differ from AVX2's.
#include "kernels.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f,avx512dq,avx512bw,avx512vl"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma,avx512f,avx512dq,avx512bw,avx512vl,prefer-vector-width=512")
#endif
#pragma GCC diagnostic ignored "-Wunused-function"

#define VECTOR_BYTES 64
namespace {
#include "entries.h"
}

#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

const Kernels* avx512_kernels() {
    constexpr unsigned features = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    static Kernels table;
    unsigned a, b, c, d;
    if (table.name) return &table;
    if (!avx2_kernels()) return nullptr;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & 0xe0) != 0xe0) return nullptr;  // the system does not save the wide registers
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & features) != features) return nullptr;
    table = *avx2_kernels();
    table.forward = forward, table.backward = backward, table.multiply_many = multiply_many;
    table.moments = moments, table.column_dot = column_dot, table.column_axpy = column_axpy;
    table.add_outer = add_outer, table.next_unsettled = next_unsettled;
    table.round_to_bytes = round_to_bytes, table.round_to_shorts = round_to_shorts;
    table.exponentials = apply<exponential>, table.logarithms = apply<logarithm>, table.loss = named_loss;
    table.name = "avx512";
    return &table;
}
#else
const Kernels* avx512_kernels() { return nullptr; }
#endif
