/** Holds the ELF and DWARF readers to binutils, on what gcc and g++ make. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { readSymbols } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';

const folder = mkdtempSync(join(tmpdir(), 'longmode-symbols-'));
const guests = fileURLToPath(new URL('../guests', import.meta.url));
afterAll(() => rmSync(folder, { recursive: true }));

function run(tool: string, args: string[], input?: string): string[] {
  return execFileSync(tool, args, { input, cwd: guests, encoding: 'utf8', maxBuffer: 2 ** 26 }).split('\n');
}

async function build(source: string, flags: string) {
  const path = join(folder, 'kernel.elf');
  const freestanding =
    '-ffreestanding -fno-pie -nostdlib -static -w -Wl,-e,0,--unresolved-symbols=ignore-all';
  run('gcc', [source, '-Iruntime', '-o', path, ...`${freestanding} ${flags}`.split(' ')]);
  const code = run('objdump', ['-d', '--no-show-raw-insn', path]).flatMap((line) => {
    const [, address, mnemonic] = /^ *([\da-f]+):\t(.*)/.exec(line) ?? [];
    // Padding lies outside every function.
    return address && !/nop|xchg +%ax,%ax|lea +0x0\(%esi/.test(mnemonic) ? [BigInt(`0x${address}`)] : [];
  });
  expect(code.length).toBeGreaterThan(50);
  return { path, code, symbols: await readSymbols(readFileSync(path)) };
}

/** For each address, "function file:line" from the innermost inlined call outwards. */
function addr2line(path: string, code: bigint[]): string[][] {
  const input = code.map((address) => address.toString(16)).join('\n');
  const answers = run('addr2line', ['-aifp', '-e', path], input)
    .join('\n')
    .split(/^0x[\da-f]+: /m)
    .slice(1);
  return answers.map((answer) =>
    answer
      .trim()
      .split('\n')
      .map((line) =>
        line.replace(/^ \(inlined by\) | \(discriminator \d+\)$/g, '').replace(/(\.[\w.]+)? at /, ' '),
      ),
  );
}

test.each([
  '-O2 -gdwarf-2',
  '-O1 -gdwarf-3',
  '-O2 -gdwarf-4',
  '-O0 -gdwarf-5',
  '-O2 -gdwarf-5',
  '-O2 -gdwarf-5 -gz=zlib',
  '-O2 -gdwarf-4 -gz=zlib-gnu',
  '-O2 -gdwarf-4 -m32',
  '-Os -gdwarf-5 -m32 -gz=zlib',
  '-O2 -gdwarf-5 -ffunction-sections -mcmodel=kernel -Wl,-Ttext-segment=0xffffffff80100000',
])('every instruction has the functions and lines that addr2line gives, with %s', async (flags) => {
  const { path, code, symbols } = await build('symbols/frames.c', flags);
  const ours = code.map((address) => {
    const { symbol, source, inlined = [] } = symbols.locate(address);
    const names = [...inlined.map(({ name }) => name), symbol?.name.replace(/\..*/, '')];
    const lines = [source, ...inlined.map(({ calledAt }) => calledAt)];
    return names.map((name, index) => `${name} ${lines[index]?.file}:${lines[index]?.line}`);
  });
  expect(ours).toEqual(addr2line(path, code));
  if (!flags.includes('-O0')) expect(ours.some((chain) => chain.length > 2)).toBe(true);
});

test.each(['-O2', '-O2 -m32', '-O1 -g -fno-asynchronous-unwind-tables -fno-omit-frame-pointer'])(
  'the frame address is the one that readelf works out, with %s',
  async (flags) => {
    const { path, symbols } = await build('symbols/frames.c', flags);
    const names = flags.includes('-m32')
      ? ['eax', 'ecx', 'edx', 'ebx', 'esp', 'ebp', 'esi', 'edi']
      : ['rax', 'rdx', 'rcx', 'rbx', 'rsi', 'rdi', 'rbp', 'rsp', 'r8', 'r9', 'r10', 'r11', 'r12', 'r13'];
    const rows = run('readelf', ['--debug-dump=frames-interp', path])
      .map((line) => /^([\da-f]+) (\w+\+\d+|exp) /.exec(line))
      .filter((row) => row && BigInt(`0x${row[1]}`) !== 0n);
    expect(rows.length).toBeGreaterThan(10);
    for (const [, address, expected] of rows) {
      const { cfa } = symbols.frameRules(BigInt(`0x${address}`));
      expect(cfa.load ? 'exp' : `${names[cfa.base]}+${cfa.offset}`, address).toBe(expected);
    }
  },
);

test('C++ names are those of nm and c++filt, and lead back to their addresses', async () => {
  const { path, symbols } = await build('symbols/classes.cpp', '-O0 -g -fno-exceptions -fno-rtti');
  const listed = run('nm', ['--defined-only', '-S', path])
    .map((line) => line.split(' '))
    .filter(([, , type, name]) => name?.startsWith('_Z') && /[TtWBb]/.test(type));
  const plain = run('c++filt', [], listed.map(([, , , name]) => name).join('\n'));
  expect(listed.length).toBeGreaterThan(8);
  for (const [index, [start, size, , mangled]] of listed.entries()) {
    const address = BigInt(`0x${start}`);
    expect(symbols.symbolAt(address)).toMatchObject({
      // As in gdb's backtraces, a function template goes without its return type.
      name: plain[index].replace('long kernel::largest', 'kernel::largest'),
      start: address,
      size: Number(`0x${size}`),
    });
    expect(symbols.resolve(mangled)).toEqual([address]);
    expect(symbols.resolve(plain[index])).toContain(address);
  }
  expect(symbols.resolve('AddressSpace::map')).toHaveLength(2);
  expect(symbols.resolve('Space::map')).toEqual([]);
});

test('a line and a function resolve to where gdb would break', async () => {
  const { path, symbols } = await build('symbols/frames.c', '-O2 -g');
  const source = readFileSync(join(guests, 'symbols/frames.c'), 'utf8').split('\n');
  const lines = source.flatMap((text, index) =>
    text.includes('/* break */') ? [`frames.c:${index + 1}`] : [],
  );
  expect(lines.length).toBeGreaterThan(2);
  const inGdb = (location: string): bigint[] =>
    run('gdb', ['-batch', '-nx', '-ex', `break ${location}`, '-ex', 'info breakpoints', path])
      .flatMap((line) => / y +(0x[\da-f]+) /.exec(line)?.[1] ?? [])
      .map(BigInt);
  for (const line of lines) expect(symbols.resolve(line).sort(), line).toEqual(inGdb(line).sort());
  // Before version 16, gdb takes an inlined call's lowest address and not its DW_AT_entry_pc.
  expect(symbols.resolve('entry_index')).toHaveLength(inGdb('entry_index').length);
});
