import { describe, expect, test } from 'vitest';
import { slotOfDevice } from '../../devices/virtio/slots.ts';
import { ROM } from '../firmware/layout.ts';
import { acpiTables } from './acpi.ts';
import { eisaId, withLength } from './aml.ts';
import { mpTables } from './mp.ts';

const hardware = {
  processors: 8,
  virtioSlots: Array.from({ length: 8 }, (_, index) => slotOfDevice(index)),
  pciInterrupts: Array.from({ length: 9 }, (_, index) => ({
    device: 3 + index,
    pin: 0,
    irq: 10 + (index & 1),
  })),
};
const pieces = [...acpiTables(hardware), ...mpTables(hardware)].sort(([a], [b]) => a - b);
const memory = Buffer.alloc(1 << 20);
for (const [address, bytes] of pieces) memory.set(bytes, address);

function checked(address, length) {
  const bytes = memory.subarray(address, address + length);
  expect(bytes.reduce((sum, byte) => sum + byte) % 256).toBe(0);
  return bytes;
}

/** As a kernel does: on a 16-byte boundary in the BIOS's ROM. */
function search(signature) {
  const address = memory.indexOf(signature, 0xf0000);
  expect(address % 16).toBe(0);
  return address;
}

function entries(bytes, lengthOf) {
  return bytes.length === 0
    ? []
    : [bytes.subarray(0, lengthOf(bytes)), ...entries(bytes.subarray(lengthOf(bytes)), lengthOf)];
}

test("the largest machine's tables overlap neither each other nor the fonts", () => {
  const starts = [...pieces.slice(1).map(([address]) => address), ROM.font16];
  expect(pieces.filter(([address, bytes], index) => address + bytes.length > starts[index])).toEqual([]);
});

describe('ACPI', () => {
  const table = (address) => checked(address, memory.readUInt32LE(address + 4));
  const listed = (root, width) => {
    const tables = entries(table(root).subarray(36), () => width).map((pointer) =>
      table(pointer.readUInt32LE()),
    );
    return Object.fromEntries(tables.map((bytes) => [bytes.toString('latin1', 0, 4), bytes]));
  };
  const tables = () => listed(checked(search('RSD PTR '), 20).readUInt32LE(16), 4);

  test('the RSDT and the XSDT list the same tables', () => {
    expect(Object.keys(tables())).toEqual(['FACP', 'APIC', 'HPET']);
    expect(listed(checked(search('RSD PTR '), 36).readUInt32LE(24), 8)).toEqual(tables());
  });

  test('the FADT names the SCI, the power-management ports and the reset register', () => {
    const { FACP, HPET } = tables();
    expect([FACP.length, FACP.readUInt16LE(46), FACP[108], FACP[128]]).toEqual([244, 9, 0x32, 6]);
    expect([56, 64, 76, 120, 152, 176, 212].map((at) => FACP.readUInt32LE(at))).toEqual([
      0x600, 0x604, 0x608, 0xcf9, 0x600, 0x604, 0x608,
    ]);
    expect([FACP.readUInt32LE(36) % 64, memory.indexOf('FACS')]).toEqual([0, FACP.readUInt32LE(36)]);
    expect([HPET.length, HPET.readUInt32LE(44)]).toEqual([56, 0xfed00000]);
  });

  test('the MADT has every processor, the I/O APIC, and the timer on pin 2', () => {
    const ofType = (type) =>
      entries(tables().APIC.subarray(44), (entry) => entry[1]).filter((entry) => entry[0] === type);
    expect(ofType(0).map((entry) => entry[3])).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
    expect(ofType(1).map((entry) => entry.readUInt32LE(4))).toEqual([0xfec00000]);
    expect(ofType(2).map((entry) => [entry[3], entry.readUInt32LE(4)])).toContainEqual([0, 2]);
  });

  test('the DSDT has a device for each virtio slot', () => {
    expect(
      table(tables().FACP.readUInt32LE(40))
        .toString('latin1')
        .match(/LNRO0005/g),
    ).toHaveLength(8);
  });

  test.each([
    [62, [63]],
    [63, [0x41, 0x04]],
    [4093, [0x4f, 0xff]],
    [4094, [0x81, 0x00, 0x01]],
  ])('the length of an AML package of %i bytes counts itself', (length, encoded) => {
    expect([...withLength(new Uint8Array(length)).subarray(0, -length)]).toEqual(encoded);
  });

  test('an EISA identifier is compressed', () => {
    expect([...eisaId('PNP0A03')]).toEqual([0x0c, 0x41, 0xd0, 0x0a, 0x03]);
  });
});

test('the MP table has its entries in order, one bootstrap processor, and the timer on pin 2', () => {
  const address = checked(search('_MP_'), 16).readUInt32LE(4);
  const table = checked(address, memory.readUInt16LE(address + 4));
  const all = entries(table.subarray(44), (entry) => (entry[0] === 0 ? 20 : 8));
  const types = all.map((entry) => entry[0]);
  expect([table.toString('latin1', 0, 4), table.readUInt16LE(34), types]).toEqual([
    'PCMP',
    all.length,
    types.toSorted(),
  ]);
  expect(all.filter((entry) => entry[0] === 0).map((entry) => entry[3])).toEqual([3, 1, 1, 1, 1, 1, 1, 1]);
  const isa = all.find((entry) => entry[0] === 1 && entry.includes('ISA'))[1];
  expect(all.find((entry) => entry[0] === 3 && entry[4] === isa && entry[5] === 0)[7]).toBe(2);
});
