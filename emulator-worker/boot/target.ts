/** What the firmware and the loaders need of a machine. */
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import type { Ram } from '../bus/ram.ts';
import type { Disk } from '../devices/disk/disk.ts';
import type { VirtioSlot } from '../devices/virtio/slots.ts';

export interface BootSegment {
  selector: number;
  base: bigint;
  limit: number;
  attributes: number;
}

export interface BootProcessor {
  rip: bigint;
  rflags: number;
  cr0: number;
  cr3: number;
  cr4: number;
  efer: number;
  /** ES, CS, SS, DS, FS, GS. */
  segments: readonly BootSegment[];
  readonly tr: BootSegment;
  readonly gdtr: { base: bigint; limit: number };
  readonly idtr: { base: bigint; limit: number };
  setRegister(index: number, value: bigint): void;
  refresh(): void;
}

export interface Drives {
  /** On virtio. */
  readonly disks: readonly Disk[];
  readonly ideDisks: readonly Disk[];
  readonly cdrom: Disk | undefined;
  readonly floppy: Disk | undefined;
}

export interface BootTarget {
  readonly ram: Ram;
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  /** Gives the host a turn. The guest cannot tell. */
  returnSoon(): void;
  /** The first one boots; the others wait for a start-up IPI. */
  readonly cpus: readonly BootProcessor[];
  readonly board: {
    readonly storage: { readonly drives: Drives; readonly virtioSlots: readonly VirtioSlot[] };
  };
}
