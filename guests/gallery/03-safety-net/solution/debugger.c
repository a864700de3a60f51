#include "idt.h"

/* A program's int3 becomes a #GP unless the gate is open to ring 3. */
void allow_breakpoints(void) { idt_set_gate(VECTOR_BREAKPOINT, 3, 0); }
