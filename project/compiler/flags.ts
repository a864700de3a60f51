/** Flags as a Makefile spells them for gcc or clang. The bundled clang has no driver to translate them. */

const without = (...features: string[]): string[] =>
  features.flatMap((name) => ['-target-feature', `-${name}`]);

/** For code that must leave the SSE, MMX and x87 registers alone. */
export const GENERAL_REGISTERS_ONLY = without('sse', 'mmx', 'x87');

const FEATURE =
  'mmx|sse|sse2|sse3|ssse3|sse4\\.[12]|avx|avx2|3dnow|popcnt|cx16|fsgsbase|xsave|rdrnd|bmi|bmi2';

const TRANSLATIONS: readonly (readonly [RegExp, (flag: string, value: string) => string[]])[] = [
  [/^-O([0-3sz]?)$/, (_, level) => [`-O${level || 1}`]],
  [/^-Og$/, () => ['-O1']],
  [/^-[DU][A-Za-z_].*$/, (flag) => [flag]],
  [/^-I(.+)$/, (_, folder) => [`-I/${folder}`]],
  [/^-include[ =](.+)$/, (_, file) => ['-include', `/${file}`]],
  [
    /^(?:-W(?![lap],)[\w+=-]*|-w|-pedantic|-pedantic-errors|-std=(?:c|gnu)(?:89|90|99|11|17|18))$/,
    (flag) => [flag],
  ],
  [
    /^-f(?:no-builtin(?:-\w+)?|wrapv|no-common|function-sections|data-sections|no-inline|no-jump-tables)$/,
    (flag) => [flag],
  ],
  [
    /^-f(?:short-wchar|short-enums|pack-struct=\d+|ms-extensions|gnu89-inline|(?:no-)?unroll-loops)$/,
    (flag) => [flag],
  ],
  [/^-funsigned-char$/, () => ['-fno-signed-char']],
  [/^-fno-omit-frame-pointer$/, () => ['-mdisable-fp-elim']],
  [/^-fno-optimize-sibling-calls$/, () => ['-mdisable-tail-calls']],
  [/^-fstack-protector$/, () => ['-stack-protector', '1']],
  [/^-fstack-protector-strong$/, () => ['-stack-protector', '2']],
  [/^-fstack-protector-all$/, () => ['-stack-protector', '3']],
  [/^-f(?:pic|PIC|pie|PIE)$/, () => ['-mrelocation-model', 'pic', '-pic-level', '2', '-pic-is-pie']],
  [/^-mcmodel=(small|kernel|medium|large)$/, (_, model) => ['-mcode-model', model]],
  [/^-march=([\w-]+)$/, (_, name) => ['-target-cpu', name]],
  [/^-mregparm=([0-3])$/, (_, count) => ['-mregparm', count]],
  [/^-mgeneral-regs-only$/, () => GENERAL_REGISTERS_ONLY],
  [/^-m(?:no-80387|soft-float)$/, () => without('x87')],
  [new RegExp(`^-mno-(${FEATURE})$`), (_, feature) => without(feature)],
  [new RegExp(`^-m(${FEATURE})$`), (_, feature) => ['-target-feature', `+${feature}`]],
  // The build sees to these itself.
  [/^-(?:m32|m64|mred-zone|mno-red-zone)$/, () => []],
  // These ask for what is so already.
  [
    /^-(?:g\w*|gdwarf-\d|c|MM?D|MP|pipe|static|no-pie|nostdlib|nostdinc|nostartfiles|nodefaultlibs|mtune=.+)$/,
    () => [],
  ],
  [/^-f(?:freestanding|omit-frame-pointer|signed-char|common|cf-protection=none)$/, () => []],
  [
    /^-fno-(?:pic|PIC|pie|PIE|stack-protector|stack-check|strict-aliasing|exceptions|lto|(?:asynchronous-)?unwind-tables)$/,
    () => [],
  ],
];

/** The arguments of `clang -cc1` for one flag, or undefined if there are none for it. */
export function translateFlag(flag: string): string[] | undefined {
  for (const [pattern, translate] of TRANSLATIONS) {
    const found = pattern.exec(flag);
    if (found) return translate(flag, found[1]);
  }
  return undefined;
}
