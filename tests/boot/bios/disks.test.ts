import { beforeAll, describe, expect, test } from 'vitest';
import { Disk } from '../../../emulator-worker/devices/disk/disk.ts';
import { BOOT_IMAGE_SECTOR, CD_SECTOR, cdImage, FLOPPY_BYTES, numberedDisk } from '../media.ts';
import { BUFFER, callerSector, SEGMENT, startBios } from './caller.ts';

const MIB = 1 << 20;
const PACKET = 0x600;
const sector = await callerSector();
let bios: Awaited<ReturnType<typeof startBios>>;

const disk = (registers) => bios.call(0x13, { es: SEGMENT, ...registers });
const loaded = (index = 0) => bios.read(BUFFER + 512 * index, 4).readUInt32LE();

function withPacket(ah, dl, first, count) {
  const packet = Buffer.from([16, 0, count, 0, 0, 0, SEGMENT, SEGMENT >> 8, ...new Array(8).fill(0)]);
  packet.writeBigUInt64LE(BigInt(first), 8);
  bios.write(PACKET, packet);
  return disk({ ah, dl, si: PACKET });
}

describe('a floppy', () => {
  beforeAll(async () => {
    bios = await startBios({ image: numberedDisk(FLOPPY_BYTES, sector) });
  });

  test('boots as drive 0, with 80 cylinders, 2 heads and 18 sectors', async () => {
    expect(bios.entry).toMatchObject({ dl: 0, si: 0 });
    expect(await disk({ ah: 8 })).toMatchObject({ carry: false, bl: 4, ch: 79, cl: 18, dh: 1, dl: 1 });
    expect((await bios.call(0x11)).ax & 0xc1).toBe(1);
  });

  test('is read by cylinder, head and sector', async () => {
    expect(await disk({ ax: 0x0202, ch: 3, dh: 1, cl: 5 })).toMatchObject({ carry: false, ax: 2 });
    expect([loaded(0), loaded(1)]).toEqual([130, 131]);
  });

  test('refuses a sector that it lacks, and remembers the error', async () => {
    const { carry, ah } = await disk({ ax: 0x0201, cl: 19 });
    expect(carry).toBe(true);
    expect(await disk({ ah: 1 })).toMatchObject({ ah });
  });

  test('refuses a buffer across a 64 KiB boundary, and the extensions', async () => {
    expect(await disk({ ax: 0x0202, cl: 1, bx: 0xfe00 })).toMatchObject({ carry: true, ah: 9 });
    expect(await disk({ ah: 0x41, bx: 0x55aa })).toMatchObject({ carry: true });
  });
});

describe('a hard disk', () => {
  const SECTORS = (8 * MIB) / 512;
  beforeAll(async () => {
    const readOnly = new Disk(numberedDisk(MIB), { readOnly: true });
    bios = await startBios({ image: numberedDisk(8 * MIB, sector), disks: [readOnly] });
  });

  test('boots as drive 80h, with 16 heads and 63 sectors', async () => {
    expect(bios.entry).toMatchObject({ dl: 0x80, si: 0 });
    expect(await disk({ ah: 8, dl: 0x80 })).toMatchObject({ carry: false, cl: 63, dh: 15, dl: 2 });
    expect(await disk({ ah: 0x15, dl: 0x80 })).toMatchObject({ carry: false, ah: 3 });
  });

  test('is read across tracks, and written', async () => {
    await disk({ ax: 0x0202, ch: 1, dh: 15, cl: 63, dl: 0x80 });
    expect([loaded(0), loaded(1)]).toEqual([2015, 2016]);
    expect(await disk({ ax: 0x0301, cl: 8, dl: 0x80 })).toMatchObject({ carry: false });
    await withPacket(0x42, 0x80, 6, 2);
    expect([loaded(0), loaded(1)]).toEqual([6, 2015]);
  });

  test('has the extensions, which reach its last sector and no further', async () => {
    expect(await disk({ ah: 0x41, bx: 0x55aa, dl: 0x80 })).toMatchObject({ carry: false, bx: 0xaa55 });
    bios.write(PACKET, [26, 0]);
    await disk({ ah: 0x48, dl: 0x80, si: PACKET });
    const parameters = bios.read(PACKET, 26);
    expect([parameters.readUInt32LE(16), parameters.readUInt16LE(24)]).toEqual([SECTORS, 512]);
    await withPacket(0x42, 0x80, SECTORS - 1, 1);
    await withPacket(0x43, 0x80, 100, 1);
    await withPacket(0x42, 0x80, 99, 2);
    expect([loaded(0), loaded(1)]).toEqual([99, SECTORS - 1]);
    for (const first of [SECTORS, 2 ** 40])
      expect(await withPacket(0x42, 0x80, first, 1)).toMatchObject({ carry: true });
  });

  test('a virtio disk comes next, and may be write-protected; after it there is none', async () => {
    await withPacket(0x42, 0x81, 77, 1);
    expect(loaded()).toBe(77);
    expect(await withPacket(0x43, 0x81, 1, 1)).toMatchObject({ carry: true, ah: 3 });
    expect(await withPacket(0x42, 0x82, 1, 1)).toMatchObject({ carry: true, ah: 1 });
  });
});

test.each([0, 0x80])('a short image is in drive %i, with zeros after its end', async (dl) => {
  bios = await startBios({ image: numberedDisk(1024, sector) });
  bios.write(BUFFER + 512, [0xff]);
  expect(await disk({ ax: 0x0210, cl: 2, dl })).toMatchObject({ carry: false, al: 16 });
  expect([loaded(0), loaded(1)]).toEqual([1, 0]);
});

describe('a CD', () => {
  test('without emulation loads as many sectors as its catalog says, and has sectors of 2 KiB', async () => {
    bios = await startBios({ image: cdImage(numberedDisk(4 * CD_SECTOR, sector), { sectors: 3 }) });
    expect([bios.entry.dl, bios.read(0x8000, 1)[0]]).toEqual([0xe0, 2]);
    await withPacket(0x42, 0xe0, BOOT_IMAGE_SECTOR + 1, 1);
    expect([loaded(0), loaded(3)]).toEqual([4, 7]);
    expect(await withPacket(0x43, 0xe0, 0, 1)).toMatchObject({ carry: true });
    expect(await disk({ ax: 0x4b01, dl: 0xe0, si: PACKET })).toMatchObject({ carry: false });
    expect([...bios.read(PACKET, 8)]).toEqual([0x13, 0, 0xe0, 1, BOOT_IMAGE_SECTOR, 0, 0, 0]);
  });

  test('stands in for a floppy until the emulation is ended', async () => {
    bios = await startBios({ image: cdImage(numberedDisk(FLOPPY_BYTES, sector), { emulation: 2 }) });
    expect(bios.entry).toMatchObject({ dl: 0 });
    await disk({ ax: 0x0201, ch: 1, cl: 2 });
    expect(loaded()).toBe(37);
    await disk({ ax: 0x4b00, si: PACKET });
    expect(await disk({ ax: 0x0201, cl: 1 })).toMatchObject({ carry: true });
  });

  test('stands in for a hard disk, whose partition gives the geometry', async () => {
    const image = numberedDisk(4 * 2 * 32 * 512, sector);
    image.set([0x80, 1, 1, 0, 6, 1, 32, 3], 0x1be);
    bios = await startBios({ image: cdImage(image, { emulation: 4 }) });
    expect(bios.entry).toMatchObject({ dl: 0x80 });
    await disk({ ax: 0x0201, ch: 2, dh: 1, cl: 1, dl: 0x80 });
    expect(loaded()).toBe(160);
  });
});

test('a host that is slow to read changes nothing that the guest sees', async () => {
  const bytes = numberedDisk(2 * MIB, sector);
  const slowStore = () => {
    let ready = '';
    const fetch = async (range) => {
      ready = await range;
    };
    return {
      size: bytes.length,
      prepare: (...range) => (`${range}` === ready ? undefined : fetch(`${range}`)),
      read(offset, target) {
        expect(ready).toBe(`${offset},${target.length}`);
        target.set(bytes.subarray(offset, offset + target.length));
      },
    };
  };
  const ends = [];
  for (const image of [bytes, new Disk(slowStore())]) {
    bios = await startBios({ image });
    await withPacket(0x42, 0x80, 3000, 1);
    ends.push([loaded(), bios.guest.machine.stateHash()]);
  }
  expect(ends[1]).toEqual([3000, ends[0][1]]);
});

test('INT 19h boots again, and INT 18h says that nothing boots', async () => {
  bios = await startBios();
  expect(await bios.call(0x19)).toMatchObject({ dl: 0x80 });
  expect(await bios.call(0x18)).toEqual({ stop: 'halted' });
  expect(bios.lines()[0]).toBe('No bootable device.');
});
