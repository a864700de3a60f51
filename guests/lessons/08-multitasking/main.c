/* Lets the timer tick a few times, and then shares the processor among three processes. */
#include "gdt.h"
#include "power.h"
#include "print.h"
#include "process.h"
#include "serial.h"
#include "timer.h"

#define FIRST_TICKS 5
#define LAST_TICK (FIRST_TICKS + 3 * PROCESS_COUNT)
#define INTERRUPTS_ON 0x202 /* RFLAGS: IF, and the bit that is always set */

extern char user_code[];

struct process processes[PROCESS_COUNT];
struct private_page private_pages[PROCESS_COUNT];
_Alignas(PAGE_SIZE) uint64_t pml4s[PROCESS_COUNT][TABLE_ENTRIES];
_Alignas(16) char kernel_stack[8192];

static void create_process(unsigned number) {
  private_pages[number].name = 'A' + number;
  fill_address_space(pml4s[number], &private_pages[number]);
  /* The program needs no stack. */
  processes[number] = (struct process){
      .registers = {.rip = (uint64_t)user_code,
                    .cs = USER_CODE_SELECTOR,
                    .rflags = INTERRUPTS_ON,
                    .ss = USER_DATA_SELECTOR},
      .pml4 = pml4s[number],
  };
}

void handle_trap(struct trap_frame *frame) {
  if (frame->vector != TIMER_VECTOR) {
    print("Exception %lu at 0x%lx.\n", frame->vector, frame->rip);
    power_off();
  }
  timer_tick();
  if (frame->cs != USER_CODE_SELECTOR) return;

  const struct private_page *page = (struct private_page *)PRIVATE_ADDRESS;
  print("Process %c has counted to %lu.\n", page->name, page->count);
  if (ticks >= LAST_TICK) power_off();
  switch_process(frame);
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();
  pic_init();
  timer_init();
  print("Waiting for the timer.\n");
  while (ticks < FIRST_TICKS) wait_for_interrupt();

  print("Starting the processes.\n");
  map_page((uint64_t *)(read_cr3() & PAGE_ADDRESS), (uint64_t)user_code, (uint64_t)user_code, PAGE_USER);
  for (unsigned number = 0; number < PROCESS_COUNT; number++) create_process(number);
  tss.rsp[0] = (uint64_t)kernel_stack + sizeof kernel_stack;
  write_cr3((uint64_t)processes[0].pml4);
  resume(&processes[0].registers);
}
