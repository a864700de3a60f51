import { expect, test } from 'vitest';
import { maskOf } from '../../emulator-worker/arch/bit-layout.ts';
import { decodeDescriptor } from '../../emulator-worker/arch/descriptor.ts';
import { describeDescriptor, descriptorFields } from './describe.ts';

test.each([
  [0x00af9a000000ffffn, '64-bit code', ['readable']],
  [0x00cf9c000000ffffn, '32-bit code', ['execute-only', 'conforming']],
  [0x00cf12000000ffffn, 'Data', ['writable', 'not present']],
  [0x00008b0000000067n, '64-bit TSS', ['busy']],
])('%s is described, and its fields account for all 64 bits once', (raw, name, traits) => {
  const descriptor = decodeDescriptor(raw, 0n);
  const fields = descriptorFields(descriptor);
  expect(describeDescriptor(descriptor)).toEqual({ name, traits });
  expect([maskOf(fields), fields.reduce((sum, { width }) => sum + width, 0)]).toEqual([2n ** 64n - 1n, 64]);
});
