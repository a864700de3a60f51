/** What the region compiler takes for granted, and random programs seldom upset. */
import { expect, test } from 'vitest';
import { buildAssembly } from '../guests/build.ts';
import { startGuest } from '../guests/run.ts';

/** Often enough for `auto` to compile and link everything. */
const HOT = 5000;
const PRELUDE = `jmp begin
  .macro report value; mov \\value, %eax; out %eax, $0xf4; .endm
  .macro hot; mov $${HOT}, %r15d; 9: nop; .endm
  .macro again; dec %r15d; jnz 9b; .endm
  .set PML4, 0xffffff7fbfdfe000
  .set PAGE_TABLES, 0xffffff0000000000
  .section .code, "awx"; .balign 4096; begin:`;

/** The values that the program reports before it halts. */
async function reports(image, engine) {
  const guest = await startGuest(image, { engine, memoryMiB: 16 });
  const values = [];
  for (let stop = await guest.run(); stop.reason !== 'halted'; stop = await guest.run()) {
    expect(stop.reason).toBe('debug-exit');
    values.push(stop.value);
  }
  return { values, machine: guest.machine };
}

test.each([
  [
    "a loop's first instruction sees the flags of either way in",
    `xor %ebx, %ebx; hot; mov $3, %ecx; mov $1, %dl; cmp $2, %rcx
     1: setz %al; movzbl %al, %eax; add %eax, %ebx; dec %ecx; js 2f; add $0xff, %dl; jmp 1b
     2: again; report %ebx; hlt`,
    [HOT],
  ],
  [
    'a return to another mapping of the same code goes there',
    `movabs PML4, %rax; movabs %rax, PML4 + 8; xor %ebx, %ebx
     hot; call shift; lea (%rip), %rax; shr $39, %rax; add %eax, %ebx; again; report %ebx; hlt
     shift: call nothing; btcq $39, (%rsp); ret; nothing: ret`,
    [HOT / 2],
  ],
  [
    "a function that changes its caller's next instruction returns to the new one",
    `hot; call maybe_patch; next: mov $1, %ebx; again; report %ebx; hlt
     .balign 4096; maybe_patch: cmp $1, %r15d; jne 1f; movl $2, next + 1; 1: ret`,
    [2],
  ],
  [
    "a function that remaps its caller's page returns to the new page",
    `hot; call first; again; report %ebx; hlt
     maybe_remap: cmp $1, %r15d; jne 1f; mov $first, %eax; shr $9, %eax; movabs $PAGE_TABLES, %rdx
     addq $4096, (%rdx, %rax); invlpg first; 1: ret
     .balign 4096; first: call maybe_remap; mov $1, %ebx; ret
     .balign 4096; call maybe_remap; mov $2, %ebx; ret`,
    [2],
  ],
  [
    'a caller that is linked to a function sees it change',
    `mov $2, %r14d; 1: hot; call function; again; report %ebx; incl function + 1; dec %r14d; jnz 1b; hlt
     .balign 4096; function: mov $1, %ebx; ret`,
    [1, 2],
  ],
  [
    "calls that never return do not fill the host's stack",
    `mov $200000, %ebx; 1: add $8, %rsp; dec %ebx; jz 2f; call 1b; ud2; 2: report %ebx; hlt`,
    [0],
  ],
])('%s', async (_, source, expected) => {
  const image = await buildAssembly(`${PRELUDE} ${source}`);
  for (const engine of ['compiled', 'auto']) {
    const { values, machine } = await reports(image, engine);
    expect(values, engine).toEqual(expected);
    expect(machine.compiledInstructions, engine).toBeGreaterThan(0);
  }
});

test('a helper that ends the slice is the last instruction to run', async () => {
  const image = await buildAssembly(`xor %ebx, %ebx; mov $0xf4, %dx; mov %rsp, %rsi
    1: out %al, $0xf4; inc %ebx; jmp 2f; 2: mov $1, %ecx; rep outsb; inc %ebx; dec %rsi; jmp 1b`);
  const guest = await startGuest(image, { engine: 'compiled', memoryMiB: 16 });
  for (let stops = 0; stops < 6; stops++) {
    expect((await guest.run()).reason).toBe('debug-exit');
    expect(guest.machine.cpus[0].register(3)).toBe(BigInt(stops));
  }
});
