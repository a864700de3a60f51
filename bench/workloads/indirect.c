/* Indirect jumps and calls: a bytecode interpreter with a switch and a table of built-in functions. */
#include "workload.h"

enum { ADD, SUBTRACT, MULTIPLY, XOR, SHIFT, CONSTANT, LOAD, STORE, SKIP_IF_ODD, CALL, OPCODES };
enum { PROGRAM_LENGTH = 400, REGISTERS = 8, CELLS = 256, BUILTINS = 4 };

static struct instruction { u8 opcode, target, source, constant; } program[PROGRAM_LENGTH];

static u32 negate(u32 x) { return -x; }
static u32 square(u32 x) { return x * x + 1; }
static u32 swap_bytes(u32 x) { return __builtin_bswap32(x); }
static u32 gray_code(u32 x) { return x ^ x >> 1; }
u32 (*builtins[BUILTINS])(u32) = {negate, square, swap_bytes, gray_code};

void prepare(void) {
  u32 seed = 5;
  for (int i = 0; i < PROGRAM_LENGTH; i++) {
    u32 bits = next_random(&seed);
    program[i] = (struct instruction){bits % OPCODES, (bits >> 8) % REGISTERS, (bits >> 16) % REGISTERS, bits >> 24};
  }
}

static NOINLINE void interpret(u32 *registers, u32 *cells) {
  for (const struct instruction *at = program; at < program + PROGRAM_LENGTH; at++) {
    u32 *target = &registers[at->target], source = registers[at->source];
    switch (at->opcode) {
      case ADD: *target += source; break;
      case SUBTRACT: *target -= source + 1; break;
      case MULTIPLY: *target *= source | 1; break;
      case XOR: *target ^= source >> 3; break;
      case SHIFT: *target += source << at->constant % 32; break;
      case CONSTANT: *target += at->constant; break;
      case LOAD: *target ^= cells[source % CELLS]; break;
      case STORE: cells[*target % CELLS] = source; break;
      case SKIP_IF_ODD: at += at + 1 < program + PROGRAM_LENGTH && source & 1; break;
      case CALL: *target += builtins[at->constant % BUILTINS](source); break;
    }
  }
}

u32 run_round(void) {
  u32 registers[REGISTERS] = {1, 2, 3, 4, 5, 6, 7, 8}, cells[CELLS] = {0}, checksum = 0;
  for (int pass = 0; pass < 2000; pass++) {
    interpret(registers, cells);
    checksum = mix(checksum, registers[pass % REGISTERS]);
  }
  return checksum;
}
