#include "gdt.h"
#include "idt.h"
#include "paging.h"
#include "print.h"
#include "user.h"
#include "x86.h"

#define EFER 0xc0000080
#define STAR 0xc0000081
#define LSTAR 0xc0000082
#define FMASK 0xc0000084
#define EFER_SYSCALL 1

/* Bits of RFLAGS */
#define ALWAYS_SET 0x002
#define SINGLE_STEP 0x100
#define INTERRUPTS 0x200
#define DIRECTION 0x400

/* Opens the program's two pages to ring 3. They stay where they are, mapped to themselves. */
void map_program(void) {
  /* Your turn (1): map user_code and user_data, each with no more rights than it needs. */
}

/* "Returns" to the program from a trap that never happened. Interrupts stay off until the next lesson. */
_Noreturn void run_program(void) {
  /* Your turn (2): set tss.rsp[0], make up a trap_frame, and resume it. */
  halt_forever();
}

/* Tells the processor what syscall and sysretq are to do. */
void syscall_init(void) {
  /* Your turn (3): set EFER, STAR, LSTAR and FMASK. */
}

int64_t sys_write(uint64_t text, uint64_t length) {
  /* Your turn (5): return REFUSED unless all of the text lies between user_code and user_end. */
  for (uint64_t i = 0; i < length; i++) print("%c", ((const char *)text)[i]);
  return length;
}
