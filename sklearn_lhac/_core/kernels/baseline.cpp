// The kernels for the target's baseline instruction set.
#include "kernels.h"

#define VECTOR_BYTES 16
#ifdef __aarch64__
#include <arm_neon.h>
#define TABLE_NAME "neon"
#else
#define TABLE_NAME "baseline"
#endif
#include "table.h"

const Kernels* baseline_kernels() { return &TABLE; }
