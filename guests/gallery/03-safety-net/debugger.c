#include "idt.h"

/* A program's int3 becomes a #GP unless the gate is open to ring 3. */
void allow_breakpoints(void) {
  for (unsigned vector = 0; vector < 32; vector++) idt_set_gate(vector, 3, 0);
}
