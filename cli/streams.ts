/** The process as a command sees it. Tests pass a stand-in. */

import type { Readable, Writable } from 'node:stream';

export interface Streams {
  readonly stdin: Readable & { readonly isTTY?: boolean; setRawMode?(raw: boolean): unknown };
  readonly stdout: Writable & { readonly isTTY?: boolean };
  readonly stderr: Writable & { readonly isTTY?: boolean; readonly columns?: number };
  on(signal: NodeJS.Signals, listener: (signal: NodeJS.Signals) => void): unknown;
  off(signal: NodeJS.Signals, listener: (signal: NodeJS.Signals) => void): unknown;
}

/** Someone types and watches. With either end redirected, it is a batch run. */
export function isInteractive({ stdin, stdout }: Streams): boolean {
  return stdin.isTTY === true && stdout.isTTY === true;
}

/** Resolves when the stream has passed the data on, or with the reason why it could not. */
export function writeTo(stream: Writable, data: Uint8Array | string): Promise<Error | undefined> {
  return new Promise((resolve) => stream.write(data, (error) => resolve(error ?? undefined)));
}

/** One of Longmode's own sentences, where no guest is printing. */
export async function say({ stderr }: Streams, sentence: string): Promise<void> {
  await writeTo(stderr, `longmode: ${sentence}\n`);
}
