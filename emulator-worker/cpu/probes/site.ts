/** Where a processor is, as probes report it. Unlike a fetch, none of this can fault. */
import { fromHalves } from '../../arch/bit-layout.ts';
import type { Cpu } from '../cpu.ts';
import { FILE } from '../layout.ts';
import { FOUR_GIB, unsignedOf } from '../mmu/linear.ts';
import { MODE } from '../mode.ts';
import type { Site } from './probe.ts';

const [ORIGIN, OFFSET, CODE_BASE, MODE_KEY] = [FILE.origin, FILE.offset, FILE.codeBase, FILE.mode].map(
  (at) => at / 4,
);

/** A `Site` in plain numbers, which costs next to nothing to note. */
export class Whereabouts {
  at = 0;
  cpu = 0;
  cpl = 0;
  /** The signed halves of the linear address. */
  addressHigh = 0;
  addressLow = 0;

  get linear(): number {
    return this.addressHigh * FOUR_GIB + (this.addressLow >>> 0);
  }

  get site(): Site {
    const { at, cpu, cpl } = this;
    return { at, cpu, address: fromHalves(this.addressHigh, this.addressLow), cpl };
  }

  locate({ id, file: { words } }: Cpu, at: number): this {
    const mode = words[MODE_KEY];
    const low = words[ORIGIN] + (words[OFFSET] & 0xffff);
    this.at = at;
    this.cpu = id;
    this.cpl = mode & MODE.cpl;
    this.addressHigh = mode & MODE.code64 ? (words[ORIGIN + 1] + (low >= FOUR_GIB ? 1 : 0)) | 0 : 0;
    this.addressLow = (low + words[CODE_BASE]) | 0;
    return this;
  }
}

export function siteOf(cpu: Cpu, at: number): Site {
  return new Whereabouts().locate(cpu, at).site;
}

/** An address as the MMU takes it. One that is not canonical gives NaN, which equals nothing. */
export function linearOrNaN(address: bigint): number {
  const linear = Number(BigInt.asIntN(48, address));
  return unsignedOf(linear) === BigInt.asUintN(64, address) ? linear : Number.NaN;
}
