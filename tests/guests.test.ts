import { describe, expect, test } from 'vitest';
import { Disk } from '../emulator-worker/devices/disk/disk.ts';
import { buildC, buildGuest, readGuestFile } from './guests/build.ts';
import { buildCpuGuest, CPU_GUESTS } from './guests/cpu/build.ts';
import { ENGINES, runGuest } from './guests/run.ts';

const PASSED = { reason: 'debug-exit', value: 0 };

/** Runs an image on each engine in turn. Their final states must be the same. */
async function onBothEngines(image, verify, cpus = 1) {
  const ends = [];
  for (const engine of ENGINES) {
    const disks = [new Disk(new Uint8Array(8192))];
    const guest = await runGuest(image, { engine, cpus, memoryMiB: 32, disks });
    verify(guest, engine);
    ends.push([guest.machine.instructions, guest.machine.stateHash()]);
    expect(guest.machine.compiledInstructions > 0, engine).toBe(engine === 'compiled');
  }
  expect(ends[1]).toEqual(ends[0]);
}

test.each(['paging', 'virtio'])('%s.c prints its .expected file', async (name) => {
  await onBothEngines(await buildGuest(`${name}.c`), ({ output, stop }, engine) => {
    expect(output, engine).toBe(readGuestFile(`${name}.expected`));
    expect(stop, engine).toEqual(PASSED);
  });
});

test.each(CPU_GUESTS)('cpu/%s finds the CPU as the manual describes it', async (name) => {
  const verify = ({ output, stop }, engine) => {
    expect(output.match(/^FAILED.*/gm), engine).toBeNull();
    expect(output, engine).toMatch(/^ok: .*\ndone\n$/m);
    expect(stop, engine).toEqual(PASSED);
  };
  await onBothEngines(await buildCpuGuest(name), verify, name.endsWith('eight-processors.c') ? 8 : 1);
});

describe('a fault while delivering a double fault stops the machine', () => {
  const loadIdt = (limit, base) =>
    `struct __attribute__((packed)) { u16 limit; u64 base; } idtr = {${limit}, ${base}};
     asm volatile("lidt %0; int3" :: "m"(idtr));`;

  test.each([
    ['an empty IDT', loadIdt(0, 0)],
    ['an unmapped IDT', loadIdt(0xfff, '1ull << 39')],
    ['an IDT where there is no memory', loadIdt(0xfff, 0xd0000000)],
    ['an unmapped stack', 'asm volatile("mov %0, %%rsp; push %%rax" :: "r"(1ull << 40));'],
    ['page tables where there is no memory', 'WRITE_CR(3, 0xd0000000);'],
  ])('%s', async (_, mistake) => {
    const image = await buildC(`int main(void) { print("before\\n"); ${mistake} return 0; }`);
    await onBothEngines(image, ({ output, stop }, engine) => {
      expect([output, stop.reason], engine).toEqual(['before\n', 'triple-fault']);
    });
  });
});
