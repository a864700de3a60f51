/** What Longmode is compared with. */

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import type { Job } from '../runners/job.ts';
import { Absent, type Peer, timeProcess } from './peer.ts';

export function native(): Peer {
  if (process.platform !== 'linux' || process.arch !== 'x64')
    throw new Absent('the host is not x86-64 Linux');
  return {
    target: 'native',
    description: cpus()[0]?.model ?? 'x86-64',
    runs: ({ kind }) => kind === 'integer' || kind === 'other',
    measure: (job) => timeProcess(job.image, [], job.timeoutMs),
  };
}

const QEMU = 'qemu-system-x86_64';
/** QEMU's microvm has no means for Linux to calibrate the TSC. */
const QEMU_LINUX_ARGUMENT = 'tsc_early_khz=2096000';

function qemuArguments({ image, initrd, disk, commandLine, memoryMiB }: Job): string[] {
  const drive = `file=${disk?.replaceAll(',', ',,')},format=raw,if=none,id=disk,snapshot=on`;
  return [
    ...['-M', 'microvm,acpi=on,ioapic2=off,pit=on,pic=on,rtc=on', '-accel', 'tcg', '-cpu', 'qemu64'],
    ...['-m', String(memoryMiB), '-nodefaults', '-display', 'none', '-no-reboot', '-kernel', image],
    ...[
      '-global',
      'virtio-mmio.force-legacy=false',
      '-chardev',
      'stdio,id=out,mux=on',
      '-serial',
      'chardev:out',
    ],
    ...['-device', 'virtio-serial-device', '-device', 'virtconsole,chardev=out'],
    ...(disk ? ['-drive', drive, '-device', 'virtio-blk-device,drive=disk'] : []),
    ...(initrd ? ['-initrd', initrd] : []),
    ...(commandLine ? ['-append', `${commandLine} ${QEMU_LINUX_ARGUMENT}`] : []),
  ];
}

export function qemu(): Peer {
  const { error, stdout } = spawnSync(QEMU, ['--version'], { encoding: 'utf8' });
  if (error) throw new Absent(`${QEMU} is not installed`);
  return {
    target: 'pc64',
    description: `QEMU ${/version (\S+)/.exec(stdout)?.[1]}, TCG`,
    runs: () => true,
    measure: (job) => timeProcess(QEMU, qemuArguments(job), job.timeoutMs),
  };
}

function v86Version(): string {
  try {
    return JSON.parse(readFileSync(new URL(import.meta.resolve('v86/package.json')), 'utf8')).version;
  } catch {
    throw new Absent('the npm package v86 is not installed');
  }
}

export function v86(): Peer {
  const runner = fileURLToPath(new URL('../runners/v86.ts', import.meta.url));
  return {
    target: 'pc32',
    description: `v86 ${v86Version()}, on 32-bit builds`,
    // It has neither long mode nor virtio-blk.
    runs: (workload) => workload.kind !== 'linux' && !workload.diskMiB,
    // This process's own flags are those that load TypeScript.
    measure: (job) =>
      timeProcess(process.execPath, [...process.execArgv, runner, JSON.stringify(job)], job.timeoutMs),
  };
}
