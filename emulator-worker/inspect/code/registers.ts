/** A processor's registers in groups, each with what its value means. */
import { hex } from '../../arch/bit-layout.ts';
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import type { Cpu, SegmentRegister } from '../../cpu/cpu.ts';
import { CS, DS, ES, FS, GS, SS } from '../../cpu/decode/instruction.ts';
import { REGISTER_COUNT, X87 } from '../../cpu/float/x87/registers.ts';
import { FILE } from '../../cpu/layout.ts';
import type { RegisterName } from '../../cpu/probes/probe.ts';
import { MSR, readMsr } from '../../cpu/system/msrs.ts';
import { dplOf, isCode, isPresent, isWritable } from '../../cpu/system/segment-register.ts';
import { nameAt, type Symbols } from '../symbols/symbols.ts';
import { codeAddress } from './position.ts';
import * as FIELDS from './register-fields.ts';

export interface DecodedField {
  readonly label: string;
  readonly meaning: string;
  readonly value: number;
  /** It has more than one bit. */
  readonly wide: boolean;
}

export interface RegisterValue {
  readonly name: string;
  readonly value: bigint;
  readonly bytes: number;
  /** A symbol that it points at, a segment's hidden part, or a float in decimal. */
  readonly note?: string;
  readonly fields?: readonly DecodedField[];
  /** The name by which its last write can be asked for. */
  readonly watched?: RegisterName;
}

export type RegisterGroup = 'general' | 'control' | 'segments' | 'system' | 'float';

/** In the usual order, each with the number that instructions use. */
const GENERAL = Object.entries({ AX: 0, BX: 3, CX: 1, DX: 2, SI: 6, DI: 7, BP: 5, SP: 4 });
const SEGMENTS = Object.entries({ cs: CS, ss: SS, ds: DS, es: ES, fs: FS, gs: GS }) as [
  RegisterName & string,
  number,
][];
const SYSTEM_MSRS = Object.entries({
  STAR: MSR.star,
  LSTAR: MSR.lstar,
  CSTAR: MSR.cstar,
  FMASK: MSR.flagMask,
  FS_BASE: MSR.fsBase,
  GS_BASE: MSR.gsBase,
  KERNEL_GS_BASE: MSR.kernelGsBase,
  SYSENTER_CS: MSR.sysenterCs,
  SYSENTER_ESP: MSR.sysenterEsp,
  SYSENTER_EIP: MSR.sysenterEip,
  PAT: MSR.pat,
});
const XMM_BYTES = 16;
const EXTENDED = { bytes: 10, bias: 16383, exponent: 0x7fff, sign: 0x8000, fractionBits: 63 } as const;

function decoded(name: string, value: number, bytes: number, layout: FIELDS.RegisterField[]): RegisterValue {
  const fields = layout.map(({ label, meaning, mask }) => {
    const lowest = (mask & -mask) >>> 0;
    return { label, meaning, value: ((value & mask) >>> 0) / lowest, wide: mask !== lowest };
  });
  return { name, value: BigInt(value >>> 0), bytes, fields };
}

function wordBytes(cpu: Cpu): number {
  return cpu.longModeActive ? 8 : 4;
}

function general(cpu: Cpu, symbols: Symbols): RegisterValue[] {
  const [prefix, bytes] = cpu.mode === 'long' ? ['R', 8] : ['E', 4];
  const numbered = Array.from(
    { length: bytes === 8 ? 8 : 0 },
    (_, index) => [`${index + 8}`, index + 8] as const,
  );
  return [
    ...[...GENERAL, ...numbered].map(([name, index]) => {
      const value = BigInt.asUintN(8 * bytes, cpu.register(index));
      return { name: prefix + name, value, bytes, note: nameAt(symbols, value) };
    }),
    { name: `${prefix}IP`, value: cpu.rip, bytes, note: nameAt(symbols, codeAddress(cpu)) },
    decoded(`${prefix}FLAGS`, cpu.rflags, 4, FIELDS.RFLAGS_FIELDS),
  ];
}

function control(cpu: Cpu, symbols: Symbols): RegisterValue[] {
  const bytes = wordBytes(cpu);
  return [
    { ...decoded('CR0', cpu.cr0, 4, FIELDS.CR0_FIELDS), watched: 'cr0' },
    { name: 'CR2', value: cpu.cr2, bytes, note: nameAt(symbols, cpu.cr2), watched: 'cr2' },
    { name: 'CR3', value: BigInt(cpu.cr3), bytes, note: nameAt(symbols, BigInt(cpu.cr3)), watched: 'cr3' },
    { ...decoded('CR4', cpu.cr4, 4, FIELDS.CR4_FIELDS), watched: 'cr4' },
    { ...decoded('EFER', cpu.efer, 4, FIELDS.EFER_FIELDS), watched: MSR.efer },
  ];
}

function extent({ base, limit }: Pick<SegmentRegister, 'base' | 'limit'>): string {
  return `base ${hex(base)}, limit ${hex(limit)}`;
}

function describeCache(cpu: Cpu, segment: SegmentRegister): string {
  const { attributes, base } = segment;
  if (!cpu.protectedMode) return extent(segment);
  if (!isPresent(segment)) return base ? `null, base ${hex(base)}` : 'null';
  const long = cpu.longModeActive && attributes & ATTRIBUTE.long;
  const width = long ? 64 : 16 << Number((attributes & ATTRIBUTE.big) !== 0);
  const kind = isCode(segment) ? `${width}-bit code` : `${isWritable(segment) ? '' : 'read-only '}data`;
  // 64-bit code has no limits, and no bases but those of FS and GS.
  const place = cpu.mode === 'long' ? base !== 0n && `base ${hex(base)}` : extent(segment);
  return [kind, `DPL ${dplOf(segment)}`, place].filter(Boolean).join(', ');
}

function segments(cpu: Cpu, symbols: Symbols): RegisterValue[] {
  const selector = (
    watched: RegisterName & string,
    segment: SegmentRegister,
    note: string,
  ): RegisterValue => ({
    name: watched.toUpperCase(),
    value: BigInt(segment.selector),
    bytes: 2,
    note,
    watched,
  });
  return [
    ...SEGMENTS.map(([name, index]) =>
      selector(name, cpu.segment(index), describeCache(cpu, cpu.segment(index))),
    ),
    ...(['tr', 'ldtr'] as const).map((name) =>
      selector(name, cpu[name], cpu[name].selector ? extent(cpu[name]) : 'null'),
    ),
    ...(['gdtr', 'idtr'] as const).map((watched) => {
      const { base, limit } = cpu[watched];
      const note = [`limit ${hex(limit)}`, nameAt(symbols, base)].filter(Boolean).join(', ');
      return { name: watched.toUpperCase(), value: base, bytes: wordBytes(cpu), note, watched };
    }),
  ];
}

function system(cpu: Cpu, symbols: Symbols): RegisterValue[] {
  const { addresses, status, control } = cpu.debug;
  const pointer = (name: string, value: bigint): RegisterValue => ({
    name,
    value,
    bytes: 8,
    note: nameAt(symbols, value),
  });
  return [
    ...SYSTEM_MSRS.map(([name, index]) => ({ ...pointer(name, readMsr(cpu, index)), watched: index })),
    { ...decoded('XCR0', cpu.xcr0, 4, FIELDS.XCR0_FIELDS), watched: 'xcr0' },
    { name: 'PKRU', value: BigInt(cpu.pkru), bytes: 4, watched: 'pkru' },
    ...addresses.map((address, index) => pointer(`DR${index}`, address)),
    { name: 'DR6', value: BigInt(status >>> 0), bytes: 4 },
    { name: 'DR7', value: BigInt(control >>> 0), bytes: 4 },
  ];
}

/** As near as a double comes. */
function extendedValue(bits: bigint): number {
  const [top, significand] = [Number(bits >> 64n), BigInt.asUintN(64, bits)];
  const exponent = top & EXTENDED.exponent;
  const sign = top & EXTENDED.sign ? -1 : 1;
  if (exponent === EXTENDED.exponent) {
    return BigInt.asUintN(EXTENDED.fractionBits, significand) ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  }
  return sign * (Number(significand) / 2 ** EXTENDED.fractionBits) * 2 ** (exponent - EXTENDED.bias);
}

function xmm({ file: { view } }: Cpu, index: number): RegisterValue {
  const at = FILE.xmm + index * XMM_BYTES;
  const value = (view.getBigUint64(at + 8, true) << 64n) | view.getBigUint64(at, true);
  const singles = [0, 4, 8, 12].map((offset) => Number(view.getFloat32(at + offset, true).toPrecision(7)));
  const doubles = [0, 8].map((offset) => view.getFloat64(at + offset, true));
  const note = value ? `doubles ${doubles.join(', ')}; floats ${singles.join(', ')}` : undefined;
  return { name: `XMM${index}`, value, bytes: XMM_BYTES, note };
}

function float(cpu: Cpu): RegisterValue[] {
  const x87 = new X87(cpu.file);
  return [
    decoded('MXCSR', cpu.file.view.getUint32(FILE.mxcsr, true), 4, FIELDS.MXCSR_FIELDS),
    ...Array.from({ length: cpu.mode === 'long' ? 16 : 8 }, (_, index) => xmm(cpu, index)),
    decoded('FCW', x87.control, 2, FIELDS.X87_CONTROL_FIELDS),
    decoded('FSW', x87.status, 2, FIELDS.X87_STATUS_FIELDS),
    ...Array.from({ length: REGISTER_COUNT }, (_, index) => ({
      name: `ST${index}`,
      value: x87.bits(index),
      bytes: EXTENDED.bytes,
      note: x87.isEmpty(index) ? 'empty' : `${extendedValue(x87.bits(index))}`,
    })),
  ];
}

export function inspectRegisters(cpu: Cpu, symbols: Symbols): Record<RegisterGroup, RegisterValue[]> {
  return {
    general: general(cpu, symbols),
    control: control(cpu, symbols),
    segments: segments(cpu, symbols),
    system: system(cpu, symbols),
    float: float(cpu),
  };
}
