import type { Locator } from 'playwright-core';
import { expect, test } from 'vitest';
import { buildGuest, GENERAL_REGISTERS_ONLY, readGuestFile } from '../guests/build.ts';
import { atPrompt, hostSite, PATIENTLY, type Visit } from './browser/site.ts';

const visitSite = hostSite();

function line(mark: string) {
  const source = readGuestFile('debuggee.c').split('\n');
  return `debuggee.c:${1 + source.findIndex((text) => text.endsWith(`/* ${mark} */`))}`;
}

/** Opens the guest on two processors, and stands at its first instruction. */
async function debug(): Promise<{ visit: Visit; cpu: Locator }> {
  const files = { 'apic.h': readGuestFile('cpu/scaffold/apic.h') };
  const kernel = await buildGuest('debuggee.c', { flags: GENERAL_REGISTERS_ONLY, files });
  const visit = await atPrompt(visitSite());
  await visit.press('Machine…');
  const dialog = visit.page.getByRole('dialog');
  await visit.choose(dialog.getByRole('button', { name: 'Change…' }), {
    name: 'debuggee.elf',
    bytes: kernel,
  });
  await dialog.getByLabel('CPUs').fill('2');
  await visit.press('Boot');
  await visit.see(visit.status, 'CPU 1');
  await visit.timeline.press('Home');
  await visit.reach(0);
  const cpu = await visit.showPanel('CPU');
  await cpu.getByRole('radio', { name: 'Breakpoints' }).check();
  return { visit, cpu };
}

/** Adds a breakpoint, runs until the status line says what it caught, and removes it. */
async function runTo(visit: Visit, kind: string, text: string | undefined, caught: string | RegExp) {
  const cpu = visit.panel('CPU');
  await cpu.getByLabel('Break on').selectOption({ label: kind });
  if (text) await cpu.getByLabel(kind === 'Trap' ? 'Vector' : 'Location').fill(text);
  await visit.press('Add');
  const remove = cpu.getByRole('button', { name: /^Remove/ });
  await remove.waitFor();
  await visit.press('Run');
  await visit.see(visit.status, caught);
  await remove.click();
  await remove.waitFor({ state: 'detached' });
}

test('lines are stepped, each kind of breakpoint stops, and the backtrace crosses a trap', async () => {
  const { visit, cpu } = await debug();
  const heading = cpu.getByRole('heading');
  await runTo(visit, 'Code', line('first'), `Breakpoint at lines (${line('first')})`);

  await visit.status.getByLabel('CPU to inspect').selectOption('1');
  await visit.see(visit.status, 'real mode');
  await visit.status.getByLabel('CPU to inspect').selectOption('0');
  await visit.see(heading, line('first'));

  await cpu.getByRole('radio', { name: 'Line' }).check();
  const steps = { Over: line('call'), Into: /^add /, Out: /^lines /, Back: /^lines / };
  for (const [button, place] of Object.entries(steps)) {
    const before = await visit.moment();
    await visit.press(button);
    await expect.poll(() => visit.moment(), PATIENTLY).not.toBe(before);
    await visit.see(heading, place);
  }

  await runTo(visit, 'Write', 'pair', `is written by lines (${line('last')})`);
  await runTo(visit, 'CR3 load', undefined, `CR3 is loaded by leave_kernel (${line('cr3')})`);
  await runTo(visit, 'Ring change', undefined, 'From ring 0 to ring 3');
  await runTo(visit, 'Trap', '#PF', /#PF.*user/);
  await runTo(visit, 'Code', 'panic', 'Breakpoint at panic');
  await cpu.getByRole('radio', { name: 'Backtrace' }).check();
  await visit.see(
    cpu.getByRole('list', { name: 'Backtrace' }),
    /^panic .*#PF.* from ring 3 .*user .*user_start/,
  );

  await cpu.getByRole('button', { name: /^CR3/ }).click();
  await visit.press('Who last wrote CR3?');
  await visit.see(cpu, `Last written by leave_kernel (${line('cr3')})`);
});

test("the Devices panel follows the timer's interrupt and decodes a disk request", async () => {
  const visit = await atPrompt(visitSite());
  await visit.enter('write note hello');
  const devices = await visit.showPanel('Devices');
  await visit.see(devices, /PIT mode 2, every 10 ms PIC IRQ 0 0x20 open/);
  await devices.getByRole('radio', { name: 'Virtio disks' }).check();
  await visit.see(
    devices,
    /DRIVER_OK.*Write sectors 0 to 7 OK .*header · 16 B.*data · 4,096 B.*status · 1 B/,
  );
});
