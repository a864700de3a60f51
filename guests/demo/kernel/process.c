/* Processes, and whose turn it is. A process is an address space and a set of saved registers. */
#include "kernel.h"

_Noreturn void shell_main(void); /* in user/shell.c */

static struct process processes[MAX_PROCESSES];
static struct process *const shell = &processes[0];
static uint64_t next_pid = 1;
static uint64_t ticks;

struct process *current;

static void switch_to(struct process *process) {
  current = process;
  if (read_cr3() != process->info.pml4) write_cr3(process->info.pml4);
}

static void start_shell(void) {
  space_load_program();
  shell->registers = (struct trap_frame){
      .rip = (uint64_t)shell_main,
      .cs = USER_CODE_SELECTOR,
      .rflags = RFLAGS_INTERRUPTS,
      .rsp = STACK_END - sizeof(uint64_t), /* as if it had been called */
      .ss = USER_DATA_SELECTOR,
  };
}

/* The first process takes over the address space that the kernel booted in. */
void process_init(void) {
  shell->info = (struct process_info){.pid = next_pid++, .state = PROCESS_READY, .pml4 = read_cr3()};
  switch_to(shell);
  start_shell();
}

int64_t process_fork(void) {
  for (struct process *child = processes; child < processes + MAX_PROCESSES; child++) {
    if (child->info.state != PROCESS_UNUSED) continue;
    uint64_t pml4 = space_fork();
    if (!pml4) return ERROR_NO_MEMORY;
    *child = (struct process){
        .info = {.pid = next_pid++, .state = PROCESS_READY, .pml4 = pml4},
        .registers = current->registers,
    };
    child->registers.rax = 0; /* It wakes in the same system call as its parent, with another result. */
    return child->info.pid;
  }
  return ERROR_TOO_MANY_PROCESSES;
}

static void destroy(struct process *process) {
  if (process == current) write_cr3(shell->info.pml4); /* Never free the tables that the CPU is using. */
  space_clear(process->info.pml4);
  frame_release(process->info.pml4, LEVEL_PT);
  process->info.state = PROCESS_UNUSED;
}

int process_kill(uint64_t pid) {
  if (pid == shell->info.pid) return ERROR_IS_SHELL;
  for (struct process *process = processes; process < processes + MAX_PROCESSES; process++) {
    if (process->info.state == PROCESS_UNUSED || process->info.pid != pid) continue;
    destroy(process);
    return 0;
  }
  return ERROR_NO_PROCESS;
}

void process_crash(void) {
  if (current == shell) {
    space_clear(shell->info.pml4);
    start_shell();
    kernel_print("Press a key to restart the shell.\n");
    shell->info.state = PROCESS_READING;
  } else {
    destroy(current);
  }
}

void process_sleep(uint64_t duration) {
  current->wake_tick = ticks + duration;
  current->info.state = PROCESS_SLEEPING;
}

int process_describe(uint64_t slot, struct process_info *info) {
  if (slot >= MAX_PROCESSES || processes[slot].info.state == PROCESS_UNUSED) return ERROR_NO_PROCESS;
  *info = processes[slot].info;
  return 0;
}

void process_tick(bool was_running) {
  ticks++;
  if (was_running) current->info.ticks_run++;
  for (struct process *process = processes; process < processes + MAX_PROCESSES; process++) {
    if (process->info.state == PROCESS_SLEEPING && ticks >= process->wake_tick)
      process->info.state = PROCESS_READY;
  }
}

void process_wake_readers(void) {
  for (struct process *process = processes; process < processes + MAX_PROCESSES; process++) {
    if (process->info.state == PROCESS_READING) process->info.state = PROCESS_READY;
  }
}

/* Round robin: the search starts after the current process, and reaches it last. */
static struct process *next_ready(void) {
  for (int step = 1; step <= MAX_PROCESSES; step++) {
    struct process *process = &processes[(current - processes + step) % MAX_PROCESSES];
    if (process->info.state == PROCESS_READY) return process;
  }
  return NULL;
}

/* Chooses the process to return to. A process keeps the CPU until it waits, or an interrupt preempts it. */
void schedule(bool preempt) {
  if (current->info.state == PROCESS_READY && !preempt) return;
  struct process *next;
  while (!(next = next_ready())) {
    switch_to(shell); /* Any space would do to idle in, but this is the one that people come to look at. */
    wait_for_interrupt();
  }
  if (preempt && next != current) current->info.preemptions++;
  switch_to(next);
}
