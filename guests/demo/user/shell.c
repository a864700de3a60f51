/* The first process: it reads a line, finds the command, and runs it. */
#include "user.h"

static command help_command, clear_command, exit_command;

static const struct {
  const char *name, *arguments, *purpose;
  command *run;
} commands[] = {
    {"map", "[ADDR] [PERM] [2m]", "map a page to a new frame", map_command},
    {"unmap", "ADDR", "remove a page", unmap_command},
    {"protect", "ADDR PERM", "change a page's permissions", protect_command},
    {"touch", "ADDR [r|w|x|BYTE]", "use an address, from ring 3", touch_command},
    {"walk", "ADDR", "show its page-table entries", walk_command},
    {"mem", "", "show the layout and free memory", mem_command},
    {"fork", "[spin]", "copy this process", fork_command},
    {"ps", "", "list the processes", ps_command},
    {"kill", "PID", "end a process", kill_command},
    {"ls", "", "list the files", ls_command},
    {"cat", "FILE", "show a file", cat_command},
    {"write", "FILE TEXT", "make or replace a file", write_command},
    {"append", "FILE TEXT", "add a line to a file", append_command},
    {"rm", "FILE", "remove a file", rm_command},
    {"clear", "", "clear the terminal", clear_command},
    {"help", "", "show this list", help_command},
    {"exit", "", "power off", exit_command},
};

static bool help_command(char *rest) {
  for (size_t i = 0; i < COUNT(commands); i++) {
    print("%8s%20s%s\n", commands[i].name, commands[i].arguments, commands[i].purpose);
  }
  print("ADDR is hexadecimal. PERM is r, rw, rx or rwx; add k to keep\n"
        "the page for the kernel only.\n");
  return true;
}

static bool clear_command(char *rest) {
  print("\033[H\033[2J");
  return true;
}

static bool exit_command(char *rest) { return !failed(call(SYS_POWER_OFF, 0, 0)); }

static void run(char *line) {
  const char *name = next_word(&line);
  if (!*name) return;
  for (size_t i = 0; i < COUNT(commands); i++) {
    if (!same_text(name, commands[i].name)) continue;
    if (!commands[i].run(line)) print("Usage: %s %s\n", name, commands[i].arguments);
    return;
  }
  print("There is no command '%s'. Try help.\n", name);
}

_Noreturn void shell_main(void) {
  print("Longmode demo kernel: 64-bit, with this shell in ring 3.\n"
        "\n"
        "Try these, and watch the page tables change:\n"
        "  map                 map a new page\n"
        "  touch 0x8000000000  write to it: A and D get set\n"
        "  fork                share memory, copy-on-write\n"
        "  cat tour            a longer tour\n"
        "  help                all the commands\n"
        "\n");
  for (;;) {
    char line[LINE_SIZE];
    read_line("> ", line);
    run(line);
  }
}
