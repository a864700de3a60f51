/** What a new project begins as. */
import { type ProjectFiles, projectFiles } from './files.ts';
import { MANIFEST_FILE, MANIFEST_VERSION, MAX_TITLE_CHARACTERS } from './manifest.ts';

const MAIN = `/* A first kernel. The loader has put the processor in long mode, in ring 0, with a stack and with
   interrupts off, and has jumped to _start. */
#include <stdint.h>

#define COM1 0x3f8
#define LINE_STATUS (COM1 + 5)
#define READY_TO_SEND 0x20

static inline void outb(uint16_t port, uint8_t value) {
  __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static inline uint8_t inb(uint16_t port) {
  uint8_t value;
  __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
  return value;
}

static void print(const char *text) {
  for (; *text; text++) {
    while (!(inb(LINE_STATUS) & READY_TO_SEND)) continue;
    outb(COM1, *text);
  }
}

void _start(void) {
  print("Hello from long mode!\\r\\n");
  /* There is nothing to return to. */
  for (;;) __asm__ volatile("hlt");
}
`;

/** `schema` is where an editor finds the JSON Schema. */
export function firstKernel(title = 'My kernel', schema?: string): ProjectFiles {
  const schemaLine = schema ? `\n  "$schema": ${JSON.stringify(schema)},` : '';
  const manifest = `{${schemaLine}
  "version": ${MANIFEST_VERSION},
  "title": ${JSON.stringify(title.slice(0, MAX_TITLE_CHARACTERS))},
  "compiler": { "flags": ["-O1", "-Wall", "-mgeneral-regs-only"] }
}
`;
  return projectFiles([
    ['main.c', MAIN],
    [MANIFEST_FILE, manifest],
  ]);
}
