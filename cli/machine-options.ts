/** The flags that `run` and `link` have in common. */

import { type Command, Option } from 'commander';
import { DEFAULT_MEMORY_MIB, MAX_CPUS, MAX_MEMORY_MIB } from '../emulator-worker/limits.ts';
import { collect, parseCpus, parseMemory } from './values.ts';

export const FETCH_OPTION = ['--fetch', 'download the file that a link names'] as const;

export function withMachineOptions(command: Command): Command {
  return command
    .optionsGroup('Guest:')
    .option('--initrd <FILE>', 'initial RAM disk or Multiboot module; may be repeated', collect)
    .option('--append <TEXT>', 'kernel command line')
    .option('--disk <FILE>', 'one more virtio disk', collect)
    .option('--ide <FILE>', 'one more IDE disk', collect)
    .option(...FETCH_OPTION)
    .optionsGroup('Machine:')
    .option('--memory <MIB>', `RAM, up to ${MAX_MEMORY_MIB} (default: ${DEFAULT_MEMORY_MIB})`, parseMemory)
    .option('--cpus <N>', `processors, up to ${MAX_CPUS} (default: 1)`, parseCpus)
    .addOption(
      new Option('--virtio <BUS>', 'where the virtio devices are, mmio by default').choices(['mmio', 'pci']),
    );
}
