/** The state after a reset, an INIT and a start-up IPI (SDM vol. 3, table 10-1 and 9.4). */
import { ATTRIBUTE, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { CR0, XCR0 } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { CS, RDX } from '../decode/instruction.ts';
import { resetFloatingPoint } from '../float/reset.ts';
import { INITIAL_ENVIRONMENT, X87 } from '../float/x87/registers.ts';
import { FILE } from '../layout.ts';
import { SIGNATURE } from './cpuid.ts';
import { DR6, DR7 } from './debug-registers.ts';
import { ALL_WRITE_BACK, MSR } from './msrs.ts';
import { enterCode } from './segment-loads.ts';
import {
  CODE_ATTRIBUTES,
  DATA_ATTRIBUTES,
  LIMIT_16,
  realModeSegment,
  type SegmentRegister,
} from './segment-register.ts';

const RESET_CODE = { selector: 0xf000, base: 0xffff0000n, ip: 0xfff0n } as const;
const CACHE_BITS = CR0.CD | CR0.NW;

function atZero(attributes: number): SegmentRegister {
  return { selector: 0, base: 0n, limit: LIMIT_16, attributes };
}

/** It keeps the MSRs and the floating-point units. Every processor but the first then waits to be started. */
export function initProcessor(cpu: Cpu): void {
  const { selector, base, ip } = RESET_CODE;
  cpu.file.bytes.fill(0, FILE.registers, FILE.flagsRecipe);
  cpu.set32(RDX, SIGNATURE);
  cpu.rip = ip;
  cpu.rflags = 0;
  cpu.segments = cpu.segments.map(() => atZero(DATA_ATTRIBUTES));
  cpu.setSegment(CS, { ...atZero(CODE_ATTRIBUTES), selector, base });
  cpu.tr = atZero(ATTRIBUTE.present | SYSTEM_TYPE.busyTss);
  cpu.ldtr = atZero(ATTRIBUTE.present | SYSTEM_TYPE.ldt);
  cpu.gdtr = { base: 0n, limit: LIMIT_16 };
  cpu.idtr = { base: 0n, limit: LIMIT_16 };
  cpu.cr0 = (cpu.cr0 & CACHE_BITS) | CR0.ET;
  cpu.cr2 = 0n;
  cpu.cpl = cpu.cr3 = cpu.cr4 = cpu.efer = 0;
  cpu.paeEntries = [];
  Object.assign(cpu.debug, { addresses: [0n, 0n, 0n, 0n], status: DR6.ones, control: DR7.ones, pending: 0 });
  cpu.debug.refresh();
  cpu.activity = cpu.id === 0 ? 'running' : 'waiting-for-startup';
  cpu.shadow = 'none';
  cpu.nmiPending = cpu.nmiBlocked = false;
  cpu.refresh();
  cpu.mmu.flush(true);
}

/** Firmware would turn the caches on at once, so they start that way. */
export function resetProcessor(cpu: Cpu): void {
  cpu.file.bytes.fill(0);
  resetFloatingPoint(cpu);
  cpu.cr0 = cpu.pkru = 0;
  cpu.xcr0 = XCR0.X87;
  cpu.msrs.clear();
  cpu.tscOffset = -BigInt(cpu.board.clock.now);
  cpu.randomState += BigInt(cpu.id) << 56n;
  cpu.addressSpaces.clear();
  initProcessor(cpu);
}

/** The vector is the page at which real-mode code begins. */
export function startProcessor(cpu: Cpu, vector: number): void {
  cpu.activity = 'running';
  enterCode(cpu, realModeSegment(vector << 8, cpu.segment(CS)), 0n, 0);
}

/** What firmware leaves behind on every processor: the x87 unit initialised, and all memory cacheable. */
export function prepareForBoot(cpu: Cpu): void {
  new X87(cpu.file).environment = INITIAL_ENVIRONMENT;
  cpu.msrs.set(MSR.mtrrDefault, ALL_WRITE_BACK);
}
