/* What ring 3 can ask of the kernel, with `int $0x80`. RAX holds the call, and RDI and RSI its
   arguments. The result comes back in RAX; a negative one is an error. */
#pragma once
#include "disk-format.h"
#include "page.h"

#define SYSCALL_VECTOR 0x80
#define TICKS_PER_SECOND 100
#define MAX_PROCESSES 8

enum system_call {
  SYS_READ_KEY,     /* () waits for a byte from the terminal */
  SYS_PRINT,        /* (text, length) */
  SYS_MAP,          /* (address, flags) with PAGE_WRITABLE, PAGE_USER, PAGE_NO_EXECUTE and PAGE_LARGE */
  SYS_UNMAP,        /* (address) gives the number of page tables that it freed */
  SYS_PROTECT,      /* (address, flags) */
  SYS_WALK,         /* (address, struct walk *) */
  SYS_FREE_FRAMES,  /* () */
  SYS_ON_FAULT,     /* (code) at the next fault, resume there with the vector in RAX and its error in RDX */
  SYS_FORK,         /* () gives the child's pid to the parent, and 0 to the child */
  SYS_KILL,         /* (pid) */
  SYS_SLEEP,        /* (ticks) */
  SYS_PROCESS_INFO, /* (slot, struct process_info *) */
  SYS_LIST_FILE,    /* (slot, struct directory_entry *) */
  SYS_READ_FILE,    /* (struct file *) fills in the size and contents of the file that it names */
  SYS_WRITE_FILE,   /* (struct file *) */
  SYS_REMOVE_FILE,  /* (struct file *) */
  SYS_POWER_OFF,    /* () */
};

enum error {
  ERROR_BAD_CALL = -1,
  ERROR_NOT_CANONICAL = -2,
  ERROR_KERNEL_ADDRESS = -3,
  ERROR_PROGRAM_ADDRESS = -4,
  ERROR_ALREADY_MAPPED = -5,
  ERROR_NOT_MAPPED = -6,
  ERROR_LARGE_OUTSIDE_SANDBOX = -7,
  ERROR_NO_MEMORY = -8,
  ERROR_TOO_MANY_PROCESSES = -9,
  ERROR_NO_PROCESS = -10,
  ERROR_IS_SHELL = -11,
  ERROR_NO_DISK = -12,
  ERROR_FOREIGN_DISK = -13,
  ERROR_DISK_FAILED = -14,
  ERROR_DISK_FULL = -15,
  ERROR_NO_FILE = -16,
  ERROR_FILE_TOO_BIG = -17,
};

/* The entries that the CPU reads to translate an address, from the PML4 down to where it stops. */
struct walk {
  uint64_t entries[LEVEL_PML4 + 1]; /* by level */
  int last_level;
};

enum process_state { PROCESS_UNUSED, PROCESS_READY, PROCESS_SLEEPING, PROCESS_READING };

struct process_info {
  uint64_t pid;
  enum process_state state;
  uint64_t pml4; /* physical, as in CR3 */
  uint64_t ticks_run, preemptions, page_faults;
};

struct file {
  struct directory_entry entry;
  char contents[BLOCK_SIZE];
};
