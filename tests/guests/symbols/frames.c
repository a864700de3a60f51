/* Code whose debug information is awkward: nested inlining, a cold part, a realigned stack. It is never run. */
typedef unsigned long word;

extern void report(word *values, int count);
extern void panic(const char *why) __attribute__((noreturn, cold));
word tables[4][512];
static int used;

static inline int entry_index(word address, int level) {
  return address >> (12 + 5 * level) & 511; /* break */
}

static inline word *entry(word address, int level) {
  if (level > 3) panic("no such level");
  return &tables[level][entry_index(address, level)];
}

void map_page(word address, word frame, int levels) {
  for (int level = levels; level > 0; level--) {
    word *slot = entry(address, level);
    /* break */
    if (!(*slot & 1)) *slot = (word)++used << 12 | 3;
    report(slot, level);
  }
  *entry(address, 0) = frame | 3; /* break */
}

int count_present(int level, int count) {
  word copy[count];
  word aligned[8] __attribute__((aligned(64)));
  int present = 0;
  for (int index = 0; index < count; index++) {
    copy[index] = *entry((word)index << 12, level);
    present += copy[index] & 1;
  }
  report(copy, count);
  report(aligned, 8);
  return present;
}

int depth(word address, int level) {
  if (level == 0) return 0;
  report(entry(address, level), 1);
  return depth(address, level - 1) * 3 + depth(address + 1, level - 1); /* break */
}
