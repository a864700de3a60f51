/** What the processor looks up in the running task's TSS: inner stacks and the I/O permission bitmap. */
import { lowHalf } from '../../arch/bit-layout.ts';
import {
  type LegacyTssLayout,
  type TssField,
  tss16Layout,
  tss32Layout,
  tss64Layout,
} from '../../arch/tss.ts';
import type { Cpu } from '../cpu.ts';
import { RSP, SS } from '../decode/instruction.ts';
import { generalProtection, invalidTss } from '../fault.ts';
import { SUPERVISOR } from '../mmu/permissions.ts';
import { isWide, tableAddress } from './descriptor-tables.ts';
import { stackSegment } from './segment-loads.ts';
import { isPresent, nullSegment, type SegmentRegister } from './segment-register.ts';
import { Stack } from './stack.ts';

export function layoutOf(tss: SegmentRegister): LegacyTssLayout {
  return isWide(tss) ? tss32Layout : tss16Layout;
}

export function readTaskField(cpu: Cpu, { offset, bytes }: TssField): bigint {
  const { tr } = cpu;
  if (offset + bytes - 1 > tr.limit)
    throw invalidTss(tr.selector, { rule: 'beyond-tss-limit', tss: tr, offset });
  return cpu.mmu.read(tableAddress(cpu, tr, offset), bytes, SUPERVISOR);
}

/** The stack for code at `cpl` that is entered through a gate. An IST number is long mode's way to pick one. */
export function stackBehindGate(cpu: Cpu, cpl: number, ist = 0): Stack {
  const long = cpu.longModeActive;
  if (cpl === cpu.cpl && ist === 0) return new Stack(cpu, cpu.segment(SS), cpu.register(RSP), long, cpl);
  if (long) {
    const field = ist === 0 ? tss64Layout.privilegeStacks[cpl] : tss64Layout.interruptStacks[ist - 1];
    const segment = cpl === cpu.cpl ? cpu.segment(SS) : nullSegment(cpl);
    return new Stack(cpu, segment, readTaskField(cpu, field), true, cpl);
  }
  const { selector, pointer } = layoutOf(cpu.tr).stacks[cpl];
  const segment = stackSegment(cpu, lowHalf(readTaskField(cpu, selector)), cpl, false, invalidTss);
  return new Stack(cpu, segment, readTaskField(cpu, pointer), false, cpl);
}

/** Undefined if the bitmap does not reach the port. The processor always reads two bytes of it. */
function bitmapFrom(cpu: Cpu, port: number): number | undefined {
  const { tr, mmu } = cpu;
  if (!isPresent(tr) || !isWide(tr) || tr.limit < tss32Layout.bytes - 1) return undefined;
  const offset = lowHalf(readTaskField(cpu, tss32Layout.ioMapBase)) + (port >> 3);
  if (offset + 1 > tr.limit) return undefined;
  return mmu.readNumber(tableAddress(cpu, tr, offset), 2, SUPERVISOR) >> (port & 7);
}

/** SDM vol. 1, 19.5. Virtual-8086 mode consults the bitmap whatever IOPL is. */
export function checkPortPermission(cpu: Cpu, port: number, size: number): void {
  if (cpu.cpl <= cpu.iopl && cpu.mode !== 'virtual-8086') return;
  const bits = bitmapFrom(cpu, port);
  if (bits === undefined || bits & ((1 << size) - 1)) {
    const rule = bits === undefined ? 'port-beyond-bitmap' : 'port-denied';
    throw generalProtection(0, { rule, port, size, cpl: cpu.cpl, iopl: cpu.iopl, tss: cpu.tr });
  }
}
