// The kernels for AVX2 with FMA. Only the code between the pragmas may use them.
#include "kernels.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define VECTOR_BYTES 32
#define TABLE_NAME "avx2"
#include "table.h"

#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

// Asked of the processor, as __builtin_cpu_supports needs a runtime that some linkers lack.
const Kernels* avx2_kernels() {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_FMA) || !(c & bit_OSXSAVE)) return nullptr;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & 6) != 6) return nullptr;  // the system does not save the wide registers
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2) ? &TABLE : nullptr;
}
#else
const Kernels* avx2_kernels() { return nullptr; }
#endif
