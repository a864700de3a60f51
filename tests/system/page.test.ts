import type { Locator, Response } from 'playwright-core';
import { expect, test } from 'vitest';
import { buildC, buildGuest, buildPlainC } from '../guests/build.ts';
import { gzippedBytes, DEMO_PROMPT as PROMPT } from './browser/launch.ts';
import { atPrompt, hostSite } from './browser/site.ts';

const visitSite = hostSite();

const visitDemo = () => atPrompt(visitSite());

/** The share of an element that the window and every scrolling box around it let through. */
function shareInView(element: Locator) {
  return element.evaluate(
    (node) =>
      new Promise((resolve) =>
        new IntersectionObserver(([seen]) => resolve(seen.intersectionRatio)).observe(node),
      ),
  );
}

test('the demo boots, `map` shows in the page tables, and paging.elf runs to its end', async () => {
  const paging = await buildGuest('paging.c');
  const visit = await visitDemo();
  console.log(
    `The prompt showed ${Math.round(await visit.page.evaluate('performance.now()'))} ms after navigation.`,
  );

  await visit.see(visit.pageTables, /0x400000 .*recursive/);
  expect(await visit.pageTables.innerText()).not.toContain('0x8000000000');
  await visit.enter('map');
  await visit.see(visit.terminal, /mapped 0x8000000000 -> frame 0x\w+, rw/);
  const frame = /frame\s(0x\w+)/.exec(await visit.terminal.innerText())?.[1];
  await visit.see(visit.pageTables, `Mapped 0x8000000000 ${frame}`);
  await visit.see(visit.pageTables, `A user read is allowed, and reaches physical address ${frame}.`);
  const row = visit.pageTables.getByRole('option', { name: /0x\s?80\s?0000\s?0000 4 KiB rw- user/ });
  expect(await shareInView(row)).toBeGreaterThan(0.99);

  await visit.open('paging.elf', paging);
  await visit.see(visit.terminal, /double fault frame on the IST stack: 38 done/);
  await visit.see(visit.status, /Stopped .*port 0xf4/);
});

test('the first load is under 600 kB gzipped, and all from the same folder', async () => {
  const responses: Response[] = [];
  const visit = await visitSite((page) => page.on('response', (response) => responses.push(response)));
  await visit.see(visit.terminal, PROMPT);
  await visit.page.evaluate('document.fonts.ready');
  const urls = [...new Set(responses.map((response) => response.url()))];
  expect(urls.filter((url) => !url.startsWith(visit.page.url()))).toEqual([]);
  expect(urls.join()).toMatch(/worker.*\.js/);
  expect(urls.join()).not.toMatch(/symbols|iced|Panel/);
  const total = await gzippedBytes(urls);
  console.log(`The first load is ${Math.round(total / 1000)} kB gzipped.`);
  expect(total).toBeLessThan(600_000);
});

test('a walk names the level that denies an access, and entries, forks and the GDT can be looked at', async () => {
  const visit = await visitDemo();
  const { page, pageTables } = visit;
  await visit.enter('map 0x8000201000 r');
  await pageTables.getByLabel('Virtual address to walk').fill('0x80_0020_1008');
  await pageTables.getByRole('radio', { name: 'write' }).check();
  await visit.see(pageTables, 'A user write raises #PF(0x7): PT[1] lacks W.');

  await visit.press(/^PML4\[1\]/);
  await pageTables.getByRole('slider', { name: 'Entry' }).press('End');
  await page.keyboard.press('ArrowLeft');
  await visit.see(pageTables, /PML4\[510\] = 0x\w{16} It names its own table/);

  await pageTables.getByRole('radio', { name: 'Map' }).check();
  await visit.enter('fork');
  await visit.see(pageTables.getByRole('list', { name: 'Physical frames' }), 'shared');
  await visit.enter('ps');
  await visit.see(visit.terminal, /PID STATE CR3 .* 2 \w+ 0x\w+/);
  const child = /\s2\s+\w+\s+(0x\w+)/.exec(await visit.terminal.innerText())?.[1];
  await pageTables.getByLabel('Address space').selectOption({ label: `Address space ${child}` });
  await visit.see(pageTables, `CR3 ${child}`);

  const descriptors = await visit.showPanel('Descriptors');
  await visit.see(descriptors, /64-bit TSS busy 0 0x\w+ 0x\w+ TR/);
  await visit.see(await visit.showPanel('Page tables'), `CR3 ${child}`);
});

test('a wrong file gets its sentence, and the demo goes on', async () => {
  const visit = await visitDemo();
  await visit.open('kernel.elf', new TextEncoder().encode('<!doctype html><title>404 Not Found</title>'));
  await visit.see(visit.page.getByRole('alert'), /kernel\.elf.*(HTML|web page)/);
  await visit.enter('ls');
  await visit.see(visit.terminal, /all the commands > ls .*tour/);
});

test('Pause holds the guest, Step runs one instruction, Run goes on and Reset starts again', async () => {
  const visit = await visitDemo();
  await visit.press('Pause');
  await visit.see(visit.status, /Paused long mode/);
  const before = await visit.moment();
  await visit.enter('map');
  await visit.press('Step');
  await visit.reach(before + 1);
  expect(await visit.terminal.innerText()).not.toContain('mapped');

  await visit.press('Run');
  await visit.see(visit.pageTables, '0x8000000000');
  await visit.press('Reset');
  await visit.see(visit.terminal, /^(?!.*mapped).*all the commands >/);
  await visit.see(visit.pageTables, /^(?!.*0x8000000000).*recursive/);
});

test('the changed disk downloads, and its files are there when it is attached on another visit', async () => {
  const first = await visitDemo();
  await first.enter('write note kept on the disk');
  await first.see(first.status, 'changed');
  await first.see(first.terminal, 'saved note');
  const { name, bytes } = await first.download(/^Download/);
  expect(name).toBe('disk.img');

  const second = await visitDemo();
  await second.choose(second.page.getByRole('button', { name: 'Attach disk' }), { name: 'mine.img', bytes });
  await second.see(second.status, 'mine.img');
  await second.see(second.terminal, PROMPT);
  await second.enter('cat note');
  await second.see(second.terminal, 'cat note kept on the disk');
});

test('a dropped kernel gets keys on COM1, loses none of a flood of output, and its crash is reported', async () => {
  const kernel = await buildC(`
    int main(void) {
      print("<b>ready</b> ");
      while (!(inb(0x3fd) & 1)) {}
      u64 key = inb(0x3f8);
      for (u64 line = 0; line < 0x3000; line++) print("line %x after key %x\\n", line, key);
      static const u8 no_idt[10];
      asm volatile("lidt %0; ud2" :: "m"(no_idt));
      return 0;
    }`);
  const visit = await visitDemo();
  const dataTransfer = await visit.page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(bytes)], 'flood.elf'));
      return transfer;
    },
    [...kernel],
  );
  await visit.terminal.dispatchEvent('drop', { dataTransfer });
  await visit.see(visit.terminal, '<b>ready</b>');
  await visit.enter('A');
  const lastLines = Array.from({ length: 16 }, (_, line) => `line 2ff${line.toString(16)} after key 41`);
  await visit.see(visit.terminal, lastLines.join(' '));
  await visit.see(visit.status, /Crashed .*riple fault/);
});

test('tables that map every page of the address space leave the page and the guest responsive', async () => {
  const kernel = await buildPlainC(`
    static unsigned long cycle[512] __attribute__((aligned(4096)));
    void _start(void) {
      unsigned long *pml4 = (unsigned long *)0xffffff7fbfdfe000;
      for (int index = 0; index < 512; index++) cycle[index] = (unsigned long)cycle | 1 | (index & 1) << 1;
      for (int slot = 1; slot < 510; slot++) pml4[slot] = (unsigned long)cycle | 3;
      for (;;) {}
    }`);
  const visit = await visitDemo();
  await visit.open('cycle.elf', kernel);
  await visit.see(visit.pageTables, /68,\d{3},\d{3},\d{3} pages.*many ranges/);
  await visit.pageTables.getByLabel('Virtual address to walk').fill('0x123456789000');
  await visit.see(visit.pageTables, /000100100 36 .* A kernel read is allowed/);
  await visit.press('Pause');
  await visit.see(visit.status, 'Paused');
});

test('the keyboard alone leaves the terminal, walks a range and opens its table', async () => {
  const visit = await visitDemo();
  const { page, pageTables } = visit;
  const tabTo = async (target: Locator) => {
    for (let presses = 0; !(await target.evaluate((node) => node === document.activeElement)); presses++) {
      expect(presses).toBeLessThan(20);
      await page.keyboard.press('Tab');
    }
  };
  // A change is named only if the map was drawn before it.
  await visit.see(pageTables, '0x400000');
  await page.keyboard.type('map\n');
  await visit.see(pageTables, 'Mapped 0x8000000000');
  await page.keyboard.press('Escape');
  await tabTo(pageTables.getByRole('listbox'));
  await page.keyboard.press('Home');
  await visit.see(pageTables, /000000010 2 PD .* A user read is allowed/);
  await tabTo(pageTables.getByRole('button', { name: /^PT\[0\]/ }));
  await page.keyboard.press('Enter');
  await visit.see(pageTables, /PT\[0\] = 0x\w{16} It maps the 4 KiB page/);
});
