/* Starting the other processors by INIT and a start-up IPI, and sharing memory with them (vol. 3, 9.4). */
#include "apic.h"
#include "low-memory.h"

#define END_16 "9: hlt; jmp 9b"
enum { CPUS = 8, ROUNDS = 3000, NMI_HANDLER = 0x7000, START = SEND_STARTUP | LOW_CODE >> 12 };

/* Each processor fills in the record that its APIC ID names. */
struct record {
  u32 starts, nmis, edx, cr0, cs, apic_base, unused[2];
};
#define RECORD(id) AT(struct record, 0x9000 + 32 * (id))
#define LOCKED_COUNT AT(u32, 0x9100)
#define GUARDED_COUNT AT(u32, 0x9104)

/* The loop takes several turns, and never pauses while it holds the lock. */
CODE_16(arrive, "mov %edx, %esi; mov $1, %eax; cpuid; shr $24, %ebx; shl $5, %bx; lea 0x6000(%bx), %sp;"
                "mov %esi, 0x9008(%bx); smsw %eax; mov %eax, 0x900c(%bx); mov %cs, 0x9010(%bx);"
                "mov $0x1b, %ecx; rdmsr; mov %eax, 0x9014(%bx); mov $3000, %cx;"
                "1: lock incl 0x9100;"
                "2: lock btsw $0, 0x9108; jnc 3f; pause; jmp 2b;"
                "3: mov 0x9104, %eax; inc %eax; mov %eax, 0x9104; movb $0, 0x9108; loop 1b;"
                "incl 0x9000(%bx)");
CODE_16(count_nmi, "incl 0x9004(%bx); iret");

static void let_others_run(void) {
  for (int turn = 0; turn < 100; turn++) asm volatile("pause");
}

/* A digit for each processor, the first one last. */
#define EACH(field)                                                                                          \
  ({                                                                                                         \
    u64 digits = 0;                                                                                          \
    let_others_run();                                                                                        \
    for (int id = 0; id < CPUS; id++) digits |= RECORD(id).field << 4 * id;                                  \
    digits;                                                                                                  \
  })

CODE(identify, "mov $1, %eax; cpuid" EAX_IS_SEEN);

int main(void) {
  copy_code(LOW_CODE, arrive), copy_code(NMI_HANDLER, count_nmi);
  set_real_vector(NMI, NMI_HANDLER >> 4, 0);
  for (u32 at = 0x9000; at < 0x9200; at++) AT(u8, at) = 0;

  send(1, SEND_INIT), check("INIT alone starts nothing", EACH(starts), 0);
  send(1, START), check("a start-up IPI starts its target", EACH(starts), 0x10);
  check("at the page that it names", RECORD(1).cs, LOW_CODE >> 4);
  check("in real mode", RECORD(1).cr0 & (CR0_PE | CR0_PG), 0);
  gives("with the signature in EDX", identify, 0, RECORD(1).edx);
  check("with its APIC on, and not as the boot processor", RECORD(1).apic_base, 0xfee00800);
  send(1, START), check("a second one is ignored", EACH(starts), 0x10);

  send(0, SEND_INIT | TO_ALL_OTHERS), send(0, START | TO_ALL_OTHERS);
  check("a broadcast starts all, and INIT lets one start again", EACH(starts), 0x11111120);
  check("no locked increment is lost", LOCKED_COUNT, CPUS * ROUNDS);
  check("nor one under a spin lock", GUARDED_COUNT, CPUS * ROUNDS);

  send(5, SEND_NMI), check("an NMI wakes a halted processor", EACH(nmis), 0x00100000);
  send(0, SEND_NMI | TO_ALL_OTHERS), check("or all of them", EACH(nmis), 0x11211110);
  return finish();
}
