/* Commands that make, list and end processes. */
#include "user.h"

/* A child counts. One that spins never enters the kernel of its own accord: only an interrupt can stop it. */
static _Noreturn void be_child(bool spin) {
  static volatile uint64_t count;
  for (;;) {
    count++;
    if (!spin) call(SYS_SLEEP, TICKS_PER_SECOND, 0);
  }
}

bool fork_command(char *rest) {
  const char *word = next_word(&rest);
  bool spin = same_text(word, "spin");
  if ((*word && !spin) || *rest) return false;
  int64_t pid = call(SYS_FORK, 0, 0);
  if (pid == 0) be_child(spin);
  if (failed(pid)) return true;
  print("forked process %u, which %s until you kill it\n", pid, spin ? "spins" : "wakes each second");
  print("It has its own page tables but shares our frames, until one\nof us writes. See ps.\n");
  return true;
}

bool ps_command(char *rest) {
  static const char *const states[] = {
      [PROCESS_READY] = "ready", [PROCESS_SLEEPING] = "sleeping", [PROCESS_READING] = "reading"};
  print("PID  STATE     CR3         TICKS   PREEMPTED  FAULTS\n");
  for (int slot = 0; slot < MAX_PROCESSES; slot++) {
    struct process_info info;
    if (call(SYS_PROCESS_INFO, slot, (uint64_t)&info) < 0) continue;
    const char *state = slot == 0 ? "running" : states[info.state]; /* Slot 0 is this shell. */
    print("%5u%10s0x%10x%8u%11u%u\n", info.pid, state, info.pml4, info.ticks_run, info.preemptions,
          info.page_faults);
  }
  return true;
}

bool kill_command(char *rest) {
  uint64_t pid;
  if (!parse_number(next_word(&rest), 10, &pid) || *rest) return false;
  if (!failed(call(SYS_KILL, pid, 0))) print("killed process %u\n", pid);
  return true;
}
