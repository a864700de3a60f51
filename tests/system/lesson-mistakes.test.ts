/** The checks of the first lessons tell the usual mistakes apart, and accept other correct solutions. */
import { expect, test } from 'vitest';
import { loadCatalogue } from '../../project/node/lessons.ts';
import { decodeText, encodeText } from '../../project/text.ts';
import { checkProject } from './lesson-checks.ts';

const catalogue = loadCatalogue();

/** `marks` has a + for each check that is to pass, and a - for each that is to fail. */
type Variant = [id: string, what: string, file: string, from: string | RegExp, to: string, marks: string];

test.each<Variant>([
  ['serial', 'reading without waiting', 'serial.c', /while .*DATA_READY.*/, '', '+--'],
  ['long-mode', 'a near jump', 'boot.S', 'ljmp $CODE_32, $protected_mode', 'jmp protected_mode', '----'],
  ['long-mode', 'no CR3', 'boot.S', 'mov %eax, %cr3', '', '+---'],
  ['long-mode', 'no LME', 'boot.S', 'wrmsr', '', '++--'],
  ['long-mode', 'the 32-bit segment again', 'boot.S', 'ljmp $CODE_64', 'ljmp $CODE_32', '+++-'],
  ['long-mode', 'a 1 GiB page', 'boot.S', '(PAGE_DIRECTORY | PRESENT', '(HUGE | PRESENT', '++++'],
  ['gdt', 'user code in ring 0', 'gdt.c', 'code | RING(3)', 'code', '+-++'],
  ['gdt', 'no far return', 'gdt.c', 'lretq', 'add $16, %%rsp', '++-+'],
  ['gdt', 'a base cut to 16 bits', 'gdt.c', 'base & 0xffffff', 'base & 0xffff', '+++-'],
  [
    'gdt',
    'flat limits and readable code',
    'gdt.c',
    'code = PRESENT',
    'code = 0x8f02000000ffff | PRESENT',
    '++++',
  ],
  ['exceptions', 'one entry for all', 'idt.c', 'trap_entries[vector];', 'trap_entries[0];', '+---'],
  ['exceptions', 'not stepping over', 'handler.c', 'frame->rip += UD2_LENGTH;', '', '++--'],
  ['exceptions', "the stack's start", 'idt.c', ' + sizeof double_fault_stack', '', '+++-'],
  ['exceptions', 'another IST number', 'idt.c', 'DOUBLE_FAULT_IST 1', 'DOUBLE_FAULT_IST 7', '++++'],
  ['paging', 'NX in the address', 'paging.c', 'entry & PAGE_ADDRESS & ~', 'entry & ~', '+-+++'],
  ['paging', 'no huge pages', 'paging.c', ' || (entry & PAGE_HUGE)', '', '++-++'],
  ['paging', 'U on the last level only', 'paging.c', '(PAGE_WRITABLE | PAGE_USER)', 'PAGE_WRITABLE', '+++-+'],
  ['paging', 'no flush', 'paging.c', 'invlpg(address);', '', '++++-'],
  ['paging', 'a flush by CR3', 'paging.c', 'invlpg(address);', 'write_cr3(read_cr3());', '+++++'],
])('%s with %s', async (id, _, file, from, to, marks) => {
  const { starter = [], solution = [] } = catalogue.find((entry) => entry.id === id) ?? {};
  const files = new Map([...starter, ...solution]);
  const source = decodeText(files.get(file) ?? new Uint8Array());
  expect(source).toMatch(from);
  files.set(file, encodeText(source.replace(from, () => to)));
  const results = await checkProject(files);
  expect(results.map(({ failure }) => (failure ? '-' : '+')).join('')).toBe(marks);
});
