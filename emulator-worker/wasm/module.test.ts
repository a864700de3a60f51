import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bytes } from './bytes.ts';
import { Code } from './code.ts';
import { instantiate } from './module.ts';
import { I32, I64, RETURN } from './opcodes.ts';
import { either, get, i32, i64, memory, set, storeAt, tee, when, write } from './pieces.ts';

const TYPE = { parameters: ['i32'], results: ['i32'] };

/** Builds function 1 from `body`, beside the imported function 0, which doubles. */
function compile(body) {
  const code = new Code(1);
  write({ code }, body(code));
  const env = { memory: new WebAssembly.Memory({ initial: 1 }), double: (value) => 2 * value };
  const { run } = instantiate(
    { types: [TYPE], imports: [{ name: 'double', type: 0 }], functions: [{ name: 'run', type: 0, code }] },
    env,
  );
  return { run, view: new DataView(env.memory.buffer) };
}

test('numbers are written as in the examples of DWARF 4, figures 22 and 23', () => {
  const bytes = new Bytes();
  for (const value of [127, 128, 12857]) bytes.unsigned(value);
  for (const value of [-2, 127, -128]) bytes.signed(value);
  expect([...bytes.view()]).toEqual([0x7f, 0x80, 0x01, 0xb9, 0x64, 0x7e, 0xff, 0x00, 0x80, 0x7f]);
});

test('the host reads back a constant of any length, signed or not', () => {
  const nearPowerOfTwo = fc
    .tuple(fc.bigInt(0n, 63n), fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
    .map(([power, step, sign]) => sign * 2n ** power + step);
  const survives = (value) => {
    const low = BigInt.asUintN(32, value);
    const { run, view } = compile(() => [
      storeAt(I64.store, 0, i64(value)),
      storeAt(I64.store, 0x4000, i64(Number(low))),
      i32(Number(low)),
    ]);
    expect(BigInt(run(0) >>> 0)).toBe(low);
    expect([view.getBigUint64(0, true), view.getBigUint64(0x4000, true)]).toEqual([
      BigInt.asUintN(64, value),
      low,
    ]);
  };
  fc.assert(fc.property(nearPowerOfTwo, survives), { seed: 1, numRuns: 300 });
});

test('a label names the same block from any depth', () => {
  const { run } = compile((code) => () => {
    const sum = code.local('i32');
    const done = code.block();
    const again = code.loop();
    write({ code }, [
      [get(sum), get(0), I32.add, set(sum), get(0), i32(1), I32.sub, tee(0)],
      either(undefined, [i32(1), when(() => code.br(again))], () => code.br(done)),
    ]);
    code.end();
    code.end();
    code.get(sum);
  });
  expect(run(100)).toBe(5050);
});

test('a branch table sends every index past its end to the last label', () => {
  const { run } = compile((code) => () => {
    const [outer, inner] = [code.block(), code.block()];
    code.get(0);
    code.brTable([outer, inner]);
    code.end();
    write({ code }, [i32(20), RETURN]);
    code.end();
    code.i32(10);
  });
  expect([0, 1, 2, -1].map((index) => run(index))).toEqual([10, 20, 20, 20]);
});

test('imports are numbered first, and a tail call uses no stack', () => {
  const { run } = compile((code) => [
    [get(0), i32(21), I32.eq, when([get(0), () => code.call(0), RETURN])],
    [get(0), i32(1), I32.sub, () => code.tailCall(1)],
  ]);
  expect(run(1_000_000)).toBe(42);
});

test('a function may outgrow its first buffer many times over', () => {
  const addWord = [i32(0), memory(I32.load, 300), I32.add];
  const { run, view } = compile(() => [get(0), Array(20_000).fill(addWord)]);
  view.setUint32(300, 3, true);
  expect(run(1)).toBe(60_001);
});
