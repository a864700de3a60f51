/* `touch` really makes the access, and then explains what the CPU and the kernel did about it. */
#include "user.h"

enum { NO_FAULT = -1, PAGE_FAULT = 14, RET_INSTRUCTION = 0xc3 };

struct outcome {
  int64_t vector;
  uint64_t value; /* the error code, or the byte that was read */
};

/* probe.S */
typedef struct outcome probe(uint64_t address, uint64_t byte);
probe probe_read, probe_write, probe_store, probe_execute;
void probe_faulted(void);

static struct outcome attempt(probe *access, uint64_t address, uint64_t byte) {
  call(SYS_ON_FAULT, (uint64_t)probe_faulted, 0);
  struct outcome outcome = access(address, byte);
  call(SYS_ON_FAULT, 0, 0);
  return outcome;
}

/* What is wrong with this entry, for the access that the error code describes? */
static const char *objection(uint64_t entry, uint64_t error) {
  if (!(entry & PAGE_PRESENT)) return "is not present";
  if (!(error & FAULT_PRESENT)) return NULL;
  if (!(entry & PAGE_USER)) return "lacks U: it is for the kernel only";
  if (error & FAULT_WRITE && !(entry & PAGE_WRITABLE)) return "lacks W: it is read-only";
  if (error & FAULT_FETCH && entry & PAGE_NO_EXECUTE) return "has NX: it cannot be executed";
  return NULL;
}

static void explain_fault(uint64_t address, struct outcome outcome, const struct walk *walk) {
  if (outcome.vector != PAGE_FAULT) {
    print("general protection fault at 0x%x\n", address);
    failed(ERROR_NOT_CANONICAL);
    return;
  }
  print("page fault at 0x%x, error 0x%x\n", address, outcome.value);
  for (int level = LEVEL_PML4; level >= walk->last_level; level--) {
    const char *reason = objection(walk->entries[level], outcome.value);
    if (!reason) continue;
    print("%s[%u] %s\n", entry_name(level), (uint64_t)table_index(address, level), reason);
    return;
  }
}

/* A fault that the kernel handles is invisible to us, except that the entry has changed. */
static void explain_change(uint64_t before, uint64_t after) {
  uint64_t old_frame = before & PAGE_FRAME, frame = after & PAGE_FRAME;
  if (!(before & PAGE_PRESENT)) {
    print("demand paging: the kernel supplied frame 0x%x\n", frame);
  } else if (old_frame != frame) {
    print("copy-on-write: frame 0x%x was copied to 0x%x\n", old_frame, frame);
  } else if (before & PAGE_COPY_ON_WRITE && after & PAGE_WRITABLE) {
    print("copy-on-write: no one else has frame 0x%x, so no copy\n", frame);
  }
}

static bool would_run_wild(uint64_t address, uint64_t entry) {
  uint64_t runnable = PAGE_PRESENT | PAGE_USER;
  if ((entry & (runnable | PAGE_NO_EXECUTE)) != runnable) return false;
  struct outcome read = attempt(probe_read, address, 0);
  return read.vector == NO_FAULT && read.value != RET_INSTRUCTION;
}

static void touch(probe *access, uint64_t address, uint64_t byte) {
  struct walk walk;
  uint64_t before = call(SYS_WALK, address, (uint64_t)&walk) < 0 ? 0 : last_entry(&walk);
  if (access == probe_execute && would_run_wild(address, before)) {
    print("There is no ret instruction to come back by. To store one:\n  touch 0x%x 0xc3\n", address);
    return;
  }
  struct outcome outcome = attempt(access, address, byte);
  call(SYS_WALK, address, (uint64_t)&walk);
  if (outcome.vector != NO_FAULT) {
    explain_fault(address, outcome, &walk);
    return;
  }
  explain_change(before, last_entry(&walk));
  if (access == probe_read) print("read 0x%x from", outcome.value);
  else print(access == probe_execute ? "executed" : "wrote to");
  uint64_t offset = address - page_start(address, walk.last_level);
  print(" 0x%x (physical 0x%x)\n", address, (last_entry(&walk) & PAGE_FRAME) + offset);
}

bool touch_command(char *rest) {
  uint64_t address, byte;
  if (!parse_address(next_word(&rest), &address)) return false;
  const char *how = next_word(&rest);
  if (*rest) return false;
  if (!*how || same_text(how, "w")) touch(probe_write, address, 0);
  else if (same_text(how, "r")) touch(probe_read, address, 0);
  else if (same_text(how, "x")) touch(probe_execute, address, 0);
  else if (!parse_number(how, 10, &byte) || byte > UINT8_MAX) return false;
  else if (in_program(address)) failed(ERROR_PROGRAM_ADDRESS);
  else touch(probe_store, address, byte);
  return true;
}
