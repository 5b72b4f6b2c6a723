"""Memory, threads, interrupts and random numbers."""

include "runtime/control.pyx"
include "runtime/arrays.pyx"
include "runtime/hold.pyx"
include "runtime/switches.pyx"
