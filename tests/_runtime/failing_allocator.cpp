// Preloaded by test_memory.py. It fails the n-th allocation that the compiled core asks for.
#include <dlfcn.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <new>

extern "C" {
long allocations_left = -1;
}

static bool should_fail(void* caller) {
    Dl_info library;
    return allocations_left >= 0 && dladdr(caller, &library) &&
           strstr(library.dli_fname, "sklearn_lhac/_core") && allocations_left-- == 0;
}

void* operator new(size_t size) {
    void* memory = should_fail(__builtin_return_address(0)) ? nullptr : malloc(size + 1);
    if (!memory) throw std::bad_alloc();
    return memory;
}

extern "C" int posix_memalign(void** memory, size_t alignment, size_t size) {
    if (should_fail(__builtin_return_address(0))) return ENOMEM;
    *memory = aligned_alloc(alignment, (size / alignment + 1) * alignment);
    return *memory ? 0 : ENOMEM;
}
