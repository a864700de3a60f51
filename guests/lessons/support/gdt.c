#include "gdt.h"
#include "x86.h"

/* The bits of a descriptor that long mode still reads. */
#define WRITABLE (1ull << 41)
#define EXECUTABLE (1ull << 43)
#define CODE_OR_DATA (1ull << 44) /* Clear in a system descriptor, such as a TSS's. */
#define RING(number) ((uint64_t)(number) << 45)
#define PRESENT (1ull << 47)
#define LONG_MODE (1ull << 53)
#define AVAILABLE_TSS (9ull << 40)

#define INDEX(selector) ((selector) >> 3)

/* An I/O bitmap that starts past the TSS's end is no bitmap, so ring 3 can use no port. */
struct tss tss = {.io_bitmap_offset = sizeof tss};

/* The TSS's descriptor takes two entries. */
uint64_t gdt[INDEX(TSS_SELECTOR) + 2];

static void describe_segments(void) {
  uint64_t code = PRESENT | CODE_OR_DATA | EXECUTABLE | LONG_MODE;
  uint64_t data = PRESENT | CODE_OR_DATA | WRITABLE;
  gdt[INDEX(KERNEL_CODE_SELECTOR)] = code | RING(0);
  gdt[INDEX(KERNEL_DATA_SELECTOR)] = data | RING(0);
  gdt[INDEX(USER_DATA_SELECTOR)] = data | RING(3);
  gdt[INDEX(USER_CODE_SELECTOR)] = code | RING(3);
}

static void load_gdt(void) {
  struct table_pointer pointer = {.limit = sizeof gdt - 1, .base = gdt};
  __asm__ volatile("lgdt %0" : : "m"(pointer) : "memory");
}

/* Each segment register keeps its copy of the old descriptor until it is loaded again. */
static void reload_segments(void) {
  __asm__ volatile("mov %w0, %%ss; mov %w0, %%ds; mov %w0, %%es" : : "r"(KERNEL_DATA_SELECTOR));
  /* No mov can load CS. A far return pops RIP and then CS. */
  __asm__ volatile("pushq %0; leaq 1f(%%rip), %%rax; pushq %%rax; lretq; 1:"
                   :
                   : "i"(KERNEL_CODE_SELECTOR)
                   : "rax", "memory");
}

static void load_tss(void) {
  uint64_t base = (uint64_t)&tss, limit = sizeof tss - 1;
  uint64_t scattered_base = (base & 0xffffff) << 16 | (base >> 24 & 0xff) << 56;
  gdt[INDEX(TSS_SELECTOR)] = PRESENT | AVAILABLE_TSS | scattered_base | limit;
  gdt[INDEX(TSS_SELECTOR) + 1] = base >> 32;
  __asm__ volatile("ltr %w0" : : "r"(TSS_SELECTOR) : "memory");
}

void gdt_init(void) {
  describe_segments();
  load_gdt();
  reload_segments();
  load_tss();
}
