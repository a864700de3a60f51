/** virtio-blk (virtio 1.2, 5.2). It works in steps, each from a timer and each of bounded size. */
import * as v from 'valibot';
import { MIB } from '../../bus/ram.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { instant } from '../device.ts';
import { type Disk, SECTOR_BYTES } from '../disk/disk.ts';
import { Deadline } from '../timers/ticks.ts';
import {
  type BlockRequest,
  decodeRequest,
  decodeSegment,
  HEADER_BYTES,
  REQUEST,
  REQUEST_STATUS,
  SEGMENT_BYTES,
  SEGMENT_UNMAP,
} from './block-request.ts';
import { type DeviceSurroundings, VirtioDevice } from './device.ts';
import type { Evidence, Rule } from './violations.ts';

const DEVICE_ID = 2;
/** 5.2.3 */
const BLOCK_FEATURE = { segMax: 2, blockSize: 6, flush: 9, discard: 13, writeZeroes: 14 } as const;
const FEATURE_READ_ONLY = 5;
/** 5.2.4 */
const CONFIG = {
  capacity: 0,
  segMax: 12,
  blockSize: 20,
  maxDiscardSectors: 36,
  maxDiscardSegments: 40,
  discardAlignment: 44,
  maxWriteZeroesSectors: 48,
  maxWriteZeroesSegments: 52,
  writeZeroesMayUnmap: 56,
  bytes: 72,
} as const;

/** Guest time from a notification to the first step, and from each step to the next. */
export const STEP_NANOSECONDS = 2000;
const STEP_BYTES = MIB;
/** With its header and status, a request of this many buffers fills a queue of 256. */
const MAX_DATA_BUFFERS = 254;
const MAX_SEGMENTS = 32;
const MAX_SEGMENT_SECTORS = (16 * MIB) / SECTOR_BYTES;
const ID_BYTES = 20;

/** A step ends the request, gets further into its data, or finds that the host has to be waited for. */
type Step =
  | { readonly status: number; readonly dataWritten?: number }
  | { readonly progress: number }
  | { readonly ready: Promise<void> };

const DONE: Step = { status: REQUEST_STATUS.ok };
const FAILED: Step = { status: REQUEST_STATUS.ioError };

export class VirtioBlock extends VirtioDevice {
  readonly disk: Disk;
  private readonly id = new Uint8Array(ID_BYTES);
  private readonly timer: Deadline;

  constructor(surroundings: DeviceSurroundings, disk: Disk, serialNumber: string) {
    const features = [...Object.values(BLOCK_FEATURE), ...(disk.readOnly ? [FEATURE_READ_ONLY] : [])];
    super(surroundings, { id: DEVICE_ID, name: 'block', queues: 1, features });
    this.disk = disk;
    new TextEncoder().encodeInto(serialNumber, this.id);
    this.timer = new Deadline(this.clock, () => this.serve(this.queues[0], () => this.step()));
  }

  get working(): boolean {
    return this.timer.at !== null;
  }

  protected config(): DataView {
    const config = new DataView(new ArrayBuffer(CONFIG.bytes));
    config.setBigUint64(CONFIG.capacity, BigInt(this.disk.sectors), true);
    config.setUint32(CONFIG.segMax, MAX_DATA_BUFFERS, true);
    config.setUint32(CONFIG.blockSize, SECTOR_BYTES, true);
    config.setUint32(CONFIG.maxDiscardSectors, MAX_SEGMENT_SECTORS, true);
    config.setUint32(CONFIG.maxDiscardSegments, MAX_SEGMENTS, true);
    config.setUint32(CONFIG.discardAlignment, 1, true);
    config.setUint32(CONFIG.maxWriteZeroesSectors, MAX_SEGMENT_SECTORS, true);
    config.setUint32(CONFIG.maxWriteZeroesSegments, MAX_SEGMENTS, true);
    config.setUint8(CONFIG.writeZeroesMayUnmap, 1);
    return config;
  }

  protected writeConfigField(): boolean {
    return false;
  }

  protected notified(): void {
    if (this.timer.at === null) this.timer.at = this.clock.now + STEP_NANOSECONDS;
  }

  protected readinessChanged(): void {
    if (!this.mayUse(this.queues[0])) this.timer.at = null;
  }

  protected saveOwnState(): Saved {
    return { stepAt: this.timer.at };
  }

  protected restoreOwnState(saved: unknown): void {
    this.timer.at = v.parse(v.strictObject({ stepAt: v.nullable(instant) }), saved).stepAt;
  }

  private step(): void {
    const [queue] = this.queues;
    const chain = queue.peek();
    if (!chain) return;
    const request = decodeRequest(chain);
    const step = this.advance(request, queue.state.progress);
    if ('ready' in step) {
      this.clock.stall(step.ready);
      return;
    }
    if ('progress' in step) {
      queue.state.progress = step.progress;
    } else {
      const { status, dataWritten = 0 } = step;
      chain.writable.write(request.inBytes, Uint8Array.of(status));
      // 2.7.8.2: the length counts from the first writable byte, so it takes in the status only after all data.
      queue.use(chain, dataWritten === request.inBytes ? dataWritten + 1 : dataWritten, { request, status });
    }
    if (queue.pending > 0) this.notified();
  }

  private advance(request: BlockRequest, progress: number): Step {
    switch (request.type) {
      case REQUEST.read:
        return this.checkTransfer(request, request.inBytes) ?? this.read(request, progress);
      case REQUEST.write:
        return this.checkTransfer(request, request.outBytes) ?? this.write(request, progress);
      case REQUEST.flush:
        if (request.sector !== 0n) this.note('block-flush-sector', { sector: request.sector });
        return this.disk.flush() ? DONE : FAILED;
      case REQUEST.getId:
        return this.identify(request);
      case REQUEST.discard:
        return this.checkSegments(request, BLOCK_FEATURE.discard) ?? this.clear(request, progress);
      case REQUEST.writeZeroes:
        return this.checkSegments(request, BLOCK_FEATURE.writeZeroes) ?? this.clear(request, progress);
      default:
        return this.refuse('block-request-unknown', { type: request.type }, REQUEST_STATUS.unsupported);
    }
  }

  /** 5.2.6.1 */
  private checkTransfer({ type, sector, inBytes, outBytes }: BlockRequest, length: number): Step | undefined {
    if (inBytes + outBytes !== length)
      return this.refuse('block-data-direction', { type, inBytes, outBytes });
    if (length % SECTOR_BYTES !== 0) return this.refuse('block-data-length', { type, length });
    return this.checkCapacity(sector, length / SECTOR_BYTES);
  }

  private checkCapacity(sector: bigint, count: number): Step | undefined {
    if (this.disk.contains(Number(sector), count)) return undefined;
    return this.refuse('block-past-capacity', { sector, count, capacity: this.disk.sectors });
  }

  private checkSegments({ type, outBytes: length }: BlockRequest, feature: number): Step | undefined {
    if (!this.negotiated(feature)) {
      return this.refuse('block-request-unknown', { type, feature }, REQUEST_STATUS.unsupported);
    }
    const fits = length > 0 && length % SEGMENT_BYTES === 0 && length <= MAX_SEGMENTS * SEGMENT_BYTES;
    return fits ? undefined : this.refuse('block-data-length', { type, length });
  }

  private read({ chain, sector, inBytes }: BlockRequest, progress: number): Step {
    const offset = Number(sector) * SECTOR_BYTES + progress;
    const length = stepLength(inBytes, progress);
    const ready = this.disk.prepare(offset, length);
    if (ready) return { ready };
    chain.writable.fill(progress, length, (target, position) => this.disk.read(offset + position, target));
    if (progress + length < inBytes) return { progress: progress + length };
    return { status: REQUEST_STATUS.ok, dataWritten: inBytes };
  }

  private write({ chain, sector, outBytes }: BlockRequest, progress: number): Step {
    // A driver may not alter a request in flight (3.3.1). If it has, whole sectors are still all we write.
    const done = progress - (progress % SECTOR_BYTES);
    const data = chain.readable.read(HEADER_BYTES + done, stepLength(outBytes, done));
    if (!this.disk.write(Number(sector) + done / SECTOR_BYTES, data)) return FAILED;
    return done + data.length < outBytes ? { progress: done + data.length } : this.finishWrite();
  }

  /** Discards or zeroes one segment. */
  private clear(request: BlockRequest, progress: number): Step {
    const { type, outBytes } = request;
    const { sector, count, flags } = decodeSegment(request, progress);
    // 5.2.6.2: unmap is the only flag, and only write-zeroes takes it.
    if (flags & ~(type === REQUEST.writeZeroes ? SEGMENT_UNMAP : 0)) {
      return this.refuse('block-segment', { type, flags }, REQUEST_STATUS.unsupported);
    }
    if (count > MAX_SEGMENT_SECTORS)
      return this.refuse('block-segment', { type, count, max: MAX_SEGMENT_SECTORS });
    const refusal = this.checkCapacity(sector, count);
    if (refusal) return refusal;
    if (this.disk.readOnly) return FAILED;
    if (type === REQUEST.discard) this.disk.discard(Number(sector), count);
    else if (!this.disk.writeZeroes(Number(sector), count)) return FAILED;
    return progress + SEGMENT_BYTES < outBytes ? { progress: progress + SEGMENT_BYTES } : this.finishWrite();
  }

  /** 5.2.6.2: for a driver that cannot flush, a write must be stable when it completes. */
  private finishWrite(): Step {
    return this.negotiated(BLOCK_FEATURE.flush) || this.disk.flush() ? DONE : FAILED;
  }

  private identify({ chain, type, inBytes }: BlockRequest): Step {
    if (inBytes !== ID_BYTES) this.note('block-data-length', { type, length: inBytes });
    const id = this.id.subarray(0, inBytes);
    chain.writable.write(0, id);
    return { status: REQUEST_STATUS.ok, dataWritten: id.length };
  }

  private refuse(rule: Rule, values: Evidence, status: number = REQUEST_STATUS.ioError): Step {
    this.note(rule, values);
    return { status };
  }
}

function stepLength(total: number, progress: number): number {
  return Math.max(0, Math.min(total - progress, STEP_BYTES));
}
