/* The door from ring 3. Nothing that comes through it is trusted, least of all a pointer. */
#include "kernel.h"

#define INT_INSTRUCTION_LENGTH 2

/* The PC's ACPI control register, and the value that asks for "soft off". */
enum { POWER_CONTROL = 0x604, POWER_OFF = 0x2000 };

/* With no key there, the process waits, and is set back so that it makes the same call when it wakes. */
static int64_t read_key(struct trap_frame *registers) {
  int key = console_read();
  if (key != NO_KEY) return key;
  current->info.state = PROCESS_READING;
  registers->rip -= INT_INSTRUCTION_LENGTH;
  return SYS_READ_KEY;
}

static int file_call(enum system_call call, uint64_t address) {
  if (!space_allows(address, sizeof(struct file), call == SYS_READ_FILE)) return ERROR_BAD_CALL;
  struct file *file = (struct file *)address;
  if (!file->entry.name[0] || file->entry.name[NAME_SIZE - 1]) return ERROR_BAD_CALL;
  if (call == SYS_READ_FILE) return file_read(file);
  return call == SYS_WRITE_FILE ? file_write(file) : file_remove(file);
}

static int64_t perform(struct trap_frame *registers) {
  uint64_t first = registers->rdi, second = registers->rsi;
  switch (registers->rax) {
  case SYS_READ_KEY: return read_key(registers);
  case SYS_PRINT:
    if (!space_allows(first, second, false)) return ERROR_BAD_CALL;
    console_write((const char *)first, second);
    return 0;

  case SYS_MAP: return user_map(first, second);
  case SYS_UNMAP: return user_unmap(first);
  case SYS_PROTECT: return user_protect(first, second);
  case SYS_WALK:
    if (!space_allows(second, sizeof(struct walk), true)) return ERROR_BAD_CALL;
    return user_walk(first, (struct walk *)second);
  case SYS_FREE_FRAMES: return frames_free();
  case SYS_ON_FAULT:
    if (first >= LOWER_HALF_END) return ERROR_BAD_CALL;
    current->on_fault = first;
    return 0;

  case SYS_FORK: return process_fork();
  case SYS_KILL: return process_kill(first);
  case SYS_SLEEP: process_sleep(first); return 0;
  case SYS_PROCESS_INFO:
    if (!space_allows(second, sizeof(struct process_info), true)) return ERROR_BAD_CALL;
    return process_describe(first, (struct process_info *)second);

  case SYS_LIST_FILE:
    if (!space_allows(second, sizeof(struct directory_entry), true)) return ERROR_BAD_CALL;
    return file_describe(first, (struct directory_entry *)second);
  case SYS_READ_FILE:
  case SYS_WRITE_FILE:
  case SYS_REMOVE_FILE: return file_call(registers->rax, first);

  case SYS_POWER_OFF: outw(POWER_CONTROL, POWER_OFF); halt();
  default: return ERROR_BAD_CALL;
  }
}

void system_call(struct trap_frame *registers) { registers->rax = perform(registers); }
