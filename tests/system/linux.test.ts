import { beforeAll, expect, test } from 'vitest';
import {
  buildLinux,
  LINUX_MEMORY_MIB,
  type LinuxGuest,
  SELFTEST_COMMAND_LINE,
  SELFTEST_EXPECTED,
  selftestLines,
} from './linux/guest.ts';
import { runWithFindings } from './run-with-findings.ts';

let guest: LinuxGuest;
beforeAll(async () => {
  guest = await buildLinux();
});

/** How the kernel says that it is unhappy with itself or with the machine. */
const COMPLAINT =
  /WARNING|BUG|Oops|Call Trace|cut here|panic|segfault|traps:|unchecked MSR|Firmware (Bug|Warn)|ACPI.*(Error|Warning|Exception)|unstable|nobody cared|I\/O error|\bstalls?\b/;

test.each([
  [1, 'mmio'],
  [2, 'mmio'],
  [1, 'pci'],
])("Debian's kernel passes its self-test on %i CPU(s) over virtio-%s", async (cpus, virtio) => {
  const { status, stdout, stderr, findings } = await runWithFindings([
    ...[guest.kernel, '--initrd', guest.initrd, '--disk', guest.disk, '--append', SELFTEST_COMMAND_LINE],
    ...['--memory', `${LINUX_MEMORY_MIB}`, '--cpus', `${cpus}`, '--virtio', virtio, '--timeout', '240'],
  ]);
  expect(selftestLines(stdout), stdout.slice(-2000) + stderr).toBe(SELFTEST_EXPECTED);
  expect(stdout).toContain(`machine: ${cpus} CPUs, disk on virtio-${virtio}`);
  expect(stdout.split('\n').filter((line) => COMPLAINT.test(line))).toEqual([]);
  expect(findings).toEqual([]);
  // A halt, which is what a failed power-off comes to, would be reported on stderr.
  expect([status, stderr]).toEqual([0, '']);
});
