/** A device as something that interrupts: what it is doing, and the line that it would raise. */
import type { DeviceEvent } from '../../devices/journal.ts';

/** A device and one of its events, as the journal knows them. */
export type JournalKey = readonly [device: string, event: DeviceEvent];

/** Why a device keeps its line down whatever happens. Both parts are clauses. */
export interface Silence {
  readonly reason: string;
  readonly remedy: string;
  /** If it is not the source's own `setting` that is at fault. */
  readonly setting?: JournalKey;
}

export interface Source {
  /** Its name in the Devices panel, and in a sentence. */
  readonly name: string;
  readonly title: string;
  readonly kind: 'timer' | 'input' | 'disk' | 'processor';
  /** Its inputs of the PICs and of the I/O APIC. A local APIC's timer has a `cpu` instead. */
  readonly irq?: number;
  readonly pin?: number;
  readonly cpu?: number;
  /** Of an interrupt that a processor has sent. */
  readonly vector?: number;
  /** A few words on what it is doing. */
  readonly state: string;
  readonly silence?: Silence;
  /** It will raise its line with no help from the guest or the user. */
  readonly coming: boolean;
  /** Its line is up, and stays up until the handler does what `service` says. */
  readonly raised: boolean;
  readonly service?: string;
  /** It holds input or data that the guest has not read. */
  readonly unread?: boolean;
  /** When the guest last took input from it, if a driver may leave input there for later. */
  readonly read?: JournalKey;
  /** The write that last switched its interrupt on or off. */
  readonly setting: JournalKey;
}

const UNITS = [
  { name: 's', nanoseconds: 1e9 },
  { name: 'ms', nanoseconds: 1e6 },
  { name: 'µs', nanoseconds: 1e3 },
  { name: 'ns', nanoseconds: 1 },
] as const;

/** "54.9 ms". */
export function duration(nanoseconds: number): string {
  const unit = UNITS.find((each) => nanoseconds >= each.nanoseconds) ?? UNITS[UNITS.length - 1];
  return `${Number((nanoseconds / unit.nanoseconds).toPrecision(3))} ${unit.name}`;
}
