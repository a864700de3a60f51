/** Tiny kernels in each format. All but the plain ELF64 ones exit at once, so a test sees their entry state. */
import { buildAssembly, buildFlat } from '../guests/build.ts';
import { runGuest } from '../guests/run.ts';

export const MIB = 1 << 20;
const REGISTER = { cx: 1, bx: 3 };
/** The exit value of a kernel that ran from its entry. */
export const RAN = { reason: 'debug-exit', value: 0x42 };

/** Leaves every register as it was, but ECX, which keeps EAX. */
const ENTRY = 'entry: mov %eax, %ecx; mov $0x42, %al; out %al, $0xf4';

export function multibootHeader(flags = 0, fields = '') {
  return `header: .long 0x1badb002, ${flags}, -(0x1badb002 + ${flags}); ${fields}`;
}

/** Each tag is its type, its flags, and 32-bit fields. */
export function multiboot2Header(...tags) {
  const encoded = [...tags, [0, 0]].map(
    ([type, flags, ...fields]) =>
      `.balign 8, 0; .word ${type}, ${flags}; .long ${[8 + 4 * fields.length, ...fields]}`,
  );
  return `header: .long 0xe85250d6, 0, 9f - header, 0x17adaf2a - (9f - header); ${encoded.join('; ')}; 9:`;
}

/** `place` ends the linker script's line for the text: its address and where it loads. */
export function elfKernel(header, { target = 'i386', place = '0x100000 :', rest = '' } = {}) {
  const script = `ENTRY(entry) SECTIONS { .text ${place} { *(.text) } .note : { *(.note) } .bss : { *(.bss) } }`;
  return buildAssembly(`.code32; ${header}\n.globl entry; ${ENTRY}\n${rest}`, {
    target,
    files: { 'link.ld': script },
  });
}

export function flatKernel(header, origin) {
  return buildFlat(`.code32; .fill 16, 1, 0xcc; ${header}\n${ENTRY}\nend:`, origin);
}

/** Runs a kernel to its stop, and gives ways to look at the machine. */
export async function boot(image, options) {
  const guest = await runGuest(image, { engine: 'interpreter', memoryMiB: 32, ...options });
  const { ram, cpus } = guest.machine;
  const memory = Buffer.from(ram.bytes.buffer, ram.bytes.byteOffset, ram.size);
  return {
    ...guest,
    memory,
    cpu: cpus[0],
    magic: Number(cpus[0].register(REGISTER.cx)),
    information: memory.subarray(Number(cpus[0].register(REGISTER.bx))),
    string: (address) => memory.toString('utf8', address, memory.indexOf(0, address)),
  };
}

/** The base and length of each available range, among entries in the format of E820. */
export function availableRanges(bytes, stride) {
  const entries = Array.from({ length: Math.ceil(bytes.length / stride) }, (_, index) =>
    bytes.subarray(index * stride),
  );
  return entries
    .filter((entry) => entry.readUInt32LE(16) === 1)
    .map((entry) => [entry.readUInt32LE(0), entry.readUInt32LE(8)]);
}

export const RAM_OF_32_MIB = [
  [0, 639 * 1024],
  [MIB, 31 * MIB],
];

/** Multiboot 2 information, as a list of the contents of each type of tag. */
export function tagsOf(information) {
  const tags = {};
  for (let at = 8; at < information.readUInt32LE(0); at += (information.readUInt32LE(at + 4) + 7) & ~7) {
    const type = information.readUInt32LE(at);
    tags[type] = [...(tags[type] ?? []), information.subarray(at + 8, at + information.readUInt32LE(at + 4))];
  }
  return tags;
}
