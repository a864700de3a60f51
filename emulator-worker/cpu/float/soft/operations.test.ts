/** Hard cases at 80 bits, with the results and flags that an AMD EPYC gave. tests/system tries many more. */
import { expect, test } from 'vitest';
import * as arithmetic from './arithmetic.ts';
import { maskedContext } from './context.ts';
import { EXTENDED, pack, unpack } from './format.ts';
import * as logarithms from './logarithm.ts';
import * as trigonometry from './trigonometry.ts';

const operations = { ...arithmetic, ...logarithms, ...trigonometry };

test.each([
  ['add', 'nearest', '3fff8000000000000000', '3fbf8000000000000000', '3fff8000000000000000', 0x20],
  ['add', 'nearest', '3fff8000000000000001', '3fbf8000000000000000', '3fff8000000000000002', 0x20],
  ['add', 'up', '3fff8000000000000000', '1cd78000000000000000', '3fff8000000000000001', 0x20],
  ['add', 'toward-zero', '3fff8000000000000000', '9cd78000000000000000', '3ffeffffffffffffffff', 0x20],
  ['add', 'down', '4000c000000000000000', 'c000c000000000000000', '80000000000000000000', 0x00],
  ['add', 'nearest', '7fff8000000000000000', 'ffff8000000000000000', 'ffffc000000000000000', 0x01],
  ['add', 'nearest', '7fffc000000000000001', '7fff8000000000000002', '7fffc000000000000001', 0x01],
  ['multiply', 'nearest', '7ffe8000000000000000', '40008000000000000000', '7fff8000000000000000', 0x28],
  ['multiply', 'toward-zero', '7ffe8000000000000000', '40008000000000000000', '7ffeffffffffffffffff', 0x28],
  ['multiply', 'nearest', '00018000000000000000', '3ffe8000000000000000', '00004000000000000000', 0x00],
  ['multiply', 'nearest', '00000000000000000003', '3ffe8000000000000000', '00000000000000000002', 0x32],
  ['divide', 'nearest', '3fff8000000000000000', '4000c000000000000000', '3ffdaaaaaaaaaaaaaaab', 0x20],
  ['divide', 'up', 'bfff8000000000000000', '4000c000000000000000', 'bffdaaaaaaaaaaaaaaaa', 0x20],
  ['divide', 'nearest', 'bfff8000000000000000', '00000000000000000000', 'ffff8000000000000000', 0x04],
  ['squareRoot', 'nearest', '40008000000000000000', '00000000000000000000', '3fffb504f333f9de6484', 0x20],
  ['squareRoot', 'nearest', '80000000000000000000', '00000000000000000000', '80000000000000000000', 0x00],
  ['sine', 'nearest', '3fff8000000000000000', '00000000000000000000', '3ffed76aa47848677021', 0x20],
  ['sine', 'nearest', '4000c90fdaa22168c235', '00000000000000000000', 'bfbf8000000000000000', 0x20],
  ['cosine', 'nearest', '4005c800000000000000', '00000000000000000000', '3ffedcc0edfb32fefb21', 0x20],
  [
    'powerOfTwoMinusOne',
    'nearest',
    '3ffe8000000000000000',
    '00000000000000000000',
    '3ffdd413cccfe7799211',
    0x20,
  ],
  ['arctangent', 'nearest', '3fff8000000000000000', 'c0008000000000000000', '4000ab63739cbfad72cc', 0x20],
  [
    'scaledLogarithm',
    'nearest',
    '3fff8000000000000000',
    '4002a000000000000000',
    '4000d49a784bcd1b8afe',
    0x20,
  ],
  [
    'scaledLogarithmOfOnePlus',
    'nearest',
    '3fff8000000000000000',
    '1cd78000000000000000',
    '1cd7b8aa3b295c17f0bc',
    0x20,
  ],
])('%s, rounding %s, of %s and %s', (name, rounding, a, b, result, flags) => {
  const context = maskedContext('x87', EXTENDED, rounding);
  const operands = [a, b].map((bits) => unpack(EXTENDED, BigInt(`0x${bits}`)));
  expect(pack(EXTENDED, operations[name](context, ...operands))).toBe(BigInt(`0x${result}`));
  expect(context.raised).toBe(flags);
});
