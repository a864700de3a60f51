/** Bytes that wait their turn. Adding and taking cost the same however many wait. */
export class ByteQueue {
  private buffer = new Uint8Array(0);
  private start = 0;
  private end = 0;

  get length(): number {
    return this.end - this.start;
  }

  push(bytes: ArrayLike<number>): void {
    if (this.end + bytes.length > this.buffer.length) {
      const waiting = this.buffer.subarray(this.start, this.end);
      this.buffer = new Uint8Array(2 * waiting.length + bytes.length);
      this.buffer.set(waiting);
      this.start = 0;
      this.end = waiting.length;
    }
    this.buffer.set(bytes, this.end);
    this.end += bytes.length;
  }

  shift(): number | undefined {
    return this.length > 0 ? this.buffer[this.start++] : undefined;
  }

  contents(): Uint8Array {
    return this.buffer.slice(this.start, this.end);
  }

  replace(bytes: Uint8Array): void {
    this.start = this.end;
    this.push(bytes);
  }
}
