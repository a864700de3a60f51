import { expect, test } from 'vitest';
import { Disk } from '../disk/disk.ts';
import { PORT, TestHost } from './test-host.ts';

const IMAGE = new Uint8Array(300 * 2048).map((_, n) => n % 251);
const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const fromHex = (text: string) => Buffer.from(text.replaceAll(' ', '').padEnd(24, '0'), 'hex');

function setUp(image = IMAGE) {
  const host = new TestHost(['cdrom', new Disk(image)]);
  const blocks: number[] = [];
  const start = (packet: string, limit: number, features = 0) => {
    host.out(PORT.error, features);
    host.command(0xa0, 0, 0, limit & 0xff, limit >> 8);
    expect([host.in(PORT.control), host.in(PORT.count), host.interrupt]).toEqual([0x58, 1, false]);
    host.writeBytes(fromHex(packet));
  };
  const send = (packet: string, limit = 0xfffe) => {
    start(packet, limit);
    const data = host.readBlocks(() => {
      const [reason, , low, high] = host.registers;
      expect(reason).toBe(2);
      blocks.push(low | (high << 8));
      return low | (high << 8);
    });
    expect(host.in(PORT.count)).toBe(3);
    return data;
  };
  /** The sense key and code of a command. */
  const outcome = (packet: string) => {
    send(packet);
    const [failed, error] = [host.in(PORT.status) & 1, host.in(PORT.error)];
    const sense = send('03 000000 12');
    expect([failed, error >> 4]).toEqual([Number(sense[2] !== 0), sense[2]]);
    return [sense[2], sense[12]];
  };
  return { host, start, send, outcome, blocks };
}

test('IDENTIFY DEVICE is refused with the packet signature, and IDENTIFY PACKET DEVICE names a CD-ROM', () => {
  const { host } = setUp();
  host.command(0xec, 0, 0, 0, 0);
  expect([host.settle() & 1, host.in(PORT.error), ...host.registers]).toEqual([1, 4, 1, 1, 0x14, 0xeb]);
  host.command(0xa1);
  const data = host.readBlocks();
  expect([data.length, data[0], data[1], host.edges]).toEqual([512, 0xc0, 0x85, 2]);
});

test('a read comes in blocks up to the limit, with an interrupt before each and one at the end', () => {
  const { host, send, blocks } = setUp();
  expect(send('28 00 00000010 00 0003', 2501)).toEqual(IMAGE.subarray(16 * 2048, 19 * 2048));
  expect([blocks, host.edges]).toEqual([[2500, 2500, 1144], 4]);
});

test.each(['28 00 00000001 00 0046', 'a8 00 00000001 00000046', 'be 00 00000001 000046 10'])(
  'packet %s reads more than the buffer holds',
  (packet) => {
    expect(Buffer.compare(setUp().send(packet), IMAGE.subarray(2048, 71 * 2048))).toBe(0);
  },
);

test('a read by DMA has only the final interrupt', () => {
  const { host, start } = setUp();
  start('28 00 00000002 00 0002', 0, 1);
  host.startDma(true, [0x9000, 4096]);
  expect([host.settle(), host.in(PORT.count), host.in(PORT.dmaStatus), host.edges]).toEqual([0x50, 3, 4, 1]);
  expect(host.ram.bytes.slice(0x9000, 0xa000)).toEqual(IMAGE.subarray(4096, 8192));
});

test.each([
  ['READ CAPACITY', '25', '0000012b 00000800'],
  ['INQUIRY, cut to an odd length', '12 000000 05', '05 80 00 21 1f'],
  ['READ TOC', '43 00 00 000000 00 0064', '0012 0101 00140100 00000000 0014aa00 0000012c'],
  ['READ TOC as time', '43 02 00 000000 00 0064', '0012 0101 00140100 00000200 0014aa00 00000600'],
  ['READ TOC of the lead-out', '43 00 00 000000 aa 0064', '000a 0101 0014aa00 0000012c'],
  ['READ TOC of sessions, the old way', '43 00 00 000000 00 000c 40', '000a 0101 00140100 00000000'],
  ['GET CONFIGURATION of profiles', '46 02 0000 000000 0064', '0000000c 0000 0008 0000 03 04 0008 0100'],
  ['GET EVENT STATUS', '4a 01 0000 10 0000 0008', '0006 04 10 00 02 0000'],
  ['MODE SENSE of error recovery', '5a 00 01 00000000 0064', '000e 01 0000000000 0106 0005 00000000'],
  ['READ DISC INFORMATION', '51 000000000000 0007', '0020 0e 01 01 01 01'],
])('%s', (_, packet, reply) => {
  expect(hex(setUp().send(packet))).toBe(reply.replaceAll(' ', ''));
});

test.each([
  ['00', [0, 0]],
  ['28 00 00000000 00 0000', [0, 0]],
  ['ff', [5, 0x20]],
  ['2a 00 00000000 00 0001', [5, 0x20]],
  ['28 00 0000012b 00 0002', [5, 0x21]],
  ['a8 00 ffffffff ffffffff', [5, 0x21]],
  ['5a 00 19 00000000 0064', [5, 0x24]],
  ['43 00 00 000000 02 0064', [5, 0x24]],
])('packet %s leaves sense %j', (packet, sense) => {
  expect(setUp().outcome(packet)).toEqual(sense);
});

test('a locked tray stays shut, an open one has no disc, and closing it is reported once', () => {
  const { outcome } = setUp();
  const [lock, unlock, eject, load, ready] = ['1e 000000 01', '1e', '1b 000000 02', '1b 000000 03', '00'];
  expect([lock, eject, unlock, eject, ready].map(outcome)).toEqual([
    [0, 0],
    [5, 0x53],
    [0, 0],
    [0, 0],
    [2, 0x3a],
  ]);
  const { send, outcome: next } = setUp();
  send(eject);
  send(load);
  expect([ready, ready].map(next)).toEqual([
    [6, 0x28],
    [0, 0],
  ]);
});

test('a short last sector is filled with zeros', () => {
  const data = setUp(IMAGE.subarray(0, 2050)).send('28 00 00000001 00 0001');
  expect([data.length, ...data.subarray(0, 3)]).toEqual([2048, IMAGE[2048], IMAGE[2049], 0]);
});

test('DEVICE RESET ends a read without an interrupt', () => {
  const { host, start } = setUp();
  start('28 00 00000000 00 0001', 2048);
  host.command(0x08);
  expect([host.settle(), host.edges, ...host.registers]).toEqual([0, 0, 1, 1, 0x14, 0xeb]);
});
