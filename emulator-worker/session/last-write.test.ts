import { expect, test } from 'vitest';
import { addressOf, BASE, hardware, image } from '../../tests/guests/probed.ts';
import { startSession } from '../../tests/guests/session.ts';
import { MSR } from '../cpu/system/msrs.ts';

const { session } = await startSession(image, { ...hardware(), history: { intervalMs: 0 } });
while (!session.ending) await session.step(2500);
const { machine, past } = session;

const bytes = (address, length = 8, space = 'virtual') => ({ space, address, length });

async function writerOf(target) {
  const { by, site } = await past.lastWrite(target, 0);
  return [by, site?.address];
}

test.each([
  ['a variable', bytes(addressOf('counter')), 'store_same'],
  ['the last change of a variable', { ...bytes(addressOf('counter')), changed: true }, 'increment'],
  ['a range over two pages', bytes(addressOf('buffer'), 8192), 'straddle'],
  ['a byte beside a later store', bytes(addressOf('buffer') + 4091n, 1, 'physical'), 'fill'],
  ['a byte that was written through another address', bytes(addressOf('frame')), 'through_alias'],
  ['the same by that address', bytes(BASE), 'through_alias'],
  ['CR3', { register: 'cr3' }, 'reload'],
  ['CR2', { register: 'cr2' }, 'bad_load'],
  ['IF', { register: 'if' }, 'mask'],
])('finds who wrote %s', async (_, target, label) => {
  expect(await writerOf(target)).toEqual(['instruction', addressOf(label)]);
});

test('names a device, a trap or nobody, and passes over the page walk', async () => {
  expect((await writerOf(bytes(addressOf('data'), 1)))[0]).toBe('device');
  expect(await writerOf(bytes(addressOf('interrupt_stack') + 4088n))).toEqual(['trap', addressOf('mask')]);
  expect(await writerOf(bytes(addressOf('frame') + 8n))).toEqual(['nobody', undefined]);
  expect(await writerOf({ register: MSR.tscAux })).toEqual(['nobody', undefined]);
  const [by, address] = await writerOf(bytes(addressOf('l1')));
  expect(by).toBe('instruction');
  expect(address).not.toBe(addressOf('through_alias'));
});

test('looks only before the present moment, and leaves the machine as it was', async () => {
  const before = [machine.instructions, machine.stateHash()];
  const counter = bytes(addressOf('counter'));
  const { site } = await past.lastWrite(counter, 0);
  expect(await past.visit(site.at + 1, () => writerOf(counter))).toEqual(['instruction', site.address]);
  expect(await past.visit(site.at, () => writerOf(counter))).toEqual(['instruction', addressOf('increment')]);
  const reload = await past.lastWrite({ register: 'cr3' }, 0);
  const earlier = await past.visit(reload.site.at, () => past.lastWrite({ register: 'cr3' }, 0));
  expect(earlier.site.at).toBeLessThan(reload.site.at);
  expect([machine.instructions, machine.stateHash()]).toEqual(before);
});
