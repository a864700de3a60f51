/** What this host is, and what it can be asked to run. */
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

function probe(): string {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-probe-'));
  try {
    const [source, program] = [fileURLToPath(new URL('probe.c', import.meta.url)), join(folder, 'probe')];
    execFileSync('gcc', ['-O1', '-no-pie', '-mno-red-zone', '-o', program, source]);
    return spawnSync(program, { cwd: folder, encoding: 'utf8', timeout: 10_000 }).stdout;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const found = probe();

export const HOST_HAS_FSGSBASE = found.includes('fsgsbase');
/** 16- and 32-bit code needs an LDT and compatibility mode, which some kernels and hypervisors do not give. */
export const WITH_LEGACY_CODE = found.includes('legacy');
/** Where Intel and AMD differ, Longmode follows Intel, so only an Intel host can be the judge. */
export const HOST_IS_INTEL = readFileSync('/proc/cpuinfo', 'utf8').includes('GenuineIntel');
