/* A monitor for trying out paging.c from the terminal. */
#include "paging.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

/* The latest answers, where the checks can see them. */
volatile uint64_t pml4_index, pdpt_index, pd_index, pt_index, translated, value_read;

static char read_key(void) {
  char key = serial_get();
  if (key == '\r') key = '\n';
  print("%c", key);
  return key;
}

/* Hexadecimal digits up to a space or Enter. Other keys are skipped, so 0x and _ do no harm. */
static uint64_t read_number(void) {
  uint64_t number = 0;
  for (bool begun = false;;) {
    char key = read_key(), lower_case = key | 0x20;
    if (key == '\n' || (key == ' ' && begun)) return number;
    if (key >= '0' && key <= '9') number = number << 4 | (key - '0');
    if (lower_case >= 'a' && lower_case <= 'f') number = number << 4 | (lower_case - 'a' + 10);
    begun |= key != ' ';
  }
}

static void walk_command(const uint64_t *pml4) {
  uint64_t address = read_number();
  pml4_index = table_index(address, 4);
  pdpt_index = table_index(address, 3);
  pd_index = table_index(address, 2);
  pt_index = table_index(address, 1);
  print("PML4[%lu] PDPT[%lu] PD[%lu] PT[%lu] ", pml4_index, pdpt_index, pd_index, pt_index);
  translated = translate(pml4, address);
  if (translated == NOT_MAPPED) print("is not mapped\n");
  else print("leads to 0x%lx\n", translated);
}

static void map_command(uint64_t *pml4) {
  uint64_t address = read_number();
  uint64_t frame = read_number();
  map_page(pml4, address, frame & PAGE_ADDRESS, read_number());
}

/* Here it is the processor that walks the tables. */
static void read_command(void) {
  value_read = *(volatile uint64_t *)read_number();
  print("holds 0x%lx\n", value_read);
}

void _start(void) {
  serial_init();
  uint64_t *pml4 = (uint64_t *)(read_cr3() & PAGE_ADDRESS);
  print("w ADDRESS walks, m ADDRESS FRAME FLAGS maps, r ADDRESS reads. Numbers are hexadecimal.\n");
  for (;;) {
    print("> ");
    switch (read_key()) {
    case 'w': walk_command(pml4); break;
    case 'm': map_command(pml4); break;
    case 'r': read_command(); break;
    default: print("\nType w, m or r.\n");
    }
  }
}
