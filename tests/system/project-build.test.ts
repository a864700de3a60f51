import { expect, test } from 'vitest';
import { Session } from '../../emulator-worker/session/session.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import { bootableOf } from '../../project/bootable.ts';
import { buildProject } from '../../project/build.ts';
import { toolchain } from '../../project/node/compiler.ts';
import { openProject } from '../../project/project.ts';
import { settingsOf } from '../../project/settings.ts';

const build = (files) => buildProject(openProject(Object.entries(files)), toolchain);

/** The kind of image, and what it writes to the exit port. */
async function boot(files) {
  const project = openProject(Object.entries(files));
  const { built, diagnostics } = await buildProject(project, toolchain);
  expect(diagnostics).toEqual([]);
  const powerOn = await prepareMachine(settingsOf(bootableOf(project, built)));
  const outcome = await new Session(powerOn, { paced: false, output: async () => {} }).run({ until: 1e7 });
  return [built.kind, outcome.value];
}

const EXIT = 'static void leave(int value) { __asm__ volatile("outl %0, $0xf4" : : "a"(value)); }\n';
const MAIN = `/* Café, “quoted” */\n${EXIT}#define ANSWER \\\n  42\nvoid _start(void) { leave(ANSWER); }\n`;

test('main.c alone is a 64-bit kernel', async () => {
  expect(await boot({ 'main.c': MAIN })).toEqual(['elf', 42]);
});

test('16-bit code with a signature is a boot sector, linked at 0x7c00', async () => {
  const source = '.code16\nmov answer, %al\nout %al, $0xf4\nanswer: .byte 7\n.org 510\n.word 0xaa55\n';
  expect(await boot({ 'boot.s': source })).toEqual(['boot-sector', 7]);
});

test('a Multiboot header makes a 32-bit kernel that is entered with the magic number', async () => {
  const files = {
    'entry.S': `.section .multiboot\n.long 0x1badb002, 0, -0x1badb002
      .text\n.globl _start\n_start: mov $0x90000, %esp; push %eax; call kernel\n`,
    'kernel.c': `${EXIT}void kernel(unsigned magic) { leave(magic == 0x2badb002 ? sizeof(void *) : 0); }`,
  };
  expect(await boot(files)).toEqual(['multiboot', 4]);
});

test('the memory functions are supplied, and work', async () => {
  const source = `${EXIT}typedef unsigned long size;
    void *memcpy(void *, const void *, size), *memmove(void *, const void *, size), *memset(void *, int, size);
    int memcmp(const void *, const void *, size);
    char text[8];
    void _start(void) {
      memset(text, '.', 8); memcpy(text, "abcd", 4); memmove(text + 1, text, 4); memmove(text + 2, text + 3, 3);
      leave((memcmp(text, "aacd....", 8) == 0) + 2 * (memcmp("\\x80", "a", 1) > 0) + 4 * (memcmp("a", "b", 1) < 0));
    }`;
  expect(await boot({ 'main.c': source })).toEqual(['elf', 7]);
});

const utf16 = (text) => Buffer.from(text, 'utf16le');
test.each([
  ['CRLF', MAIN.replaceAll('\n', '\r\n')],
  ['CR', MAIN.replaceAll('\n', '\r')],
  ['a byte-order mark', `\ufeff${MAIN}`],
  ['UTF-16LE', utf16(`\ufeff${MAIN.replaceAll('\n', '\r\n')}`)],
  ['UTF-16BE', utf16(`\ufeff${MAIN}`).swap16()],
  ['UTF-16 with no mark', utf16(MAIN)],
  ['Windows-1252', Buffer.from(MAIN.replace('“', '\x93').replace('”', '\x94'), 'latin1')],
])('a source in %s gives the same bytes', async (_, source) => {
  const { built } = await build({ 'main.c': MAIN });
  expect(built.image.length).toBeGreaterThan(0);
  expect(await build({ 'main.c': source })).toMatchObject({ built, diagnostics: [] });
});

test('upper-case extensions, spaces and accents in names change only the names in the debug information', async () => {
  const flat = async (c, assembly, header, script) => {
    const { built, diagnostics } = await build({
      [c]: `#include "${header.normalize('NFC')}"\nint value = VALUE;`,
      [assembly]: `#include "${header.normalize('NFC')}"\n.text\n.byte VALUE + 1\n`,
      [header]: '#define VALUE 5\n',
      [script]: 'OUTPUT_FORMAT(binary)\nSECTIONS { .all 0 : { *(.data) *(.text) } }',
    });
    return [diagnostics, [...built.image]];
  };
  const odd = ['Mes sources/ÉTÉ 1.C', 'de\u0301but final.S', 'en-te\u0302te 2.H', 'LIEN é.LD'];
  expect(await flat(...odd)).toEqual([[], [5, 0, 0, 0, 6]]);
});

test('an error has its line, and the column that an editor counts', async () => {
  const { built, diagnostics } = await build({ 'main.c': '\r\n/* é€ */ int x = y;\r\n' });
  expect(built).toBeUndefined();
  expect(diagnostics).toMatchObject([
    { severity: 'error', location: { file: 'main.c', line: 2, column: 18 } },
  ]);
});

test.each(['boot.asm', 'boot.s'])('NASM syntax in %s gets one message that says so', async (file) => {
  const { diagnostics } = await build({
    [file]: '; boot\nbits 16\nmov ax, 1\ntimes 510-($-$$) db 0\ndw 0xaa55\n',
  });
  expect(diagnostics).toEqual([
    { severity: 'error', message: expect.stringContaining('NASM syntax'), location: { file, line: 2 } },
  ]);
});

test('a kernel without _start is an error', async () => {
  const { built, diagnostics } = await build({ 'main.c': 'int main(void) { return 0; }' });
  expect([built, diagnostics[0].message]).toEqual([undefined, expect.stringContaining('no _start')]);
});

test('C keeps data below the stack pointer only with -mred-zone', async () => {
  const source = `${EXIT}void _start(void) {
    volatile char local = 0; char *top; __asm__("mov %%rsp, %0" : "=r"(top));
    char *volatile place = (char *)&local; leave(place < top); }`;
  const below = (flags) =>
    boot({ 'main.c': source, 'longmode.json': JSON.stringify({ compiler: { flags } }) });
  expect(await below(['-mred-zone'])).toEqual(['elf', 1]);
  expect(await below(['-mred-zone', '-mno-red-zone'])).toEqual(['elf', 0]);
});
