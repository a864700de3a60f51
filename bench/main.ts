/** `npm run bench`. Results go to stdout and progress to stderr. The status is 1 if any run failed. */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type PeerName, parseOptions } from './options.ts';
import { bundleRunner, longmode } from './peers/longmode.ts';
import { native, qemu, v86 } from './peers/others.ts';
import { Absent, type Peer } from './peers/peer.ts';
import { formatTable, type Row, summarize } from './results.ts';
import { trial } from './trial.ts';
import type { Workload } from './workloads.ts';

const options = parseOptions();
const scratch = await mkdtemp(join(tmpdir(), 'longmode-bench-'));
const peers = new Map<PeerName, Peer>();
let nodeRunner: string | undefined;

async function openPeer(name: PeerName): Promise<Peer> {
  if (name === 'chromium') return (await import('./peers/chromium.ts')).chromium(scratch);
  if (name !== 'longmode' && name !== 'interpreter') return { native, qemu, v86 }[name]();
  nodeRunner ??= await bundleRunner('node', scratch);
  return longmode(nodeRunner, name === 'longmode' ? 'auto' : name, options.profile);
}

async function openPeers(): Promise<void> {
  for (const name of options.peers) {
    try {
      const peer = await openPeer(name);
      peers.set(name, peer);
      console.log(`${name}: ${peer.description}`);
    } catch (error) {
      if (!(error instanceof Absent)) throw error;
      console.log(`${name}: absent (${error.message})`);
    }
  }
}

/** All peers run one workload back to back, so that a change in the host's load hits them alike. */
async function measureRow(workload: Workload): Promise<Row> {
  const scores: Row['scores'] = new Map();
  console.error(`running ${workload.name}`);
  for (const [name, peer] of peers) {
    if (!peer.runs(workload)) continue;
    try {
      scores.set(name, await trial(workload, peer, { ...options, scratch }));
    } catch (error) {
      if (error instanceof Absent) {
        console.log(`${workload.name}: absent (${error.message})`);
        break;
      }
      console.error(`${workload.name} failed on ${name}. ${error instanceof Error ? error.message : error}`);
      scores.set(name, 'failed');
      process.exitCode = 1;
    }
  }
  return { workload, scores };
}

try {
  await openPeers();
  const rows: Row[] = [];
  for (const workload of options.workloads) rows.push(await measureRow(workload));
  console.log(`\n${formatTable(rows, [...peers.keys()])}\n`);
  console.log(
    [
      '"vs" is Longmode\'s speed over the peer\'s: above 1x, Longmode is the faster.',
      ...summarize(rows),
    ].join('\n'),
  );
} finally {
  for (const peer of peers.values()) await peer.close?.();
  await rm(scratch, { recursive: true, force: true });
}
