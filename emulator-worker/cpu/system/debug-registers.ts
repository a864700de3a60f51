/** DR0 to DR7, and the debug traps that are waiting to be delivered (SDM vol. 3, chapter 18). */
import { PAGE_BYTES } from '../../bus/ram.ts';

export const DR6 = { breakpoints: 0xf, BD: 1 << 13, BS: 1 << 14, BT: 1 << 15, ones: 0xffff0ff0 } as const;
export const DR7 = { enables: 0xff, localEnables: 0x155, ones: 1 << 10, GD: 1 << 13, zeros: 0xd800 } as const;

/** The R/W field of a breakpoint. */
const CONDITION = { execute: 0, write: 1, port: 2, readOrWrite: 3 } as const;
/** By the LEN field. */
const LENGTHS = [1, 2, 8, 4];

interface Breakpoint {
  readonly bit: number;
  readonly condition: number;
  readonly start: number;
  readonly end: number;
}

export class DebugRegisters {
  addresses = [0n, 0n, 0n, 0n];
  status: number = DR6.ones;
  control: number = DR7.ones;
  /** The DR6 bits of a trap to deliver when the current instruction ends. */
  pending = 0;
  /** Whether a breakpoint is set on an instruction, which makes the processor go step by step. */
  breaksOnCode = false;

  private enabled: Breakpoint[] = [];
  private readonly onTrap: () => void;

  constructor(onTrap: () => void) {
    this.onTrap = onTrap;
  }

  /** Call after changing `addresses` or `control`. */
  refresh(): void {
    this.enabled = this.addresses.flatMap((address, index) => {
      if (!((this.control >> (2 * index)) & 3)) return [];
      const field = this.control >>> (16 + 4 * index);
      const length = LENGTHS[(field >> 2) & 3];
      const start = Number(BigInt.asIntN(64, address) & -BigInt(length));
      return [{ bit: 1 << index, condition: field & 3, start, end: start + length }];
    });
    this.breaksOnCode = this.enabled.some(({ condition }) => condition === CONDITION.execute);
  }

  get armed(): boolean {
    return this.enabled.length > 0;
  }

  /** Whether accesses to a page must stay off the fast path. */
  watchesPage(page: number): boolean {
    return this.armed && this.dataHits(page * PAGE_BYTES, PAGE_BYTES, true) !== 0;
  }

  noteAccess(linear: number, length: number, write: boolean): void {
    if (this.armed) this.trap(this.dataHits(linear, length, write));
  }

  notePort(port: number, size: number): void {
    if (this.armed) this.trap(this.hits(port, size, CONDITION.port));
  }

  codeHits(linear: number): number {
    return this.hits(linear, 1, CONDITION.execute);
  }

  trap(bits: number): void {
    if (bits === 0) return;
    this.pending |= bits;
    this.onTrap();
  }

  /** Records in DR6 the causes of a #DB that is about to be delivered. */
  report(bits: number): void {
    this.status = ((this.status & ~DR6.breakpoints) | bits) >>> 0;
    this.control = (this.control & ~DR7.GD) >>> 0;
    this.pending = 0;
  }

  private dataHits(linear: number, length: number, write: boolean): number {
    return (
      this.hits(linear, length, CONDITION.readOrWrite) |
      (write ? this.hits(linear, length, CONDITION.write) : 0)
    );
  }

  private hits(start: number, length: number, condition: number): number {
    let bits = 0;
    for (const point of this.enabled) {
      if (point.condition === condition && start < point.end && start + length > point.start)
        bits |= point.bit;
    }
    return bits;
  }
}
