/* Loading segment registers, and the hidden copy of the descriptor that each keeps (vol. 3, 3.4.3 and 5). */
#include "long-mode.h"

#define FS_BASE 0xc0000100

CODE(load_fs, "mov %edi, %fs");
CODE(load_through_fs, "mov %fs:(%rdi), %rax; mov %rax, seen");
CODE(load_through_ds, "mov %ds:(%rdi), %rax; mov %rax, seen");
CODE(load_cs, ".byte 0x8e, 0xcf");
CODE(push_after_null_ss, "mov %edi, %ss; push $7; popq seen");
CODE(read_limit, "mov $-1, %rax; lsl %edi, %eax; mov %rax, seen");
CODE(read_rights, "mov $-1, %rax; lar %edi, %eax; mov %rax, seen");
CODE(can_write, "xor %eax, %eax; verw %di; sete %al; mov %rax, seen");
CODE(interrupt_and_return, "int $0x40");
CODE(just_return, "iretq");

static void hidden_descriptors(void) {
  frame[0] = 11, other_frame[0] = 22;
  DESCRIPTOR(FIRST) = segment((u64)frame, 0, 0x92);
  load_fs(FIRST);
  check("loading FS sets its base", rdmsr(FS_BASE), (u64)frame);
  DESCRIPTOR(FIRST) = segment((u64)other_frame, 0, 0x92);
  gives("changing the descriptor changes nothing, and the limit is ignored", load_through_fs, 0, 11);
  load_fs(FIRST);
  gives("until the selector is loaded again", load_through_fs, 0, 22);
  load_ds(FIRST);
  gives("the base of DS is ignored", load_through_ds, (u64)frame, 11);

  load_gdt(roomy_gdt, KERNEL_CS + 7);
  gives("lgdt reloads nothing", load_through_fs, 0, 22);
  set_gate(0x40, (u64)just_return);
  load_ss(0);
  works("iret to a null SS needs no descriptor", interrupt_and_return, 0);
  load_gdt(roomy_gdt, sizeof roomy_gdt - 1);
}

static void null_selectors(void) {
  gives("a null SS works in ring 0", push_after_null_ss, 0, 7);
  faults("a null SS whose RPL is not the CPL", load_ss, 1, GP, 0);
  faults("a null SS in ring 3", USER(load_ss), 3, GP, 0);
  works("a null DS with any RPL", load_ds, 2);
  gives("a null DS can be used in 64-bit mode", load_through_ds, (u64)frame, 11);
}

static void types_and_privilege(void) {
  works("readable code in DS", load_ds, KERNEL_CS);
  faults("code in SS", load_ss, KERNEL_CS, GP, KERNEL_CS);
  faults("a TSS in DS", load_ds, TSS, GP, TSS);
  faults("mov to CS", load_cs, KERNEL_CS, UD, 0);
  faults("kernel data in ring 3", USER(load_ds), KERNEL_DS, GP, KERNEL_DS);
  faults("kernel data by a selector with RPL 3", load_ds, KERNEL_DS | 3, GP, KERNEL_DS);
  DESCRIPTOR(FIRST) = CODE_64 & ~READ_WRITE;
  faults("execute-only code in DS", load_ds, FIRST, GP, FIRST);
  DESCRIPTOR(FIRST) = CODE_64 | CONFORMING;
  works("conforming kernel code in ring 3's DS", USER(load_ds), FIRST | 3);
  DESCRIPTOR(FIRST) = DATA & ~READ_WRITE;
  faults("read-only data in SS", load_ss, FIRST, GP, FIRST);
  gives("verw of read-only data", can_write, FIRST, 0);
  gives("verw of writable data", can_write, KERNEL_DS, 1);
  gives("lsl scales the limit", read_limit, KERNEL_DS, 0xffffffff);
  DESCRIPTOR(FIRST) = segment(0, 0x1234, 0x93);
  gives("lar gives the access byte", read_rights, FIRST, 0x9300);
  gives("lar leaves its destination alone if it fails", USER(read_rights), FIRST, ~0ull);
}

int main(void) {
  set_up();
  hidden_descriptors();
  null_selectors();
  types_and_privilege();
  return finish();
}
