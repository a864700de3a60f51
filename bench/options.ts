/** The benchmark's command line. */

import { Command, InvalidArgumentError, Option } from 'commander';
import type { TrialOptions } from './trial.ts';
import { WORKLOADS, type Workload } from './workloads.ts';

const DEFAULT_PEERS = ['longmode', 'interpreter', 'qemu', 'v86', 'native'] as const;
const PEERS = [...DEFAULT_PEERS, 'chromium'] as const;
export type PeerName = (typeof PEERS)[number];

interface Flags extends Omit<TrialOptions, 'scratch'> {
  readonly peers: PeerName[];
  readonly chromium?: boolean;
  readonly profile?: string;
}

export interface Options extends Flags {
  readonly workloads: Workload[];
}

export function positive(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

function peerList(text: string): PeerName[] {
  return text.split(',').map((name) => {
    const peer = PEERS.find((known) => known === name.trim());
    if (peer) return peer;
    throw new InvalidArgumentError(`The peers are ${PEERS.join(', ')}.`);
  });
}

export function parseOptions(): Options {
  const names = [
    ...new Set(WORKLOADS.flatMap(({ name, kind }) => (kind === 'other' ? [name] : [kind, name]))),
  ];
  const command = new Command('npm run bench --')
    .description(
      'Runs the same compiled C on Longmode and its peers, checks the answers, and compares times.',
    )
    .argument('[workloads...]', `the default is all; "integer" and "kernel" are groups: ${names.join(', ')}`)
    .option('--peers <list>', `some of ${PEERS.join(',')}`, peerList, [...DEFAULT_PEERS])
    .option('--chromium', 'also run Longmode in Chromium')
    .addOption(
      new Option('--compiler <name>', 'what builds the workloads')
        .choices(['bundled', 'gcc'])
        .default('bundled'),
    )
    .option('--scale <factor>', 'run more rounds or fewer', positive, 1)
    .option('--repeat <count>', 'keep the best of several runs', positive, 1)
    .option('--timeout <seconds>', 'give up on one run', positive, 120)
    .option('--profile <folder>', "write Node's CPU profile of each Longmode run")
    .parse();
  const flags = command.opts<Flags>();
  const { args } = command;
  const unknown = args.find((name) => !names.includes(name));
  if (unknown !== undefined)
    command.error(`There is no workload "${unknown}". There are: ${names.join(', ')}.`);
  return {
    ...flags,
    peers: [...new Set<PeerName>(flags.chromium ? [...flags.peers, 'chromium'] : flags.peers)],
    workloads: WORKLOADS.filter(
      ({ name, kind }) => args.length === 0 || args.includes(name) || args.includes(kind),
    ),
  };
}
