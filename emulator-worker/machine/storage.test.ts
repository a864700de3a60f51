import { expect, test } from 'vitest';
import { PhysicalBus } from '../bus/physical.ts';
import { type AccessSize, PortBus } from '../bus/ports.ts';
import { Disk } from '../devices/disk/disk.ts';
import {
  blockHeader,
  QUEUE_SIZE,
  runTimers,
  TestRing,
  testSurroundings,
} from '../devices/virtio/test-driver.ts';
import { Storage, type StorageParts } from './storage.ts';

const [ISA, IDE, POWER, VGA, CONSOLE, BLOCK] = [0x08, 0x09, 0x0b, 0x10, 0x18, 0x20];
const disks = (count: number) =>
  Array.from({ length: count }, (_, n) => new Disk(new Uint8Array(1024).fill(n + 1)));

function setUp(options: Partial<StorageParts> = {}) {
  const { ram, clock } = testSurroundings();
  const physical = new PhysicalBus(ram);
  const ports = new PortBus();
  const taps: { name: string; asserted: boolean }[] = [];
  const tap = (kind: string) => (number: number) => {
    const entry = { name: `${kind} ${number}`, asserted: false };
    taps.push(entry);
    return (asserted: boolean) => {
      entry.asserted = asserted;
    };
  };
  const registers = { read: () => 0x42, write: () => {} };
  const storage = new Storage({
    ...{ ram, clock, physical, ports, consoleOutput: () => {} },
    ...{ isaLine: tap('isa'), picLine: tap('pic'), ioApicLine: tap('pin') },
    power: { mapPorts: (base) => ports.map({ name: 'power', base, length: 64, registers }) },
    vga: {
      framebufferBytes: 1 << 24,
      mapFramebuffer: (base) => physical.map({ name: 'framebuffer', base, length: 1 << 24, registers }),
    },
    ...options,
  });
  const select = (location: number, offset: number) => {
    ports.write(0xcf8, 4, 0x80000000 + (location << 8) + (offset & ~3));
    return 0xcfc + (offset & 3);
  };
  const get = (location: number, offset: number, size: AccessSize = 4) =>
    ports.read(select(location, offset), size);
  const set = (location: number, offset: number, size: AccessSize, value: number) =>
    ports.write(select(location, offset), size, value);
  const raised = () => taps.filter(({ asserted }) => asserted).map(({ name }) => name);
  return { storage, ram, clock, physical, ports, get, set, raised };
}

/** A virtio-pci block driver that finds everything through the capabilities, as 4.1.4 describes. */
function pciBlock() {
  const pc = setUp({ virtio: 'pci', disks: disks(1) });
  const { get, physical } = pc;
  const capabilities = new Map<number, number>();
  for (let at = get(BLOCK, 0x34, 1); at !== 0; at = get(BLOCK, at + 1, 1)) {
    if (get(BLOCK, at, 1) === 9) capabilities.set(get(BLOCK, at + 3, 1), at);
  }
  const [common, notify, isr, config] = [1, 2, 3, 4].map((type) => {
    const at = capabilities.get(type) ?? 0;
    return ((get(BLOCK, 0x10 + 4 * get(BLOCK, at + 4, 1)) & ~15) >>> 0) + get(BLOCK, at + 8);
  });
  const ring = new TestRing(pc.ram, 0);
  const setup: [number, AccessSize, number][] = [
    [0x14, 1, 3],
    [0x08, 4, 1],
    [0x0c, 4, 1],
    [0x14, 1, 11],
    [0x18, 2, QUEUE_SIZE],
    [0x20, 4, ring.table.address],
    [0x28, 4, ring.available],
    [0x30, 4, ring.used],
    [0x1c, 2, 1],
    [0x14, 1, 15],
  ];
  for (const [offset, size, value] of setup) physical.write(common + offset, size, value);
  const read = () => {
    const answer = ring.add(blockHeader(0, 0), 513);
    physical.write(notify, 2, 0);
    runTimers(pc.clock);
    return answer();
  };
  return { ...pc, common, isr, config, read, window: capabilities.get(5) ?? 0 };
}

test('virtio-mmio slots fill from the last: the console, then the disks', () => {
  const { physical, storage } = setUp({ disks: disks(2) });
  const ids = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => physical.read(0xfeb00008 + 0x200 * n, 4));
  expect(ids).toEqual([0, 0, 0, 0, 0, 2, 2, 3]);
  expect(storage.virtioSlots.map(({ ioApicPin }) => ioApicPin)).toEqual([23, 22, 21]);
});

test('a slot interrupts on its own I/O APIC pin and on PIC line 11, until a reset', () => {
  const { storage, raised } = setUp({ disks: disks(1) });
  storage.virtioDevices[1].signalUsedBuffer();
  expect(raised()).toEqual(['pin 22', 'pic 11']);
  storage.reset();
  expect(raised()).toEqual([]);
});

test('the CD takes the first place on the second cable, and disks the others', () => {
  const { storage, ports } = setUp({ ideDisks: disks(3), cdrom: disks(1)[0] });
  expect(storage.ideDrives.map(({ channel, unit }) => `${channel}:${unit}`)).toEqual([
    '0:0',
    '0:1',
    '1:1',
    '1:0',
  ]);
  expect([ports.read(0x1f5, 1), ports.read(0x175, 1)]).toEqual([0, 0xeb]);
});

test('too many drives are refused with a sentence', () => {
  expect(() => setUp({ disks: disks(8) })).toThrow('takes 7 virtio disks, not 8');
  expect(() => setUp({ ideDisks: disks(5) })).toThrow('takes 4 IDE disks, not 5');
  expect(() => setUp({ ideDisks: disks(4), cdrom: disks(1)[0] })).toThrow('3 IDE disks beside a CD');
});

test('a scan of PCI finds the functions of the PC, and nothing on other buses', () => {
  const { get, physical } = setUp({ virtio: 'pci', disks: disks(1) });
  const found = Array.from({ length: 512 }, (_, location) => location)
    .filter((location) => get(location, 0) !== 0xffffffff)
    .map((location) => [location, get(location, 0), get(location, 8) >>> 8]);
  expect(found).toEqual([
    [0, 0x12378086, 0x060000],
    [ISA, 0x70008086, 0x060100],
    [IDE, 0x70108086, 0x010180],
    [POWER, 0x71138086, 0x068000],
    [VGA, 0x11111234, 0x030000],
    [CONSOLE, 0x10431af4, 0x078000],
    [BLOCK, 0x10421af4, 0x010000],
  ]);
  expect([get(ISA, 0x0e, 1), physical.read(0xfeb00e08, 4)]).toEqual([0x80, 0]);
});

test('CONFIG_ADDRESS takes only doublewords, and must be enabled', () => {
  const { ports } = setUp();
  ports.write(0xcf8, 4, 0xffffffff);
  ports.write(0xcf8, 1, 0);
  expect(ports.read(0xcf8, 4)).toBe(0x80fffffc);
  ports.write(0xcf8, 4, 0);
  expect(ports.read(0xcfc, 4)).toBe(0xffffffff);
});

test('writing all ones sizes a BAR, takes it out of the address space, and spares fixed bits', () => {
  const { get, set, physical } = setUp({ virtio: 'pci' });
  const sized = [
    [VGA, 0x10],
    [VGA, 0x14],
    [VGA, 0x30],
    [IDE, 0x20],
    [CONSOLE, 0x20],
    [CONSOLE, 0x24],
    [VGA, 0],
  ].map(([location, offset]) => {
    set(location, offset, 4, 0xffffffff);
    return get(location, offset);
  });
  expect(sized).toEqual([0xff000008, 0, 0, 0xfffffff1, 0xffffc00c, 0xffffffff, 0x11111234]);
  expect(physical.windows.filter(({ name }) => !name.includes('mmio'))).toEqual([]);
});

test('a region follows its BAR and the command register, never covers RAM, and returns at a reset', () => {
  const { set, physical, storage } = setUp();
  const base = () => physical.windows.find(({ name }) => name === 'framebuffer')?.base;
  const steps: [number, number][] = [
    [0x10, 0xe0123456],
    [4, 1],
    [4, 3],
    [0x10, 0],
  ];
  const bases = steps.map(([offset, value]) => {
    set(VGA, offset, 4, value);
    return base();
  });
  storage.reset();
  expect([...bases, base()]).toEqual([0xe0000000, undefined, 0xe0000000, undefined, 0xfd000000]);
});

test('the power-management ports follow PMBA and PMREGMISC', () => {
  const { get, set, ports } = setUp();
  expect([get(POWER, 0x40), ports.read(0x604, 1)]).toEqual([0x601, 0x42]);
  set(POWER, 0x40, 4, 0xb000);
  expect([ports.read(0x604, 1), ports.read(0xb004, 1)]).toEqual([0xff, 0x42]);
  set(POWER, 0x80, 1, 0);
  expect(ports.read(0xb004, 1)).toBe(0xff);
});

test('virtio-pci serves a request, and reading the ISR acknowledges it', () => {
  const { read, raised, physical, isr, config, get, storage } = pciBlock();
  expect([...read().subarray(511), physical.read(config, 4)]).toEqual([1, 0, 2]);
  expect(raised()).toEqual([`isa ${get(BLOCK, 0x3c, 1)}`]);
  expect([physical.read(isr, 1), physical.read(isr, 1), raised()]).toEqual([1, 0, []]);
  expect(storage.virtioDevices[1].violations).toEqual([]);
});

test('the common structure shows one queue, no MSI-X vector, and size 0 for an absent queue', () => {
  const { physical, common } = pciBlock();
  physical.write(common + 0x1a, 2, 0);
  expect([0x12, 0x18, 0x1a, 0x1c, 0x3a].map((at) => physical.read(common + at, 2))).toEqual([
    1, 8, 0xffff, 1, 0,
  ]);
  physical.write(common + 0x16, 2, 1);
  expect(physical.read(common + 0x18, 2)).toBe(0);
});

test('a pending interrupt follows its PIRQ route, and Interrupt Disable hides it from all but the status', () => {
  const { read, raised, get, set } = pciBlock();
  read();
  set(ISA, 0x63, 1, 5);
  expect(raised()).toEqual(['isa 5']);
  set(ISA, 0x63, 1, 0x85);
  expect(raised()).toEqual([]);
  set(ISA, 0x63, 1, 5);
  set(BLOCK, 4, 2, 0x406);
  expect([raised(), get(BLOCK, 6, 1) & 8, (get(BLOCK, 4) >>> 16) & 8]).toEqual([[], 8, 8]);
});

test('without Bus Master a virtio function leaves memory alone, and says why', () => {
  const { read, set, storage } = pciBlock();
  set(BLOCK, 4, 2, 2);
  expect(read()[512]).toBe(0xee);
  expect(storage.virtioDevices[1].violations).toMatchObject([{ rule: 'bus-master-off' }]);
});

test('a 64-bit BAR works above 4 GiB, and the window capability reaches it through configuration space', () => {
  const { get, set, physical, common, window } = pciBlock();
  set(BLOCK, 0x24, 4, 0x80);
  expect([physical.read(common + 0x14, 1), physical.read(2 ** 39 + common + 0x14, 1)]).toEqual([0xff, 15]);
  for (const [offset, value] of [
    [4, 4],
    [8, 0x14],
    [12, 1],
  ])
    set(BLOCK, window + offset, 4, value);
  expect(get(BLOCK, window + 16, 1)).toBe(15);
  set(BLOCK, window + 16, 1, 0);
  expect(physical.read(2 ** 39 + common + 0x14, 1)).toBe(0);
});

test('a restore brings back BARs, routes and interrupts, or else changes nothing', () => {
  const first = pciBlock();
  first.read();
  first.set(ISA, 0x63, 1, 5);
  first.set(VGA, 0x10, 4, 0xe0000000);
  const saved = first.storage.save();
  const { storage, raised, physical } = setUp({ virtio: 'pci', disks: disks(1) });
  const fresh = storage.save();
  expect(() => storage.restore({ ...(saved as object), virtio1: null })).toThrow();
  expect([storage.save(), raised()]).toEqual([fresh, []]);
  storage.restore(saved);
  expect([storage.save(), raised(), physical.read(0xe0000000, 1)]).toEqual([saved, ['isa 5'], 0x42]);
});
