/* An instruction that faults on its second page has changed nothing on its first (vol. 3, 6.5). */
#include "long-mode.h"

#define EDGE (BASE + 0x1000)
#define PATTERN 0x1122334455667788

CODE(store_word, "movw $-1, -1(%rdi)");
CODE(store_quad, "movq $-1, -7(%rdi)");
CODE(store_vector, "pcmpeqb %xmm0, %xmm0; movups %xmm0, -8(%rdi)");
CODE(add_to_memory, "stc; adcq $-1, -4(%rdi)");
CODE(exchange, "xchg %rax, -4(%rdi)");
CODE(push_across, "lea 4(%rdi), %rsp; push $-1");
CODE(call_across, "lea 4(%rdi), %rsp; call 1f; 1:");
CODE(store_string, "sub $4, %rdi; stosq");
CODE(store_table_register, "sgdt -4(%rdi)");
CODE(load_quad, "mov -4(%rdi), %rax; mov %rax, seen");
CODE(fill, "sub $3, %rdi; mov $8, %ecx; mov $0xaa, %al; rep stosb");
CODE(note_registers, "mov %rcx, seen; mov %rdi, seen + 8; jmp trap_stubs + 14 * 16");

static void untouched(const char *name, void (*fn)(u64), u64 second_page_flags) {
  map_frame(P | W | U), l1[1] = (u64)other_frame | second_page_flags;
  frame[511] = PATTERN;
  faults(name, USER(fn), EDGE, PF, PF_USER | PF_WRITE | (second_page_flags & P));
  check("CR2 is in the second page", last_trap.cr2 & ~0xfff, EDGE);
  check("the first page is untouched", frame[511], PATTERN);
}

static void stores(void) {
  for (u64 flags = 0; flags <= (P | U); flags += P | U) {
    untouched("a word", store_word, flags);
    untouched("a quadword", store_quad, flags);
    untouched("a vector", store_vector, flags);
    untouched("xchg", exchange, flags);
    untouched("stosq", store_string, flags);
    untouched("sgdt", store_table_register, flags);
    untouched("adc", add_to_memory, flags);
    check("and the flags are too", last_trap.rflags & ~RF, CF | 2);
    untouched("push", push_across, flags);
    untouched("call", call_across, flags);
    check("and RSP is too", last_trap.interrupted_rsp, EDGE + 4);
  }
}

static void loads_and_fetches(void) {
  map_frame(P), l1[1] = l1[0];
  frame[511] = PATTERN, frame[0] = 0xaabbccdd;
  gives("a load joins two frames that are not neighbours", load_quad, EDGE, 0xaabbccdd11223344);
  l1[1] = 0, flush();
  frame[511] = 0xc3ull << 56;
  works("an instruction that ends with its page", execute, EDGE - 1);
  frame[511] = 0xb890ull << 48; /* nop, and the first byte of a mov */
  faults("an instruction that runs into an absent page", execute, EDGE - 2, PF, PF_FETCH);
  check("RIP is its start", last_trap.rip, EDGE - 1);
  check("CR2 is the absent page", last_trap.cr2, EDGE);
}

static void repeats(void) {
  map_frame(P | W), frame[511] = 0;
  set_gate(PF, (u64)note_registers);
  faults("rep stosb into an absent page", fill, EDGE, PF, PF_WRITE);
  check("the finished iterations stand", frame[511], 0xaaaaaaull << 40);
  check("RCX counts the rest", seen[0], 5);
  check("RDI is where it will resume", seen[1], EDGE);
}

int main(void) {
  set_up();
  stores();
  loads_and_fetches();
  repeats();
  return finish();
}
