/** Runs the command in this process, and ends the process. */

import { EXIT } from '../project/exit-status.ts';
import { limitHeapGrowth } from './heap.ts';
import { longmode } from './program.ts';
import { writeTo } from './streams.ts';

async function main(): Promise<never> {
  limitHeapGrowth();
  // A failed write is dealt with where it is made. Unheard, the event would end the process with a stack trace.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

  const status = await longmode(process.argv.slice(2), process).catch((error: unknown) => {
    console.error('longmode: Internal error. This is a bug in Longmode, not in the guest.\n', error);
    return EXIT.internalError;
  });

  // An open stdin would keep the process alive, and `exit` alone would drop what a slow pipe has not yet taken.
  await Promise.all([writeTo(process.stdout, ''), writeTo(process.stderr, '')]);
  process.exit(status);
}

void main();
