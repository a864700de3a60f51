/* The shell runs in ring 3. It is linked into the kernel's file, but can reach the kernel only by `call`.
   That includes memcpy and memset, which the compiler uses to copy or clear a large structure. */
#pragma once
#include "system-calls.h"
#include "text.h"

static inline int64_t call(enum system_call number, uint64_t first, uint64_t second) {
  int64_t result;
  asm volatile("int %1"
               : "=a"(result)
               : "i"(SYSCALL_VECTOR), "a"((uint64_t)number), "D"(first), "S"(second)
               : "memory");
  return result;
}

/* output.c */
void print(const char *pattern, ...);
bool failed(int64_t result);

/* line.c */
#define LINE_SIZE 256
void read_line(const char *prompt, char *line);

/* words.c: a command takes its words one at a time from the rest of the line */
char *next_word(char **rest);
char *skip_spaces(char *text);
bool parse_number(const char *word, unsigned base, uint64_t *value);
bool parse_address(const char *word, uint64_t *address);

/* A command returns false if it was given the wrong words, and the shell then shows its usage. */
typedef bool command(char *rest);
command map_command, unmap_command, protect_command, walk_command, mem_command; /* memory-commands.c */
command touch_command;                                                          /* touch.c */
command fork_command, ps_command, kill_command;                                 /* process-commands.c */
command ls_command, cat_command, write_command, append_command, rm_command;     /* file-commands.c */

/* memory-commands.c */
const char *entry_name(int level);
static inline uint64_t last_entry(const struct walk *walk) { return walk->entries[walk->last_level]; }
