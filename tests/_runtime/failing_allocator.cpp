// Preloaded by test_memory.py. While `armed_for` numbers a problem, the first allocation fails that the
// core asks for through a chain of calls that is new to that problem. That disarms it.
#include <dlfcn.h>
#include <execinfo.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <new>

constexpr int CHAIN = 8;  // calls, which reach from the allocator to the solver's steps

extern "C" {
long armed_for = 0;
}

// Looking an address up is slow, so recent answers are kept.
static bool is_in_core(void* caller) {
    static thread_local struct { void* caller; bool answer; } known[1021];
    auto& own = known[(size_t)caller % 1021];
    Dl_info library;
    if (own.caller != caller)
        own = {caller, dladdr(caller, &library) && strstr(library.dli_fname, "sklearn_lhac/_core")};
    return own.answer;
}

static bool should_fail(void* caller) {
    static bool has_failed[1048573];  // by the hash of a chain
    if (!armed_for || !is_in_core(caller)) return false;
    void* chain[CHAIN];
    size_t hash = armed_for;
    for (int i = backtrace(chain, CHAIN); i--;) hash = (hash * 8191 + (size_t)chain[i]) % 1048573;
    if (has_failed[hash]) return false;
    has_failed[hash] = true, armed_for = 0;
    return true;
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
