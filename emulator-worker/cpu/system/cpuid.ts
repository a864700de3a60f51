/**
 * The processor that Longmode is: an x86-64-v2 that follows Intel's manual, with one core a package. Its model
 * number is one that Intel has not used, so no kernel applies another chip's errata to it.
 */
import { PHYSICAL_ADDRESS_BITS } from '../../arch/page-entry.ts';
import { CR4, XCR0 } from '../../arch/registers.ts';
import { NANOSECONDS_PER_SECOND } from '../../bus/clock.ts';
import type { Cpu } from '../cpu.ts';
import { XSAVE_LEGACY_BYTES, XSAVE_PKRU_OFFSET } from '../float/xsave-area.ts';
import { XCR0_BITS } from './control-registers.ts';

/** A register that is left out reads zero. */
export type Leaf = Partial<Record<'eax' | 'ebx' | 'ecx' | 'edx', number>>;

/** Family 6, model 0x60, stepping 1. RDX holds it after a reset. */
export const SIGNATURE = 0x60601;
const VENDOR = 'GenuineIntel';
const BRAND = 'Longmode virtual processor @ 1.00GHz';
const LAST_BASIC_LEAF = 0x16;
const EXTENDED = 0x80000000;
const LAST_EXTENDED_LEAF = EXTENDED + 8;
const LINEAR_ADDRESS_BITS = 48;
const MEGAHERTZ = 1000;
const CACHE_LINE_BYTES = 64;
const PKRU_COMPONENT = { index: Math.log2(XCR0.PKRU), bytes: 8 };

/** From the features' names and their bit numbers. */
function features(bits: Readonly<Record<string, number>>): number {
  return Object.values(bits).reduce((all, bit) => all | (1 << bit), 0);
}

const BASIC_EDX =
  features({
    FPU: 0,
    DE: 2,
    PSE: 3,
    TSC: 4,
    MSR: 5,
    PAE: 6,
    MCE: 7,
    CX8: 8,
    SEP: 11,
    MTRR: 12,
    PGE: 13,
    MCA: 14,
  }) | features({ CMOV: 15, PAT: 16, PSE36: 17, CLFSH: 19, MMX: 23, FXSR: 24, SSE: 25, SSE2: 26 });
const BASIC_ECX =
  features({ SSE3: 0, SSSE3: 9, CX16: 13, SSE4_1: 19, SSE4_2: 20, POPCNT: 23 }) |
  features({ TSC_DEADLINE: 24, XSAVE: 26, RDRAND: 30 });

/** Four characters of a text, padded with zeros. */
function word(text: string, index: number): number {
  return [0, 1, 2, 3].reduce(
    (all, byte) => all | ((text.charCodeAt(4 * index + byte) || 0) << (8 * byte)),
    0,
  );
}

function brand(part: number): () => Leaf {
  const [eax, ebx, ecx, edx] = [0, 1, 2, 3].map((index) => word(BRAND, 4 * part + index));
  return () => ({ eax, ebx, ecx, edx });
}

/** Guests size their buffers by these. Types are 1 for data, 2 for instructions and 3 for both. */
const CACHES = [
  { type: 1, level: 1, ways: 8, kib: 32 },
  { type: 2, level: 1, ways: 8, kib: 32 },
  { type: 3, level: 2, ways: 16, kib: 1024 },
];

function cacheParameters(_: Cpu, index: number): Leaf {
  if (index >= CACHES.length) return {};
  const { type, level, ways, kib } = CACHES[index];
  return {
    eax: type | (level << 5) | features({ selfInitialising: 8 }),
    ebx: (CACHE_LINE_BYTES - 1) | ((ways - 1) << 22),
    ecx: (kib * 1024) / CACHE_LINE_BYTES / ways - 1,
  };
}

function structuredFeatures({ cr4 }: Cpu, subleaf: number): Leaf {
  if (subleaf > 0) return {};
  return {
    ebx: features({ FSGSBASE: 0, SMEP: 7, ERMS: 9, SMAP: 20 }),
    ecx: features({ UMIP: 2, PKU: 3 }) | (cr4 & CR4.PKE ? features({ OSPKE: 4 }) : 0),
    edx: features({ IBRS: 26, STIBP: 27, ARCH_CAPABILITIES: 29 }),
  };
}

/** Level 1 is the thread and level 2 the core, and there is one of each. */
function topology({ id }: Cpu, subleaf: number): Leaf {
  const exists = subleaf < 2;
  return { ebx: Number(exists), ecx: (subleaf & 0xff) | (exists ? (subleaf + 1) << 8 : 0), edx: id };
}

function savedState({ xcr0 }: Cpu, subleaf: number): Leaf {
  const whole = XSAVE_PKRU_OFFSET + PKRU_COMPONENT.bytes;
  if (subleaf === 0)
    return { eax: XCR0_BITS, ebx: xcr0 & XCR0.PKRU ? whole : XSAVE_LEGACY_BYTES, ecx: whole };
  return subleaf === PKRU_COMPONENT.index ? { eax: PKRU_COMPONENT.bytes, ebx: XSAVE_PKRU_OFFSET } : {};
}

const LEAVES: Readonly<Record<number, (cpu: Cpu, subleaf: number) => Leaf>> = {
  0: () => ({ eax: LAST_BASIC_LEAF, ebx: word(VENDOR, 0), edx: word(VENDOR, 1), ecx: word(VENDOR, 2) }),
  1: ({ id, cr4, controller }) => ({
    eax: SIGNATURE,
    ebx: ((CACHE_LINE_BYTES / 8) << 8) | (1 << 16) | (id << 24),
    ecx: BASIC_ECX | (cr4 & CR4.OSXSAVE ? features({ OSXSAVE: 27 }) : 0),
    edx: BASIC_EDX | (controller.enabled ? features({ APIC: 9 }) : 0),
  }),
  // Its one descriptor, 0xff, says "see leaf 4".
  2: () => ({ eax: 0xff01 }),
  4: cacheParameters,
  6: () => ({ eax: features({ ARAT: 2 }) }),
  7: structuredFeatures,
  11: topology,
  13: savedState,
  // The TSC and the APIC timer both run at the crystal's rate.
  21: () => ({ eax: 1, ebx: 1, ecx: NANOSECONDS_PER_SECOND }),
  [LAST_BASIC_LEAF]: () => ({ eax: MEGAHERTZ, ebx: MEGAHERTZ, ecx: MEGAHERTZ }),
  [EXTENDED]: () => ({ eax: LAST_EXTENDED_LEAF }),
  [EXTENDED + 1]: () => ({
    ecx: features({ LAHF: 0, PREFETCHW: 8 }),
    edx: features({ SYSCALL: 11, NX: 20, PAGE_1GB: 26, RDTSCP: 27, LM: 29 }),
  }),
  [EXTENDED + 2]: brand(0),
  [EXTENDED + 3]: brand(1),
  [EXTENDED + 4]: brand(2),
  // The second-level cache again, with 8 as the code for 16 ways.
  [EXTENDED + 6]: () => ({ ecx: (CACHES[2].kib << 16) | (8 << 12) | CACHE_LINE_BYTES }),
  [EXTENDED + 7]: () => ({ edx: features({ INVARIANT_TSC: 8 }) }),
  [LAST_EXTENDED_LEAF]: () => ({ eax: (LINEAR_ADDRESS_BITS << 8) | PHYSICAL_ADDRESS_BITS }),
};

/** A leaf past the end of its range answers as the last basic one does. */
export function cpuid(cpu: Cpu, leaf: number, subleaf: number): Leaf {
  const exists = leaf <= LAST_BASIC_LEAF || (leaf >= EXTENDED && leaf <= LAST_EXTENDED_LEAF);
  return LEAVES[exists ? leaf : LAST_BASIC_LEAF]?.(cpu, subleaf) ?? {};
}
