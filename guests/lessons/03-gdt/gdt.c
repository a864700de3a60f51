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
  /* Your turn (1): fill in the entries for KERNEL_CODE_SELECTOR and KERNEL_DATA_SELECTOR. */

  /* Your turn (2): fill in those for USER_DATA_SELECTOR and USER_CODE_SELECTOR. */
}

static void load_gdt(void) {
  /* Your turn (1): tell the processor where the table is, with lgdt. */
}

/* Each segment register keeps its copy of the old descriptor until it is loaded again. */
static void reload_segments(void) {
  /* Your turn (3): load SS and CS with the kernel's selectors. */
}

static void load_tss(void) {
  /* Your turn (4): fill in the two entries at TSS_SELECTOR, and load TR with ltr. */
}

void gdt_init(void) {
  describe_segments();
  load_gdt();
  reload_segments();
  load_tss();
}
