/** What a guest prints during one check, as UTF-8 text without carriage returns. */
import { MAX_CHECK_OUTPUT_BYTES } from '../../emulator-worker/limits.ts';
import { CHANNELS, type Channel } from '../../emulator-worker/machine/board.ts';

/** How much a failure's report has. */
const TAIL_CHARACTERS = 4096;

export interface Stream {
  /** All since the last match. */
  unread: string;
  listener?: (piece: string) => void;
}

export class Printed {
  private readonly channels = CHANNELS.map(() => ({ unread: '', decoder: new TextDecoder() }));
  private all = '';
  private bytes = 0;

  get flooded(): boolean {
    return this.bytes > MAX_CHECK_OUTPUT_BYTES;
  }

  /** Of all channels together. */
  get tail(): string {
    return this.all.slice(-TAIL_CHARACTERS);
  }

  on(channel: Channel): Stream {
    return this.channels[CHANNELS.indexOf(channel)];
  }

  add(channel: Channel, bytes: Uint8Array): void {
    if (this.flooded) return;
    this.bytes += bytes.length;
    const { decoder } = this.channels[CHANNELS.indexOf(channel)];
    const piece = decoder.decode(bytes, { stream: true }).replaceAll('\r', '');
    const stream = this.on(channel);
    this.all += piece;
    stream.unread += piece;
    stream.listener?.(piece);
  }
}
