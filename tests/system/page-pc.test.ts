import { expect, test } from 'vitest';
import { buildBootSector } from '../guests/build.ts';
import { hostSite, PATIENTLY } from './browser/site.ts';
import { buildLinux, LINUX_MEMORY_MIB } from './linux/guest.ts';

const visitSite = hostSite();

test('a disk image boots, and the Screen shows its text and its pixels and takes its keys', async () => {
  // Writes a yellow-on-blue "é" and echoes keys through the BIOS; Enter draws one pixel in mode 13h.
  const disk = await buildBootSector(`
      mov $0xb800, %ax; mov %ax, %es; movw $0x1e82, %es:160*20
    1: xor %ah, %ah; int $0x16; cmp $13, %al; je 2f
      mov $0x0e, %ah; xor %bx, %bx; int $0x10; jmp 1b
    2: mov $0x13, %ax; int $0x10
      mov $0xa000, %ax; mov %ax, %es; movb $4, %es:320*3+5
      cli; hlt`);
  const visit = await visitSite();
  await visit.see(visit.terminal, '>');
  await visit.open('boot.img', disk);
  await visit.see(visit.pageTables, 'Paging is off');
  await visit.press('Show the display');

  const screen = visit.panel('Screen');
  const colours = await screen.getByText('é').evaluate((cell) => {
    const { color, backgroundColor } = getComputedStyle(cell);
    return [color, backgroundColor];
  });
  expect(colours).toEqual(['rgb(255, 255, 85)', 'rgb(0, 0, 170)']);
  await expect.poll(() => screen.locator(':focus').count(), PATIENTLY).toBe(1);
  for (const key of ['Shift+KeyH', 'KeyI', 'Shift+Digit1']) await visit.page.keyboard.press(key);
  await visit.see(screen, 'Hi!');
  await screen.getByText('Hi!').click({ clickCount: 3 });
  expect(await visit.page.evaluate('getSelection().toString()')).toContain('Hi!');

  await visit.page.keyboard.press('Enter');
  await visit.see(screen, 'Graphics, 320 × 200');
  const pixel = () =>
    screen
      .getByRole('img')
      .evaluate((canvas: HTMLCanvasElement) => [
        ...(canvas.getContext('2d')?.getImageData(5, 3, 1, 1).data ?? []),
      ]);
  await expect.poll(pixel, PATIENTLY).toEqual([170, 0, 0, 255]);
});

test("Linux boots with the dialog's settings, and its shell works", async () => {
  const linux = await buildLinux();
  const visit = await visitSite();
  await visit.press('Machine…');
  const dialog = visit.page.getByRole('dialog');
  const button = (group: string) => dialog.getByRole('group', { name: group }).getByRole('button').last();
  await visit.choose(button('Boot from'), linux.kernel);
  await visit.choose(button('Initrd'), linux.initrd);
  await visit.choose(button('Virtio disks'), linux.disk);
  await dialog.getByLabel('Command line').fill('console=ttyS0 quiet');
  await dialog.getByLabel('Memory').fill(String(LINUX_MEMORY_MIB));
  await dialog.getByLabel('CPUs').fill('2');
  await dialog.getByRole('button', { name: 'Boot', exact: true }).click();

  await visit.see(visit.terminal, /guest: Linux x86_64 is up .*#/, 240_000);
  await visit.enter('mount /dev/vda /mnt && echo $((6 * 7)) $(nproc) $(ls /mnt)');
  await visit.see(visit.terminal, /42 2 .*numbers\.txt/);
  await visit.see(visit.pageTables, /4-level paging/);
});
