/** Longmode in a Web Worker of its own: one job comes in, and a measurement or an error goes back. */

import type { Job } from './job.ts';
import { measure } from './measure.ts';

async function download(url: string): Promise<Uint8Array> {
  return new Uint8Array(await (await fetch(url)).arrayBuffer());
}

addEventListener('message', ({ data }: MessageEvent<Job>) => {
  measure({ ...data, history: 'page' }, download).then(
    (measurement) => postMessage(measurement),
    reportError,
  );
});
