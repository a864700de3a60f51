import { expect, test } from 'vitest';
import { MAX_PROJECT_BYTES, MAX_PROJECT_FILES, MAX_SOURCE_BYTES } from '../emulator-worker/limits.ts';
import { equipmentOf } from './bootable.ts';
import { manifestJsonSchema } from './manifest-schema.ts';
import { openProject } from './project.ts';

const withManifest = (text) => openProject(Object.entries({ 'longmode.json': text, 'Data.bin': 'abc' }));

test('longmode.json describes the machine and its disks, however it was saved', () => {
  const text =
    '\ufeff{\r\n"machine": {"cpus": 2}, "disks": [{"file": "data.bin", "size": 5}, {"size": "1K", "bus": "ide"}]}';
  expect(equipmentOf(withManifest(Buffer.from(text, 'utf16le')))).toMatchObject({
    memoryMiB: 128,
    cpus: 2,
    disks: [{ bytes: Uint8Array.of(97, 98, 99, 0, 0) }],
    ideDisks: [{ bytes: new Uint8Array(1024) }],
  });
});

test.each([
  ['{\n"machine": {"cpus": 99}}', /longmode.json:2:.*cpus/],
  ['{\n\n"machin": {}}', /longmode.json:3:.*machin/],
  ['{\n"title" 1}', /longmode.json:2:/],
  ['{"version": 2}', /newer Longmode/],
  ['{"disks": [{"file": "gone.img"}]}', /gone.img, which is not in the project/],
  ['{"disks": [{"size": "257M"}]}', /at most 256 MiB/],
])('the manifest %j is refused', (text, message) => {
  expect(() => withManifest(text)).toThrow(message);
});

test.each([
  [() => [['../main.c', '']], /leads out/],
  [() => [['C:\\main.c', '']], /leads out/],
  [() => [['main.c', new Uint8Array(MAX_SOURCE_BYTES + 1)]], /limit for a source/],
  [() => [['data', new Uint8Array(MAX_PROJECT_BYTES + 1)]], /at most 128 MiB/],
  [() => Array.from({ length: MAX_PROJECT_FILES + 1 }, (_, index) => [`${index}`, '']), /at most 2000 files/],
])('bad files are refused: case %#', (entries, message) => {
  expect(() => openProject(entries())).toThrow(message);
});

test('the JSON Schema has the ranges, the descriptions and the checks', () => {
  const { properties, additionalProperties } = JSON.parse(manifestJsonSchema());
  expect(additionalProperties).toBe(false);
  expect(properties.machine.properties.cpus).toMatchObject({ maximum: 8, description: expect.any(String) });
  expect(properties.checks.items.required).toEqual(['name', 'steps']);
});
