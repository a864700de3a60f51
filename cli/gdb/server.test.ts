import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { NO_SYMBOLS } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { MAX_GDB_PACKET_BYTES } from '../../emulator-worker/limits.ts';
import { exportRecording, importRecording } from '../../emulator-worker/session/input/recording.ts';
import { buildAssembly } from '../../tests/guests/build.ts';
import { startSession } from '../../tests/guests/session.ts';
import { describeTarget } from './description.ts';
import { frame, PacketReader } from './packets.ts';
import { GdbServer } from './server.ts';
import { widthOfImage } from './width.ts';

const image = await buildAssembly('1: inc %rax; jmp 1b');
const { registers } = describeTarget(64);
const read = (...chunks: string[]) => {
  const reader = new PacketReader();
  return chunks.flatMap((chunk) => [...reader.read(chunk)]);
};

async function serve(wait = true) {
  const { session } = await startSession(image, { memoryMiB: 4, cpus: 2 });
  const server = await GdbServer.listen(session, { port: 0, wait, symbols: async () => NO_SYMBOLS });
  const outcome = server.run();
  onTestFinished(async () => {
    server.stop();
    await outcome;
  });
  function attach() {
    const [host, port] = server.address.split(':');
    const socket = connect(Number(port), host).setEncoding('latin1').setNoDelay(true);
    const [reader, replies] = [new PacketReader(), []];
    socket.on('error', () => {});
    socket.on('data', (chunk) => replies.push(...[...reader.read(chunk)].map(({ payload }) => payload)));
    async function ask(payload: string, after = '') {
      socket.write(frame(payload) + after, 'latin1');
      for (;;) {
        while (replies.length === 0) await once(socket, 'data');
        const reply = replies.shift();
        if (!/^O[\da-f]*$/.test(reply)) return reply;
      }
    }
    return { socket, ask };
  }
  return { session, outcome, attach };
}

test('a packet is read however it is cut, and a damaged or endless one costs only itself', () => {
  expect(frame('OK')).toBe('$OK#9a');
  const byte = fc.nat(255).map((code) => String.fromCharCode(code));
  fc.assert(
    fc.property(fc.string({ unit: byte }), fc.string({ unit: byte }), fc.nat(12), (noise, payload, cut) => {
      const text = frame(payload);
      expect(read(noise, text.slice(0, cut), text.slice(cut)).at(-1)).toEqual({ kind: 'packet', payload });
    }),
    { seed: 1 },
  );
  const kinds = read('$g#00', frame('a'.repeat(MAX_GDB_PACKET_BYTES + 1)), '\x03-$g#67').map(
    ({ kind }) => kind,
  );
  expect(kinds).toEqual(['damaged', 'damaged', 'interrupt', 'repeat', 'packet']);
});

test('every packet gets a bounded answer, however malformed', async () => {
  const { ask } = (await serve()).attach();
  const start = fc.constantFrom(
    ...'m M X p P G Hg Hc T Z0, Z2, z1, Z4, qRcmd, qThreadExtraInfo, qXfer:features:read:target.xml: vCont;t'.split(
      ' ',
    ),
  );
  const number = fc
    .oneof(fc.nat(80), fc.constant(0x100000), fc.bigInt(-1n, 2n ** 65n))
    .map((n) => n.toString(16));
  const field = fc.oneof({ arbitrary: number, weight: 4 }, fc.string());
  const packet = fc
    .tuple(start, field, fc.constantFrom(',', ',', '=', ''), field, fc.constantFrom('', '', ':', ':00'))
    .map((parts) => parts.join(''));
  const write = fc.nat(registers.length - 1).chain((index) => {
    const bytes = registers[index].bits / 8;
    return fc
      .uint8Array({ minLength: bytes, maxLength: bytes })
      .map((value) => `P${index.toString(16)}=${Buffer.from(value).toString('hex')}`);
  });
  for (const payload of fc.sample(fc.oneof(packet, packet, write), { seed: 2, numRuns: 800 }))
    expect((await ask(payload)).length, payload).toBeLessThanOrEqual(MAX_GDB_PACKET_BYTES);
  for (const payload of ['m', 'mzz,1', 'M100000,2:00', 'p999', 'P0=00', 'Hg3', 'Z2,0,0', 'Z0,800000000000,1'])
    expect(await ask(payload), payload).toBe('E01');
  expect(await ask('vMustReplyEmpty')).toBe('');
});

test('a guest that runs already can be attached to, interrupted, left and attached to again', async () => {
  const { session, outcome, attach } = await serve(false);
  const first = attach();
  expect(await first.ask('?')).toBe('T05thread:1;');
  expect(session.running).toBe(false);
  expect(await first.ask('c', '\x03')).toBe('T02thread:1;');
  expect(await first.ask('D')).toBe('OK');
  await expect.poll(() => session.running, { timeout: 60_000 }).toBe(true);
  expect(await attach().ask('vKill;1')).toBe('OK');
  expect(await outcome).toEqual({ reason: 'killed' });
});

test("a second gdb, and a browser's request, are hung up on", async () => {
  const { attach } = await serve();
  const browser = attach().socket;
  browser.write(`POST / HTTP/1.1\r\n\r\n${frame('k')}`);
  await once(browser, 'close');
  const [first, second] = [attach(), attach()];
  await first.ask('?');
  second.socket.write(frame('k'));
  await once(second.socket, 'close');
  expect(await first.ask('qfThreadInfo')).toBe('m1,2');
});

test('a recording holds what gdb wrote', async () => {
  const { session, attach } = await serve();
  const { ask } = attach();
  const xmm3 = registers.findIndex(({ name }) => name === 'xmm3').toString(16);
  for (const payload of [`P${xmm3}=${'f1'.repeat(16)}`, 'M200fff,2:abcd']) {
    await ask('s');
    expect(await ask(payload)).toBe('OK');
  }
  const { session: other } = await startSession(image, { memoryMiB: 4, cpus: 2 });
  importRecording(other, exportRecording(session));
  await other.goTo(other.latest);
  expect(other.machine.physical.peek(0x201000, 1)).toBe(0xcd);
  expect(other.machine.stateHash()).toBe(session.machine.stateHash());
});

test('only a kernel that cannot enter long mode is described as 32-bit', () => {
  function disk(machine: number, code = '') {
    const bytes = Buffer.alloc(1024);
    bytes.write('\x7fELF', 512);
    bytes.writeUInt16LE(2, 512 + 16);
    bytes.writeUInt16LE(machine, 512 + 18);
    bytes.write(code, 601, 'hex');
    return bytes;
  }
  expect(widthOfImage(disk(62), false)).toBe(64);
  expect(widthOfImage(disk(3), true)).toBe(32);
  expect(widthOfImage(disk(3), false)).toBe('either');
  expect(widthOfImage(disk(3, 'b9800000c0'), true)).toBe('either');
  expect(widthOfImage(new Uint8Array(512), true)).toBe('either');
});
