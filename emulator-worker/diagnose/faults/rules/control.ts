/** Why a control register or an MSR refused a value (SDM vol. 3, 2.5 and 10.8.5; vol. 4). */
import { fromHalves } from '../../../arch/bit-layout.ts';
import { PHYSICAL_ADDRESS_BITS } from '../../../arch/page-entry.ts';
import { CR4, EFER, XCR0 } from '../../../arch/registers.ts';
import { CS } from '../../../cpu/decode/instruction.ts';
import type { ControlRule } from '../../../cpu/evidence.ts';
import { isCanonical } from '../../../cpu/mmu/linear.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import { words } from '../../finding.ts';
import { hex, listOf, register, sentences } from '../../phrases.ts';
import { blame, whoSet } from '../blame.ts';
import type { Explanations } from '../failure.ts';
import { bitNames, registerName, slotOf } from '../names.ts';

export const LONG_MODE_ORDER =
  'Enter long mode in this order: set CR4.PAE, load CR3 with a PML4, set EFER.LME, set CR0.PG, and then jump far to a 64-bit code segment.';

const DEFINED_BITS: Readonly<Record<string, Readonly<Record<string, number>> | undefined>> = {
  CR4,
  EFER,
  XCR0,
};
/** The other registers define their low bits: this many. */
const WIDTHS: Readonly<Record<string, number | undefined>> = { CR3: PHYSICAL_ADDRESS_BITS, CR8: 4 };

function undefinedBits(name: string, value: bigint): bigint {
  const defined = DEFINED_BITS[name];
  if (defined) return Object.values(defined).reduce((rest, bit) => rest & ~BigInt(bit), value);
  return value - BigInt.asUintN(WIDTHS[name] ?? 32, value);
}

export const controlRules: Explanations<
  | ControlRule
  | 'reserved-bit-in-pae-root'
  | 'unknown-msr'
  | 'msr-value'
  | 'register-must-be-zero'
  | 'no-such-counter'
  | 'debug-register-alias'
  | 'debug-registers-guarded'
> = {
  'reserved-register-bit': (_, { register: name, value }) => {
    const offending = undefinedBits(name, BigInt(value));
    const bits = bitNames(offending);
    return {
      id: 'reserved-register-bit',
      why: words`${hex(value)} cannot be written to ${register(name)}: it sets ${bits.length > 3 ? `the bits ${hex(offending)}` : listOf(bits)}, which this processor reserves.`,
      fix:
        name === 'CR3'
          ? 'CR3 takes the physical address of the top page table.'
          : 'Read the register, change only the bits you mean to, and write it back. Ask CPUID before turning a feature on.',
    };
  },

  'paging-without-protection': (_, { value }) => ({
    id: 'paging-without-protection',
    why: words`The new ${register('CR0')}, ${hex(value)}, has PG without PE, and paging works only in protected mode.`,
    fix: 'Keep PE (bit 0) set: read CR0, OR in 0x80000001, and write it back.',
  }),

  'invalid-cache-mode': (_, { value }) => ({
    id: 'control-register-value',
    why: words`The new ${register('CR0')}, ${hex(value)}, has NW (bit 29) without CD (bit 30), which is no cache mode.`,
    fix: 'Clear NW. Paging is bit 31.',
  }),

  'x87-state-is-required': (_, { value }) => ({
    id: 'control-register-value',
    why: words`The new ${register('XCR0')}, ${hex(value)}, lacks bit 0, and the x87 state cannot be turned off.`,
    fix: 'Set bit 0 too.',
  }),

  'paging-off-in-64-bit-code': (_, { value }) => ({
    id: 'long-mode-order',
    why: words`The new ${register('CR0')}, ${hex(value)}, lacks PG, and 64-bit code cannot turn paging off.`,
    fix: 'Keep PG (bit 31) set. To change the tables, just load CR3; to leave long mode, jump to a 32-bit code segment first.',
  }),

  'long-mode-without-pae': async (failure, { register: name, value }) => ({
    id: 'long-mode-order',
    why:
      name === 'CR4'
        ? words`The new ${register('CR4')}, ${hex(value)}, lacks PAE, which long mode cannot do without.`
        : sentences(
            words`Turning paging on with EFER.LME set enters long mode, which needs ${register('CR4.PAE')}, and CR4 is ${hex(failure.cpu.cr4)}.`,
            await whoSet(failure, 'cr4'),
          ),
    fix:
      name === 'CR4'
        ? 'Keep PAE (bit 5) set: read CR4, OR in the new bits, and write it back.'
        : LONG_MODE_ORDER,
  }),

  'long-mode-from-64-bit-segment': async (failure) => ({
    id: 'long-mode-order',
    why: sentences(
      words`Long mode cannot be turned on while CS, ${slotOf(failure.cpu.selector(CS))}, already has its L bit set.`,
      await whoSet(failure, 'cs'),
    ),
    fix: LONG_MODE_ORDER,
  }),

  'long-mode-with-16-bit-tss': async (failure) => ({
    id: 'long-mode-order',
    why: sentences(
      words`Long mode cannot be turned on while ${register('TR')} holds a 16-bit TSS.`,
      await whoSet(failure, 'tr'),
    ),
    fix: 'Give the TSS type 9, or load TR only once long mode is on.',
  }),

  'lme-changed-while-paging': async (failure, { value }) => {
    const sets = (BigInt(value) & BigInt(EFER.LME)) !== 0n;
    return {
      id: 'long-mode-order',
      why: sentences(
        words`Writing ${hex(value)} to EFER would ${sets ? 'set' : 'clear'} ${register('EFER.LME')}, which cannot change while paging is on (CR0.PG).`,
        sets && (await whoSet(failure, 'cr0')),
      ),
      fix: sets ? LONG_MODE_ORDER : 'Read EFER with `rdmsr`, OR in the new bits, and write it back.',
    };
  },

  'reserved-bit-in-pae-root': async (failure, { table, index, low, high }) => ({
    id: 'long-mode-order',
    why: sentences(
      words`With CR4.PAE set and ${register('EFER.LME')} clear, CR3 names a table of four PAE entries, in which W, U and most other flags are reserved. Entry ${index} is ${hex(fromHalves(high, low))}.`,
      (await blame(failure, { physical: table + 8 * index, bytes: 8 })).said,
      'If the table is a PML4, then paging was turned on before EFER.LME was set.',
    ),
    fix: `${LONG_MODE_ORDER} For 32-bit PAE paging, put only P and an address in the top entries.`,
  }),

  'unknown-msr': (_, { index, value }) => ({
    id: 'unknown-msr',
    why: words`${register(`ECX = ${hex(index >>> 0)}`)} names no model-specific register that this processor can ${value === undefined ? 'read' : 'write'}.`,
    fix: `Put the register's number in ECX (EFER is ${hex(MSR.efer)}), and ask CPUID whether its feature is there.`,
  }),

  'msr-value': (_, { index, value }) => ({
    id: 'msr-value',
    why: words`MSR ${hex(index >>> 0)} does not take ${register(`EDX:EAX = ${hex(value)}`)}: ${isCanonical(value) ? 'it is read-only, or the value sets a reserved bit' : 'it is no canonical address, and sets reserved bits'}.`,
    fix: '`wrmsr` takes the low half of the value from EAX and the high half from EDX: set both.',
  }),

  'register-must-be-zero': (_, { register: index, value }) => ({
    id: 'control-register-value',
    why: words`This instruction needs 0 in ${register(registerName(index, 4))}, which holds ${hex(value >>> 0)}.`,
    fix: 'Clear that register first.',
  }),

  'no-such-counter': (_, { counter }) => ({
    id: 'unsupported-instruction',
    why: words`It asks for performance counter ${hex(counter >>> 0)}, and this processor has none.`,
    fix: 'Ask CPUID leaf 0xa how many there are, or use `rdtsc`.',
  }),

  'debug-register-alias': async (failure, { index }) => ({
    id: 'debug-register',
    why: sentences(
      words`DR${index} does not exist while ${register('CR4.DE')} is set.`,
      await whoSet(failure, 'cr4'),
    ),
    fix: `Use DR${index + 2}, which it was an old name for.`,
  }),

  'debug-registers-guarded': (_, { index }) => ({
    id: 'debug-register',
    why: words`DR7.GD is set, which turns any use of a debug register, here DR${index}, into a debug exception.`,
    fix: 'Leave GD (bit 13) out of DR7, unless a debugger is to guard the registers.',
  }),
};
