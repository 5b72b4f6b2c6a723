// The kernels for the target's baseline instruction set.
#include "kernels.h"

#define VECTOR_BYTES 16
#define TABLE_NAME "plain"
#include "table.h"

const Kernels* plain_kernels() { return &TABLE; }
