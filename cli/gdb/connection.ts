/** One client's socket: acknowledgements, the order of packets, and bounds on what is held for it. */
import type { Socket } from 'node:net';
import { MAX_GDB_BACKLOG_BYTES } from '../../emulator-worker/limits.ts';
import { frame, PacketReader } from './packets.ts';

/** Any web page can make a browser send a request to loopback, with packets for a body. */
const GREETING = /^[-+$\p{Cc}]/u;
/** About what the host spends on a waiting packet apart from its text. */
const ENTRY_BYTES = 64;

export class Connection {
  onInterrupt: () => void = () => {};

  private readonly socket: Socket;
  private readonly reader = new PacketReader();
  private readonly waiting: string[] = [];
  private waitingBytes = 0;
  private wake: () => void = () => {};
  private greeted = false;
  private acknowledges = true;
  private lastSent = '';

  constructor(socket: Socket) {
    this.socket = socket;
    socket.setNoDelay(true).setEncoding('latin1');
    socket.on('data', (chunk: string) => this.receive(chunk));
    // An error closes it too.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.onInterrupt();
      this.wake();
    });
  }

  get closed(): boolean {
    return this.socket.destroyed;
  }

  /** The next packet, or undefined once the client has gone. */
  async next(): Promise<string | undefined> {
    while (this.waiting.length === 0 && !this.closed) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    const payload = this.waiting.shift();
    if (payload !== undefined) this.waitingBytes -= payload.length + ENTRY_BYTES;
    return payload;
  }

  send(payload: string): void {
    this.lastSent = frame(payload);
    this.write(this.lastSent);
  }

  /** What has been sent is still delivered, unless the client has stopped reading. */
  close(): void {
    if (this.socket.writableLength > 0) this.socket.destroy();
    else this.socket.destroySoon();
  }

  private write(text: string): void {
    if (this.socket.writableLength > MAX_GDB_BACKLOG_BYTES) this.socket.destroy();
    if (this.socket.writable) this.socket.write(text, 'latin1');
  }

  private receive(chunk: string): void {
    this.greeted ||= GREETING.test(chunk);
    if (!this.greeted) this.socket.destroy();
    for (const message of this.reader.read(chunk)) {
      if (this.closed) return;
      if (message.kind === 'interrupt') this.onInterrupt();
      else if (message.kind === 'packet') this.accept(message.payload);
      else if (this.acknowledges) this.write(message.kind === 'repeat' ? this.lastSent : '-');
    }
  }

  private accept(payload: string): void {
    if (this.acknowledges) this.write('+');
    if (payload === 'QStartNoAckMode') this.acknowledges = false;
    this.waiting.push(payload);
    this.waitingBytes += payload.length + ENTRY_BYTES;
    if (this.waitingBytes > MAX_GDB_BACKLOG_BYTES) this.socket.destroy();
    this.wake();
  }
}
