/**
 * The registers as gdb is told of them. It reads this once, and cannot follow a change of mode by itself. So only
 * the 64-bit description names an architecture: with the others, gdb's file or `set architecture` decides.
 */
import { CR0, CR4, EFER, RFLAGS } from '../../emulator-worker/arch/registers.ts';
import {
  type EditableRegister,
  STACK_REGISTERS,
  XMM_REGISTERS,
} from '../../emulator-worker/session/input/set-register.ts';

/** `either` has the registers of both, since gdb accepts a description in which it finds the names that it needs. */
export type Width = 32 | 64 | 'either';

export interface Register {
  readonly name: string;
  /** It is the low `bits` of this one. */
  readonly source: EditableRegister;
  readonly bits: number;
  readonly type: string;
}

export interface Description {
  /** By gdb's numbers. */
  readonly registers: readonly Register[];
  readonly xml: string;
}

const CLASSIC = ['rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi', 'rip'] as const;
const LONG = [
  ...(['rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi', 'rbp', 'rsp'] as const),
  ...(['r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15', 'rip'] as const),
];
const SEGMENTS = ['cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const;
const X87_WORDS = [
  ['fctrl', 'fcw'],
  ['fstat', 'fsw'],
  ['ftag', 'ftw'],
  ['fiseg', 'fcs'],
  ['fioff', 'fip'],
  ['foseg', 'fds'],
  ['fooff', 'fdp'],
  ['fop', 'fop'],
] as const;
const POINTERS: Partial<Record<EditableRegister, string>> = {
  rsp: 'data_ptr',
  rbp: 'data_ptr',
  rip: 'code_ptr',
};
const LANES = [
  ['v4_float', 'ieee_single', 4],
  ['v2_double', 'ieee_double', 2],
  ['v16_int8', 'int8', 16],
  ['v8_int16', 'int16', 8],
  ['v4_int32', 'int32', 4],
  ['v2_int64', 'int64', 2],
] as const;

const VECTOR_TYPE = [
  ...LANES.map(([name, type, count]) => `<vector id="${name}" type="${type}" count="${count}"/>`),
  '<union id="vec128">',
  ...LANES.map(([name]) => `<field name="${name}" type="${name}"/>`),
  '<field name="uint128" type="uint128"/></union>',
].join('');

/** Always four bytes, which hold every flag: gdb refuses to assign an `int` to wider ones. */
function flagsType(id: string, masks: Readonly<Record<string, number>>): string {
  const fields = Object.entries(masks).flatMap(([name, mask]) => {
    const bit = Math.log2(mask >>> 0);
    return Number.isInteger(bit) && name !== 'ONE'
      ? `<field name="${name}" start="${bit}" end="${bit}"/>`
      : [];
  });
  return `<flags id="${id}" size="4">${fields.join('')}</flags>`;
}

function register(
  source: EditableRegister,
  bits: number,
  type = `int${bits}`,
  name: string = source,
): Register {
  return { name, source, bits, type };
}

function generalRegisters(width: Width): Register[] {
  // A pointer type has the size of gdb's architecture, so it does not fit where there may be two.
  const sized = (source: EditableRegister, bits: number, name?: string): Register =>
    register(source, bits, width === 'either' ? POINTERS[source] && `uint${bits}` : POINTERS[source], name);
  return [
    ...(width === 64 ? [] : CLASSIC.map((source) => sized(source, 32, source.replace('r', 'e')))),
    ...(width === 32 ? [] : LONG.map((source) => sized(source, 64))),
  ];
}

export function describeTarget(width: Width): Description {
  const bits = width === 32 ? 32 : 64;
  const address = `uint${bits}`;
  const features = [
    {
      name: 'org.gnu.gdb.i386.core',
      types: flagsType('x86_eflags', RFLAGS),
      registers: [
        ...generalRegisters(width),
        register('rflags', 32, 'x86_eflags', 'eflags'),
        ...SEGMENTS.map((source) => register(source, 32)),
        ...STACK_REGISTERS.map((source) => register(source, 80, 'i387_ext')),
        ...X87_WORDS.map(([name, source]) => register(source, 32, 'int32', name)),
      ],
    },
    {
      name: 'org.gnu.gdb.i386.sse',
      types: VECTOR_TYPE,
      registers: [
        // As i386, gdb lists the upper eight with the general registers, where a plain number takes less room.
        ...XMM_REGISTERS.slice(0, width === 32 ? 8 : 16).map((source, index) =>
          register(source, 128, width === 'either' && index >= 8 ? 'uint128' : 'vec128'),
        ),
        register('mxcsr', 32),
      ],
    },
    {
      name: 'longmode.system',
      types: flagsType('x86_cr0', CR0) + flagsType('x86_cr4', CR4) + flagsType('x86_efer', EFER),
      registers: [
        register('fs-base', bits, address, 'fs_base'),
        register('gs-base', bits, address, 'gs_base'),
        ...(width === 32 ? [] : [register('kernel-gs-base', bits, address, 'k_gs_base')]),
        register('cr0', 32, 'x86_cr0'),
        register('cr2', bits, address),
        register('cr3', bits, address),
        register('cr4', 32, 'x86_cr4'),
        register('cr8', bits),
        register('efer', 32, 'x86_efer'),
      ],
    },
  ];
  const xml = [
    '<?xml version="1.0"?><!DOCTYPE target SYSTEM "gdb-target.dtd"><target version="1.0">',
    width === 64 ? '<architecture>i386:x86-64</architecture>' : '',
    '<osabi>none</osabi>',
    ...features.flatMap(({ name, types, registers }) => [
      `<feature name="${name}">${types}`,
      ...registers.map((one) => `<reg name="${one.name}" bitsize="${one.bits}" type="${one.type}"/>`),
      '</feature>',
    ]),
    '</target>',
  ].join('');
  return { registers: features.flatMap(({ registers }) => registers), xml };
}
