/** The benchmark's programs in the real page, with the page tables open, against the same in Node. */

import { bundleRunner, longmode } from '../peers/longmode.ts';
import type { Peer } from '../peers/peer.ts';
import { formatTable, type Row } from '../results.ts';
import { type TrialOptions, trial } from '../trial.ts';
import { WORKLOADS } from '../workloads.ts';
import { type Site, Tab, TERMINAL } from './tab.ts';

const START = /^start /;
const END = /checksum \S{8}/;

function inPage(site: Site): Peer {
  return {
    target: 'pc64',
    description: 'the page',
    runs: () => true,
    measure: (job) =>
      Tab.visit(site, async (tab) => {
        await tab.watchFor(TERMINAL, START);
        await tab.watchFor(TERMINAL, END);
        await tab.boot(job);
        const [start, end] = [await tab.sighting(START), await tab.sighting(END)];
        return { seconds: (end.at - start.at) / 1000, output: `${END.exec(end.text)?.[0]}\n` };
      }),
  };
}

/** Linux is left out: in the page its sleeps take their real time, and in Node none. */
export async function speedTable(site: Site, options: TrialOptions): Promise<string> {
  const peers = {
    longmode: longmode(await bundleRunner('node', options.scratch), 'auto'),
    page: inPage(site),
  };
  const rows: Row[] = [];
  for (const workload of WORKLOADS.filter(({ kind }) => kind !== 'linux')) {
    console.error(`running ${workload.name}`);
    const scores: Row['scores'] = new Map();
    for (const [name, peer] of Object.entries(peers)) scores.set(name, await trial(workload, peer, options));
    rows.push({ workload, scores });
  }
  const table = formatTable(rows, Object.keys(peers));
  return `${table}\n\n"vs page" is Node's speed over the page's. The target for its mean is at most 1.15x.`;
}
