/* The file system is a row of blocks. Block 0 holds a signature and the directory. Directory entry n
   describes the file in block n + 1, so a file is at most one block long. */
#pragma once

#define DISK_SIGNATURE "Longmode demo file system 1"
#define BLOCK_SIZE 4096
#define DIRECTORY_OFFSET 32
#define MAX_FILES 31
#define NAME_SIZE 28

#ifndef __ASSEMBLER__
#include <stdint.h>

struct directory_entry {
  char name[NAME_SIZE]; /* Ends with a zero byte. Empty if the entry is free. */
  uint32_t size;
};
#endif
