/** The state in which the first processor meets the code that was loaded. */

import { type CodeSegment, type DataSegment, encodeDescriptor } from '../arch/descriptor.ts';
import { ATTRIBUTE, descriptorAttributes, SYSTEM_TYPE } from '../arch/descriptor-layout.ts';
import { Gdt, KERNEL_CODE_32, KERNEL_CODE_64, KERNEL_DATA } from '../arch/gdt.ts';
import { CR0, CR4, EFER } from '../arch/registers.ts';
import { tss32Layout } from '../arch/tss.ts';
import { BOOT_SECTOR, ROM } from './firmware/layout.ts';
import type { BootProcessor, BootSegment } from './target.ts';

interface RealEntry {
  readonly mode: 'real';
  readonly codeSegment: number;
  readonly ip: number;
  /** For the stack too. */
  readonly dataSegment: number;
  readonly sp: number;
}

/** Flat 32-bit segments, and no paging. */
interface ProtectedEntry {
  readonly mode: 'protected';
  readonly eip: number;
  readonly eax: number;
  readonly ebx: number;
}

interface LongEntry {
  readonly mode: 'long';
  readonly rip: bigint;
  readonly rsp: number;
  readonly rdi: number;
  readonly cr3: number;
  /** The address of `flatGdt(KERNEL_CODE_64)`. */
  readonly gdt: number;
}

export type Entry = RealEntry | ProtectedEntry | LongEntry;

const REGISTER = { ax: 0, dx: 2, bx: 3, sp: 4, di: 7 } as const;
const CS = 1;
const SELECTOR = { code: 0x08, data: 0x10 } as const;
const REAL_MODE_LIMIT = 0xffff;
const VECTOR_TABLE_LIMIT = 0x3ff;

export function flatGdt(code: CodeSegment): Gdt {
  const gdt = new Gdt();
  gdt.append(code);
  gdt.append(KERNEL_DATA);
  return gdt;
}

function cached(selector: number, descriptor: CodeSegment | DataSegment): BootSegment {
  const { base, limit } = descriptor;
  return { selector, base, limit, attributes: descriptorAttributes(encodeDescriptor(descriptor)[0]) };
}

function setSegments(cpu: BootProcessor, code: BootSegment, data: BootSegment): void {
  cpu.segments = cpu.segments.map((_, index) => (index === CS ? code : data));
}

function enterRealMode(cpu: BootProcessor, { codeSegment, ip, dataSegment, sp }: RealEntry): void {
  const real = (selector: number, like: CodeSegment | DataSegment): BootSegment =>
    cached(selector, {
      ...like,
      base: BigInt(selector << 4),
      limit: REAL_MODE_LIMIT,
      granularity: false,
      big: false,
    });
  setSegments(cpu, real(codeSegment, KERNEL_CODE_32), real(dataSegment, KERNEL_DATA));
  Object.assign(cpu.idtr, { base: 0n, limit: VECTOR_TABLE_LIMIT });
  cpu.cr0 = CR0.ET;
  cpu.rip = BigInt(ip);
  cpu.setRegister(REGISTER.sp, BigInt(sp));
}

/** There is no IDT, so an exception before the kernel has loaded its own ends in a triple fault. */
function loadFlatSegments(cpu: BootProcessor, code: CodeSegment, gdt: number): void {
  setSegments(cpu, cached(SELECTOR.code, code), cached(SELECTOR.data, KERNEL_DATA));
  Object.assign(cpu.gdtr, { base: BigInt(gdt), limit: flatGdt(code).limit });
  Object.assign(cpu.idtr, { base: 0n, limit: 0 });
}

function enterProtectedMode(cpu: BootProcessor, { eip, eax, ebx }: ProtectedEntry): void {
  loadFlatSegments(cpu, KERNEL_CODE_32, ROM.gdt);
  // PVH promises this TR; Multiboot leaves it open, as it does the stack.
  Object.assign(cpu.tr, {
    limit: tss32Layout.bytes - 1,
    attributes: ATTRIBUTE.present | SYSTEM_TYPE.busyTss,
  });
  cpu.cr0 = CR0.PE | CR0.ET;
  cpu.rip = BigInt(eip);
  cpu.setRegister(REGISTER.ax, BigInt(eax));
  cpu.setRegister(REGISTER.bx, BigInt(ebx));
  cpu.setRegister(REGISTER.sp, BigInt(BOOT_SECTOR));
}

function enterLongMode(cpu: BootProcessor, { rip, rsp, rdi, cr3, gdt }: LongEntry): void {
  loadFlatSegments(cpu, KERNEL_CODE_64, gdt);
  cpu.cr3 = cr3;
  cpu.cr4 = CR4.PAE | CR4.OSFXSR | CR4.OSXMMEXCPT;
  cpu.efer = EFER.LME | EFER.LMA | EFER.NXE;
  cpu.cr0 = (CR0.PE | CR0.MP | CR0.ET | CR0.NE | CR0.WP | CR0.PG) >>> 0;
  cpu.rip = rip;
  cpu.setRegister(REGISTER.sp, BigInt(rsp));
  cpu.setRegister(REGISTER.di, BigInt(rdi));
}

/** `cpu` has just been reset, so interrupts are off. */
export function enter(cpu: BootProcessor, entry: Entry): void {
  cpu.setRegister(REGISTER.dx, 0n);
  if (entry.mode === 'real') enterRealMode(cpu, entry);
  else if (entry.mode === 'protected') enterProtectedMode(cpu, entry);
  else enterLongMode(cpu, entry);
  cpu.refresh();
}
