/* Printing, and words for the kernel's errors. */
#include "user.h"

static char pending[128];
static size_t pending_length;

static void flush(void) {
  call(SYS_PRINT, (uint64_t)pending, pending_length);
  pending_length = 0;
}

static void put(char c) {
  if (pending_length == sizeof pending) flush();
  pending[pending_length++] = c;
}

void print(const char *pattern, ...) {
  va_list args;
  va_start(args, pattern);
  format(put, pattern, args);
  va_end(args);
  flush();
}

static const char *const explanations[] = {
    [-ERROR_BAD_CALL] = "The kernel did not understand the request.",
    [-ERROR_NOT_CANONICAL] = "Not canonical: bits 63-48 must all equal bit 47.",
    [-ERROR_KERNEL_ADDRESS] = "The upper half belongs to the kernel. Try 0x8000201000.",
    [-ERROR_PROGRAM_ADDRESS] = "The shell itself lives there. Try 0x8000201000.",
    [-ERROR_ALREADY_MAPPED] = "That is already mapped. See protect and unmap.",
    [-ERROR_NOT_MAPPED] = "That is not mapped. See map.",
    [-ERROR_LARGE_OUTSIDE_SANDBOX] = "Large pages must be in 0x8000000000-0xffffffffff.",
    [-ERROR_NO_MEMORY] = "Out of memory. See unmap and kill.",
    [-ERROR_TOO_MANY_PROCESSES] = "The process table is full. See kill.",
    [-ERROR_NO_PROCESS] = "There is no such process. See ps.",
    [-ERROR_IS_SHELL] = "That is this shell. See exit.",
    [-ERROR_NO_DISK] = "There is no disk.",
    [-ERROR_FOREIGN_DISK] = "The disk is not in this kernel's format, so it is left alone.",
    [-ERROR_DISK_FAILED] = "The disk refused. It may be read-only.",
    [-ERROR_DISK_FULL] = "The disk is full. See rm.",
    [-ERROR_NO_FILE] = "There is no such file. See ls.",
    [-ERROR_FILE_TOO_BIG] = "A file holds at most 4096 bytes.",
};

/* If a system call's result is an error, explains it. */
bool failed(int64_t result) {
  if (result < 0) print("%s\n", explanations[-result]);
  return result < 0;
}
