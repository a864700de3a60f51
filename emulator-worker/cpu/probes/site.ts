/** Where a processor is, as probes report it. Unlike a fetch, none of this can fault. */
import { fromHalves } from '../../arch/bit-layout.ts';
import type { Cpu } from '../cpu.ts';
import { FILE } from '../layout.ts';
import { FOUR_GIB, unsignedOf } from '../mmu/linear.ts';
import { MODE } from '../mode.ts';
import type { Site } from './probe.ts';

/** Bits 31:0 of the current instruction's linear address, unsigned. */
export function addressLow({ file: { words, view } }: Cpu): number {
  return (words[FILE.origin / 4] + view.getUint16(FILE.offset, true) + words[FILE.codeBase / 4]) >>> 0;
}

/** Bits 63:32, signed. */
export function addressHigh({ file: { words, view }, modeKey }: Cpu): number {
  if (!(modeKey & MODE.code64)) return 0;
  const carries = words[FILE.origin / 4] + view.getUint16(FILE.offset, true) >= FOUR_GIB;
  return (words[FILE.origin / 4 + 1] + (carries ? 1 : 0)) | 0;
}

export function siteOf(cpu: Cpu, at: number): Site {
  return { at, cpu: cpu.id, address: fromHalves(addressHigh(cpu), addressLow(cpu)), cpl: cpu.cpl };
}

/** An address as the MMU takes it. One that is not canonical gives NaN, which equals nothing. */
export function linearOrNaN(address: bigint): number {
  const linear = Number(BigInt.asIntN(48, address));
  return unsignedOf(linear) === BigInt.asUintN(64, address) ? linear : Number.NaN;
}
