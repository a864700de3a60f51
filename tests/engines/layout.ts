/** Where things are in a generated guest. Addresses are physical, and virtual too unless a page is remapped. */

export const PAGE = 0x1000;
export const WINDOW = 0x10000;
export const MEMORY_MIB = 2;

/** The monitor is assembled with these names. */
export const AT = {
  /** Data is below the stacks, so that 16-bit addresses reach both. Each processor has a page of stack. */
  STACKS: 0xe000,
  /** Two copies of the code that differ in some constants. Either may be mapped at either address. */
  CODE: 0x10000,
  OTHER_CODE: 0x20000,
  /** For each offset in the code, the length of the instruction that starts there. */
  LENGTHS: 0x30000,
  /** Counters that make some code run rarely. */
  COUNTERS: 0x40000,
  /** For operands relative to RIP, which reach a window further from the code's other mapping. */
  GLOBALS: 0x50000,
  APIC: 0x70000,
  HPET: 0x71000,
  MONITOR: 0x80000,
  TRAP_STACKS: 0x84000,
  PHASES: 0x88000,
  /** Two address spaces of four tables each, from the PML4 down. */
  SPACES: 0x90000,
  SPACE_BYTES: 4 * PAGE,
  LAST_TABLE: 3 * PAGE,
};

export const VECTOR = { TIMER: 0x20, IPI: 0x21, SERVICE: 0x22, NEXT_PHASE: 0x23 };

export const PHASE_COUNT = 8;
/** What the monitor loads to start a phase, a quadword each. The last five are a frame for `iretq`. */
export const PHASE_FIELDS = [
  'cr0',
  'cr3',
  'cr4',
  'ds',
  'period',
  'ticks',
  'rip',
  'cs',
  'rflags',
  'rsp',
  'ss',
];

/** All of the above is seen again at each of these addresses. The third is one large page. */
export const ALIASES = [0n, 0x200000n, 0x400000n, 1n << 32n, 0xffff_8000_0000_0000n];

/** In the order of the monitor's GDT, which has them all for ring 0 and then all for ring 3. */
const SEGMENTS = ['code64', 'data', 'code64Again', 'code32', 'basedCode32', 'code16', 'basedData', 'data16'];

export function selector(name, cpl) {
  return 8 * (1 + SEGMENTS.indexOf(name) + (cpl ? SEGMENTS.length : 0)) + cpl;
}
