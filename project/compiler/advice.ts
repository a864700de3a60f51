/** What a newcomer needs to be told besides the tools' own messages. */
import type { Diagnostic } from './diagnostics.ts';
import { withoutComments } from './survey.ts';

/** Lines that GNU as has no meaning for, in either of its syntaxes. */
const NASM_LINE =
  /^[ \t]*(?:\[?bits[ \t]+(?:16|32|64)\b|\[?(?:org|section|segment|global|extern|times|incbin)[ \t]+[^\s=:]|%(?:define|macro|include|assign|ifn?def|rep)\b|(?:[\w.]+(?::[ \t]*|[ \t]+))?(?:d[bwdq]|res[bwdq]|equ)[ \t]+[^\s=:])/im;

const NASM_ADVICE =
  'This is NASM syntax, and the bundled assembler reads GNU syntax. With ".intel_syntax noprefix" the instructions can stay much as they are. Write ".code16" for "bits 16", ".globl" for "global", ".byte" for "db", ".word" for "dw", ".org 510" for "times 510-($-$$) db 0", and "#" for ";".';

/** For a file that did not assemble. The assembler would refuse most lines of it, one by one. */
export function nasmError(file: string, text: string): Diagnostic | undefined {
  const code = withoutComments(file, text).replace(/^[ \t]*;.*/gm, '');
  const index = NASM_LINE.exec(code)?.index;
  if (index === undefined && !/\.n?asm$/i.test(file)) return undefined;
  if (index === undefined && /^[ \t]*\.(?:globa?l|text|code\d\d|intel_syntax)\b/m.test(code))
    return undefined;
  const line = code.slice(0, index ?? 0).split('\n').length;
  return { severity: 'error', message: NASM_ADVICE, location: { file, line } };
}

const NO_LIBRARY = 'A kernel has no C library.';

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [
    /^'(?:stdio|stdlib|string|strings|assert|ctype|errno|math|time|unistd|inttypes|sys\/\w+)\.h' file not found/,
    `${NO_LIBRARY} It can include stdint.h, stddef.h, stdbool.h, stdarg.h, limits.h and the like. Declare memcpy, memset, memmove and memcmp yourself, and they are supplied.`,
  ],
  [
    /^undefined symbol: (?:v?s?n?printf|puts|putchar|malloc|calloc|free|exit|abort|atoi|str(?:n?len|n?cpy|n?cmp|n?cat|r?chr))$/,
    `${NO_LIBRARY} Only memcpy, memset, memmove and memcmp are supplied: write this function yourself.`,
  ],
  [
    /^undefined symbol: __(?:(?:add|sub|mul|div|neg|eq|ne|lt|le|gt|ge|unord|powi|extend|trunc)[hsdxt][fc]\w*|fix\w+|float\w+)$/,
    'The compiler calls this for floating point that it has no instructions for, and its runtime library is not bundled. Use integers, or allow SSE and x87 in the flags.',
  ],
  [
    /^undefined symbol: __(?:atomic|sync)_\w+$/,
    'The compiler calls this for an atomic operation that is too wide or not aligned. Use an aligned value no wider than a register.',
  ],
  [
    /^undefined symbol: __stack_chk_\w+$/,
    'With -fstack-protector the kernel must define __stack_chk_guard and __stack_chk_fail.',
  ],
  [
    /^undefined symbol: __\w+[sdt]i[234]$/,
    'The compiler calls this for arithmetic on wide integers. Of its runtime library only division is supplied: define this function, or use a narrower type.',
  ],
  [
    /SSE2? register return with SSE2? disabled/,
    'Floating point needs SSE. Turn it on in CR0 and CR4, and add the flag -msse2.',
  ],
  [/^expected '\(' after 'asm'/, 'If this is "asm goto": the bundled clang 8 does not have it.'],
  [
    /^invalid \.org offset '510'/,
    'The boot sector has more than 510 bytes before its signature. Move code to after the signature, and load it from the disk.',
  ],
  [
    /relocation R_X86_64_32S? out of range/,
    'Code that is linked in the top 2 GiB needs the flag -mcmodel=kernel, and elsewhere above 2 GiB -mcmodel=large.',
  ],
  [
    /^(?:register %\w+ is only available in 64-bit mode|instruction requires: (?:Not )?64-bit mode)/,
    'Check the .code32 or .code64 before it, and "compiler.target" in longmode.json.',
  ],
];

export function withAdvice(diagnostic: Diagnostic): Diagnostic {
  const advice = ADVICE.find(([pattern]) => pattern.test(diagnostic.message))?.[1];
  return advice ? { ...diagnostic, advice } : diagnostic;
}
