/** QEMU's fw_cfg: write an item's number to one port, and read its bytes from the next. */
import * as v from 'valibot';
import type { Registers } from '../bus/ports.ts';
import type { Saved } from '../bus/saved-state.ts';
import { checkedCopy, type Device, word } from './device.ts';

export const FIRMWARE_CONFIG_PORTS = 2;

const ITEM = {
  signature: 0x00,
  features: 0x01,
  memoryBytes: 0x03,
  processors: 0x05,
  maxProcessors: 0x0f,
  timerOnPin2: 0x8002,
} as const;
/** Once it chose between reading and writing an item. */
const IGNORED_SELECTOR_BIT = 0x4000;
/** The ports, and no DMA. */
const FEATURES = 1;

const stateSchema = v.strictObject({ selected: word, position: word });

function littleEndian(value: number): Uint8Array {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(value), true);
  return bytes;
}

/** Unknown items, and reads past the end of one, give zeros. So the directory of files lists none. */
export class FirmwareConfig implements Device, Registers {
  private state = { selected: 0, position: 0 };
  private readonly items: Map<number, Uint8Array>;

  constructor(memoryBytes: number, processors: number) {
    this.items = new Map([
      [ITEM.signature, new TextEncoder().encode('QEMU')],
      [ITEM.features, littleEndian(FEATURES)],
      [ITEM.memoryBytes, littleEndian(memoryBytes)],
      [ITEM.processors, littleEndian(processors)],
      [ITEM.maxProcessors, littleEndian(processors)],
      [ITEM.timerOnPin2, littleEndian(1)],
    ]);
  }

  reset(): void {
    this.state = { selected: 0, position: 0 };
  }

  read(): number {
    const { state } = this;
    const item = this.items.get(state.selected);
    return item && state.position < item.length ? item[state.position++] : 0;
  }

  write(offset: number, size: number, value: number): void {
    if (offset === 0 && size === 2) this.state = { selected: value & ~IGNORED_SELECTOR_BIT, position: 0 };
  }

  save(): Saved {
    return { ...this.state };
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
  }
}
