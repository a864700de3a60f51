/** virtio-console with one port (virtio 1.2, 5.3). */
import * as v from 'valibot';
import type { Saved } from '../../bus/saved-state.ts';
import { instant, word } from '../device.ts';
import { ByteQueue } from '../serial/byte-queue.ts';
import { Deadline } from '../timers/ticks.ts';
import { type Chain, DESCRIPTOR_BYTES } from './descriptor-table.ts';
import { type DeviceSurroundings, VirtioDevice } from './device.ts';
import type { Virtqueue } from './queue.ts';

const DEVICE_ID = 3;
/** 5.3.2 */
export const QUEUE = { receive: 0, transmit: 1 } as const;
/** 5.3.3 */
const CONSOLE_FEATURE = { size: 0, emergencyWrite: 2 } as const;
/** 5.3.4 */
const CONFIG = { columns: 0, rows: 2, maxPorts: 4, emergencyWrite: 8, bytes: 12 } as const;
const DEFAULT_SIZE = { columns: 80, rows: 25 };
const MAX_DIMENSION = 0xffff;

/**
 * Output leaves a buffer of this size at a byte a nanosecond. Ordinary writes fit, and so are used at once,
 * while a chain of gigabytes cannot hold up the host.
 */
const OUTPUT_BUFFER_BYTES = 0x10000;

const consoleState = v.strictObject({
  columns: word,
  rows: word,
  input: v.instance(Uint8Array),
  drainedAt: instant,
  resumeAt: v.nullable(instant),
});

export class VirtioConsole extends VirtioDevice {
  private size = DEFAULT_SIZE;
  /** Typed but not yet received. It outlasts a reset, so that nothing typed early is lost. */
  private readonly input = new ByteQueue();
  /** When the output buffer will be empty. */
  private drainedAt = 0;
  private readonly resume: Deadline;
  private readonly output: (bytes: Uint8Array) => void;

  constructor(surroundings: DeviceSurroundings, output: (bytes: Uint8Array) => void) {
    const features = Object.values(CONSOLE_FEATURE);
    super(surroundings, { id: DEVICE_ID, name: 'console', queues: Object.keys(QUEUE).length, features });
    this.output = output;
    this.resume = new Deadline(this.clock, () => this.transmit());
  }

  /** Bytes that wait for the driver to offer a buffer. */
  get waitingInput(): number {
    return this.input.length;
  }

  get working(): boolean {
    return this.resume.at !== null;
  }

  sendInput(bytes: Uint8Array): void {
    this.input.push(bytes);
    this.receive();
  }

  /** The guest sees this, so a run is repeatable only if it is logged like other input. */
  resize(columns: number, rows: number): void {
    const clamp = (value: number): number => Math.max(0, Math.min(Math.trunc(value) || 0, MAX_DIMENSION));
    if (clamp(columns) === this.size.columns && clamp(rows) === this.size.rows) return;
    this.size = { columns: clamp(columns), rows: clamp(rows) };
    this.configChanged();
    if (this.negotiated(CONSOLE_FEATURE.size)) this.signalConfigChange();
  }

  protected config(): DataView {
    const config = new DataView(new ArrayBuffer(CONFIG.bytes));
    config.setUint16(CONFIG.columns, this.size.columns, true);
    config.setUint16(CONFIG.rows, this.size.rows, true);
    config.setUint32(CONFIG.maxPorts, 1, true);
    return config;
  }

  /** 5.3.5.1: emerg_wr works at any time, even before the device is set up. */
  protected writeConfigField(offset: number, value: number): boolean {
    if (offset !== CONFIG.emergencyWrite) return false;
    this.output(Uint8Array.of(value));
    return true;
  }

  protected notified(queue: Virtqueue): void {
    if (queue.index === QUEUE.receive) this.receive();
    else if (this.resume.at === null) this.transmit();
  }

  /** Receive buffers are offered before DRIVER_OK (5.3.5), when the driver may not yet notify. */
  protected readinessChanged(): void {
    if (!this.mayUse(this.queues[QUEUE.transmit])) this.resume.at = null;
    this.receive();
  }

  protected saveOwnState(): Saved {
    return {
      ...this.size,
      input: this.input.contents(),
      drainedAt: this.drainedAt,
      resumeAt: this.resume.at,
    };
  }

  protected restoreOwnState(saved: unknown): void {
    const { columns, rows, input, drainedAt, resumeAt } = v.parse(consoleState, saved);
    this.size = { columns, rows };
    this.input.replace(input);
    this.drainedAt = drainedAt;
    this.resume.at = resumeAt;
  }

  private receive(): void {
    const queue = this.queues[QUEUE.receive];
    this.serve(queue, () => {
      for (let left = queue.pending; left > 0 && this.input.length > 0; left--) {
        const chain = queue.peek();
        if (!chain) return;
        if (chain.readable.length > 0) this.noteDirection(queue, chain);
        const length = Math.min(chain.writable.length, this.input.length);
        const bytes = Uint8Array.from({ length }, () => this.input.shift() ?? 0);
        chain.writable.write(0, bytes);
        queue.use(chain, bytes.length, { bytes });
      }
    });
  }

  private transmit(): void {
    const queue = this.queues[QUEUE.transmit];
    this.serve(queue, () => {
      const { now } = this.clock;
      this.drainedAt = Math.max(this.drainedAt, now);
      for (let chain = queue.peek(); chain; chain = queue.peek()) {
        const room = OUTPUT_BUFFER_BYTES - (this.drainedAt - now);
        if (room <= 0) {
          this.resume.at = this.drainedAt;
          return;
        }
        if (chain.writable.length > 0) this.noteDirection(queue, chain);
        const left = Math.max(0, chain.readable.length - queue.state.progress);
        const length = Math.min(left, room);
        const bytes = chain.readable.read(queue.state.progress, length);
        if (length > 0) this.output(bytes);
        // Descriptors count too, or a ring of empty buffers would never fill the buffer.
        this.drainedAt += length + chain.count * DESCRIPTOR_BYTES;
        if (length === left) queue.use(chain, 0, { bytes });
        else queue.state.progress += length;
      }
    });
  }

  /** 5.3.6.1 */
  private noteDirection({ index }: Virtqueue, { head, readable, writable }: Chain): void {
    const lengths = { readable: readable.length, writable: writable.length };
    this.note('console-buffer-direction', { queue: index, head, ...lengths });
  }
}
