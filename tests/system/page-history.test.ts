import { expect, test } from 'vitest';
import { buildBootSector, buildPlainC } from '../guests/build.ts';
import { atPrompt, hostSite, PATIENTLY, type Visit } from './browser/site.ts';

const visitSite = hostSite();

async function pause(visit: Visit) {
  await visit.press('Pause');
  await visit.see(visit.status, /Paused.*instruction/);
  return visit.moment();
}

async function goToByte(visit: Visit, place: string) {
  const memory = await visit.showPanel('Memory');
  await memory.getByLabel('Address or symbol').fill(place);
  await visit.page.keyboard.press('Enter');
  return memory;
}

test('rewinding takes the terminal and the tables back, and only Run lets keys replace the future', async () => {
  const visit = await atPrompt(visitSite());
  const { terminal, timeline, status, pageTables } = visit;
  await visit.enter('map');
  await visit.see(terminal, /mapped 0x8000000000 .*>/);
  const mapped = pageTables.getByRole('option', { name: /0x\s?80\s?0000\s?0000 4 KiB/ });
  await mapped.waitFor();
  const present = await pause(visit);

  await timeline.press('Home');
  await visit.reach(0);
  await visit.see(terminal, /^(?!.*Longmode)/);
  await timeline.press('Shift+ArrowRight');
  await visit.reach(1);
  await visit.enter('help');
  await visit.see(status, 'waits for Run');
  await timeline.press('End');
  await visit.reach(present);
  await visit.see(terminal, /all the commands > map mapped 0x8000000000 [^>]*> frame[^>]*> Keys/);

  // From mark to mark, until the command has not been typed yet.
  for (let moment = present; /> m/.test((await terminal.innerText()).replace(/\s+/g, ' ')); ) {
    await timeline.press('PageDown');
    await expect.poll(() => visit.moment(), PATIENTLY).toBeLessThan(moment);
    moment = await visit.moment();
  }
  await mapped.waitFor({ state: 'detached' });
  await visit.enter('ls');
  await visit.press('Run');
  await visit.see(terminal, /^(?!.*mapped).*ls .*tour/);
  await visit.see(status, /Running long/);
});

test('the timeline never falls back to the moment it has left, so quick keys add up', async () => {
  const visit = await atPrompt(visitSite());
  const { timeline } = visit;
  await pause(visit);
  await timeline.press('Home');
  await visit.reach(0);
  const shown = await timeline.evaluateHandle((slider) => {
    const moments: number[] = [];
    const note = () => moments.push(Number(slider.getAttribute('aria-valuenow')));
    new MutationObserver(note).observe(slider, { attributeFilter: ['aria-valuenow'] });
    return moments;
  });
  const moments = Array.from({ length: 10 }, (_, index) => index + 1);
  for (const moment of moments) {
    await timeline.press('Shift+ArrowRight');
    await visit.reach(moment);
  }
  expect(await shown.jsonValue()).toEqual(moments);
});

test('a drag on the timeline takes the screen back, and the guest runs on from the present', async () => {
  const disk = await buildBootSector(`
      mov $0xb800, %ax; mov %ax, %es; movw $0x0741, %es:160*20
      mov $2000000, %ecx; 1: dec %ecx; jnz 1b
      movw $0x075a, %es:160*20+2; sti
    2: hlt; jmp 2b`);
  const visit = await atPrompt(visitSite());
  await visit.open('boot.img', disk);
  const screen = await visit.showPanel('Screen');
  await visit.see(screen, 'AZ');
  await expect
    .poll(async () => Number(await visit.timeline.getAttribute('aria-valuemax')), PATIENTLY)
    .toBeGreaterThan(4e6);
  await visit.timeline.dragTo(visit.timeline, {
    sourcePosition: { x: 700, y: 8 },
    targetPosition: { x: 400, y: 8 },
  });
  await visit.see(screen, /\bA Text/);
  await visit.press('Back to the present');
  await visit.see(screen, 'AZ');
  await visit.see(visit.status, /^Running real/);
});

test('Memory finds a symbol, watches it in both directions, marks its changes and names its writer', async () => {
  const source = `volatile unsigned long counter = 0x2161;
    void _start(void) {
      for (int round = 0; round < 3; round++) counter++;
      asm volatile("cli; hlt");
    }`;
  const visit = await atPrompt(visitSite());
  await visit.open('count.elf', await buildPlainC(source));
  await visit.see(visit.status, 'Stopped');
  const memory = await goToByte(visit, 'nowhere');
  await visit.see(memory.getByRole('alert'), 'no address, symbol or register');
  await goToByte(visit, 'counter');
  await visit.see(memory, /64 21 00 .*d!.*counter holds 0x0+2164/);
  await visit.press('Who last wrote this?');
  await visit.see(memory, 'Last written by _start (main.c:3)');

  await visit.press('Watch writes');
  await visit.see(memory, 'listed in the CPU panel');
  await visit.press('Continue back');
  await visit.see(memory, /holds 0x0+2163/);
  await visit.press('Continue back');
  await visit.see(memory, /holds 0x0+2162/);
  await visit.press('Run');
  await visit.see(memory, /holds 0x0+2163/);
  expect(await memory.locator('[data-changed]').allInnerTexts()).toEqual(['63', 'c']);

  await memory.getByRole('button', { name: /^Physical 0x/ }).click();
  await memory.getByRole('grid').press('ArrowRight');
  await visit.see(memory, /holds 0x0+21 = 33/);
});

test('a separate ELF names the code of a running disk image, and a wrong one changes nothing', async () => {
  const code = 'spin: jmp spin';
  const disk = await buildBootSector(code);
  const elf = await buildPlainC(`asm(".globl _start, boot_spin; _start: boot_spin: .skip 2");`, {
    files: { 'link.ld': 'SECTIONS { .text 0x7c00 : { *(.text*) } }' },
  });
  const visit = await atPrompt(visitSite());
  await visit.open('boot.img', disk);
  await visit.see(visit.status, /Running real/);
  await visit.press('Why is nothing happening?');
  await visit.see(visit.findings, '0x7c00');
  const button = visit.status.getByRole('button', { name: /^Symbols/ });
  await visit.choose(button, { name: 'boot.elf', bytes: elf });
  await visit.see(visit.status, 'Symbols: boot.elf');
  await visit.see(visit.findings, /boot_spin|_start/);
  await visit.choose(button, { name: 'boot.bin', bytes: disk });
  await visit.see(visit.page.getByRole('alert'), /boot\.bin: .*ELF/);
  await visit.see(await goToByte(visit, 'boot_spin'), /0x7c00 \w+ holds 0x\w*feeb/);
  await visit.see(visit.status, /Running real.*Symbols: boot\.elf/);
});

test('a snapshot opens on another visit with its terminal, disk and symbols, and a damaged one is refused', async () => {
  const first = await atPrompt(visitSite());
  await first.enter('write note kept in the snapshot\nmap');
  await first.see(first.terminal, /mapped 0x8000000000 .*>/);
  const { name, bytes } = await first.download('Save snapshot');
  expect(name).toBe('demo kernel.longmode');
  await first.see(first.status, 'Running');

  const second = await atPrompt(visitSite());
  await second.enter('fork');
  await second.open(name, bytes.with(bytes.length >> 1, bytes[bytes.length >> 1] ^ 1));
  await second.see(second.page.getByRole('alert'), /demo kernel\.longmode: .*damaged/);
  await second.enter('ps');
  await second.see(second.terminal, /> fork .*PID STATE/);

  await second.open(name, bytes);
  await second.see(second.terminal, /^(?!.*> fork).*saved note.*mapped 0x8000000000/);
  await second.see(second.pageTables, '0x8000000000');
  await second.enter('cat note');
  await second.see(second.terminal, 'cat note kept in the snapshot');
  await second.see(await goToByte(second, 'page_map'), 'page_map holds');
  await second.see(second.status, 'Download disk.img');
});
