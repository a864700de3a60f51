/* The three ports that reset the machine. The count of boots is kept in the CMOS, which a reset spares. */
#include "protected-mode.h"

enum { BOOTS = 0x48, PAT = 0x277 };
#define PAT_AT_RESET 0x0007040600070406

static const struct {
  const char *name;
  u16 port;
  u8 harmless, resets;
} ways[] = {{"the 8042", 0x64, 0xff, 0xfe}, {"port 0x92", 0x92, 2, 3}, {"port 0xcf9", 0xcf9, 2, 6}};

static volatile u32 loaded_afresh = 1;

int main(void) {
  outb(0x70, BOOTS);
  u8 boots = inb(0x71);
  if (boots > 0) print("after a reset by %s\n", ways[boots - 1].name);
  check("the kernel is loaded afresh", loaded_afresh, 1);
  check("CR4 is clear", READ_CR(4), 0);
  check("so are the debug registers", READ_DR(0), 0);
  check("and the MSRs", rdmsr(PAT), PAT_AT_RESET);
  check("and the devices", inb(0x3ff), 0);
  if (boots == 3) return finish();

  loaded_afresh = 0, set_cr4(CR4_PSE), WRITE_DR(0, 1), wrmsr(PAT, 0), outb(0x3ff, 1);
  /* If this did reset, the same boot would repeat for ever. */
  outb(ways[boots].port, ways[boots].harmless);
  outb(0x71, boots + 1), outb(ways[boots].port, ways[boots].resets);
  print("FAILED: %s did not reset\n", ways[boots].name);
  return 1;
}
