/** What the bits of the flags and control registers mean. */
import { CR0, CR4, EFER, RFLAGS, XCR0 } from '../../arch/registers.ts';

export interface RegisterField {
  readonly label: string;
  readonly meaning: string;
  readonly mask: number;
}

function named<Name extends string>(
  masks: Record<Name, number>,
  meanings: Record<NoInfer<Name>, string>,
): RegisterField[] {
  return (Object.keys(meanings) as Name[]).map((label) => ({
    label,
    meaning: meanings[label],
    mask: masks[label],
  }));
}

function field(label: string, low: number, meaning: string, width = 1): RegisterField {
  return { label, meaning, mask: (2 ** width - 1) * 2 ** low };
}

const { ONE: _, ...FLAGS } = RFLAGS;

export const RFLAGS_FIELDS = named(FLAGS, {
  CF: 'Carry: the last result did not fit, taken as unsigned.',
  PF: 'Parity: the low byte of the last result has an even number of ones.',
  AF: 'Auxiliary carry, out of bit 3.',
  ZF: 'Zero: the last result was zero.',
  SF: 'Sign: the last result was negative.',
  TF: 'Trap: a debug exception follows every instruction.',
  IF: 'Interrupts are enabled.',
  DF: 'Direction: string instructions go downwards.',
  OF: 'Overflow: the last result did not fit, taken as signed.',
  IOPL: 'The least privileged ring that may use ports, cli and sti.',
  NT: 'Nested task: iret switches back to the previous task.',
  RF: 'Resume: an instruction breakpoint is passed over once.',
  VM: 'Virtual-8086 mode.',
  AC: 'Alignment is checked in ring 3; with SMAP, the kernel may touch user pages.',
  VIF: 'The virtual interrupt flag.',
  VIP: 'A virtual interrupt is pending.',
  ID: 'If this bit can be changed, the processor has cpuid.',
});

export const CR0_FIELDS = named(CR0, {
  PE: 'Protected mode.',
  MP: 'With TS, wait raises #NM too.',
  EM: 'No FPU: x87 instructions raise #NM, and SSE instructions #UD.',
  TS: 'Task switched: the next x87 or SSE instruction raises #NM.',
  ET: 'The FPU is a 387 or later. Always set.',
  NE: 'x87 errors raise #MF, not IRQ 13.',
  WP: 'Read-only pages bind the kernel too.',
  AM: 'RFLAGS.AC may turn alignment checks on.',
  NW: 'Caches do not write through.',
  CD: 'Caches are disabled.',
  PG: 'Paging.',
});

export const CR4_FIELDS = named(CR4, {
  TSD: 'Only ring 0 may use rdtsc.',
  DE: 'Breakpoints on ports; DR4 and DR5 raise #UD.',
  PSE: '32-bit paging may have 4 MiB pages.',
  PAE: 'Page-table entries have 64 bits. Long mode needs this.',
  MCE: 'Machine checks raise #MC.',
  PGE: 'Global pages stay in the TLB when CR3 is loaded.',
  PCE: 'Every ring may use rdpmc.',
  OSFXSR: 'SSE is enabled: the kernel saves its registers.',
  OSXMMEXCPT: 'SSE errors raise #XM, not #UD.',
  UMIP: 'Only ring 0 may use sgdt, sidt, sldt, smsw and str.',
  FSGSBASE: 'rdfsbase, wrfsbase, rdgsbase and wrgsbase are enabled.',
  OSXSAVE: 'xsave and XCR0 are enabled.',
  SMEP: 'The kernel cannot execute user pages.',
  SMAP: 'The kernel cannot touch user pages unless RFLAGS.AC is set.',
  PKE: 'Protection keys are enabled.',
});

export const EFER_FIELDS = named(EFER, {
  SCE: 'syscall and sysret are enabled.',
  LME: 'Long mode starts when paging does.',
  LMA: 'Long mode is active. The processor sets this.',
  NXE: 'Page-table entries may use the NX bit.',
});

export const XCR0_FIELDS = named(XCR0, {
  X87: 'xsave covers the x87 registers. Always set.',
  SSE: 'xsave covers the SSE registers.',
  PKRU: 'xsave covers PKRU.',
});

const FLOAT_EXCEPTIONS = Object.entries({
  I: 'An invalid operation',
  D: 'A denormal operand',
  Z: 'A division by zero',
  O: 'An overflow',
  U: 'An underflow',
  P: 'An inexact result',
});
const raised = FLOAT_EXCEPTIONS.map(([letter, what], bit) =>
  field(`${letter}E`, bit, `${what} has occurred.`),
);
const masked = (low: number): RegisterField[] =>
  FLOAT_EXCEPTIONS.map(([letter, what], bit) =>
    field(`${letter}M`, low + bit, `${what} raises no exception.`),
  );
const rounding = (low: number): RegisterField =>
  field('RC', low, 'Rounding: 0 to nearest, 1 down, 2 up, 3 towards zero.', 2);

export const MXCSR_FIELDS = [
  ...raised,
  field('DAZ', 6, 'Denormal operands count as zero.'),
  ...masked(7),
  rounding(13),
  field('FTZ', 15, 'Results that underflow become zero.'),
];

export const X87_CONTROL_FIELDS = [
  ...masked(0),
  field('PC', 8, 'Precision: 0 single, 2 double, 3 extended.', 2),
  rounding(10),
];

export const X87_STATUS_FIELDS = [
  ...raised,
  field('SF', 6, 'The invalid operation overflowed or underflowed the register stack.'),
  field('ES', 7, 'An unmasked exception is pending.'),
  ...[8, 9, 10].map((bit, index) => field(`C${index}`, bit, 'A condition code.')),
  field('TOP', 11, 'The physical register that is ST0.', 3),
  field('C3', 14, 'A condition code.'),
];
