// Aligned memory, on huge pages where the system has them.
#pragma once
#include <stdlib.h>

#ifdef _WIN32
#include <malloc.h>
inline void* reserve_pages(size_t size) { return _aligned_malloc(size, 64); }
inline void release_pages(void* memory) { _aligned_free(memory); }
#else
#include <sys/mman.h>
inline void* reserve_pages(size_t size) {
    const size_t huge = 2 << 20;
    void* memory = nullptr;
    if (posix_memalign(&memory, size >= 2 * huge ? huge : 64, size)) return nullptr;
#ifdef MADV_HUGEPAGE
    if (size >= 2 * huge) madvise(memory, size, MADV_HUGEPAGE);
#endif
    return memory;
}
inline void release_pages(void* memory) { free(memory); }
#endif
