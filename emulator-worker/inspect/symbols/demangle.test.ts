import { expect, test } from 'vitest';
import { isCalled, loadDemangler } from './demangle.ts';

const demangle = await loadDemangler();

// The C++ name is as c++filt gives it. The Rust names are rustc 1.95's, in its two schemes.
test.each([
  ['_ZN6kernel4RingImLj8EE4pushERKm', 'kernel::Ring<unsigned long, 8u>::push(unsigned long const&)'],
  ['_ZN1k2vm15Mapper$LT$T$GT$6map_to17hd0ce0ac1ce32a10bE', 'k::vm::Mapper<T>::map_to'],
  ['_RNvMNtCs1aBWwuGybLu_1k2vmINtB2_6MapperyE6map_toB4_', '<k::vm::Mapper<u64>>::map_to'],
  ['_Reset', '_Reset'],
  ['_ZN3cut', '_ZN3cut'],
  ['main', 'main'],
])('%s is %s', (mangled, plain) => {
  expect(demangle(mangled)).toBe(plain);
});

test('a short name that stands for gigabytes is left as it is', () => {
  const doublings = Array.from({ length: 35 }, (_, index) => `S${index.toString(36).toUpperCase()}_`);
  const bomb = `_Z1f1AIiiE${doublings.map((last) => `S_I${last}${last}E`).join('')}`;
  expect(demangle(bomb)).toBe(bomb);
  expect(demangle('_Z1f1AIiiES_IS0_S0_E')).toBe('f(A<int, int>, A<A<int, int>, A<int, int> >)');
});

test.each([
  ['os::Vm::map(int) const', 'map', true],
  ['os::Vm::map(int) const', 'Vm::map', true],
  ['os::Vm::remap(int)', 'map', false],
  ['os::unmap(os::map)', 'map', false],
  ['os::largest<long>(long, long)', 'largest', true],
  ['<k::Ring<k::Task<u8>> as core::ops::Drop>::drop', 'Ring::drop', true],
  ['(anonymous namespace)::twice(int)', 'twice', true],
  ['walk.constprop.0', 'walk', true],
  ['walk.cold', 'walk', false],
])('is %s called %s? %s', (name, typed, expected) => {
  expect(isCalled(name, typed)).toBe(expected);
});
