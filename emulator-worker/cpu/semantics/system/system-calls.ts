/**
 * The fast ways in and out of a kernel. They load fixed descriptors and never look at the GDT, so they need no
 * helper: they store the new segments and mode in the register file.
 */
import { ATTRIBUTE, DESCRIPTOR_BYTES } from '../../../arch/descriptor-layout.ts';
import { ARITHMETIC_FLAGS, CR0, CR4, EFER, RFLAGS } from '../../../arch/registers.ts';
import { CS, DS, ES, RCX, RDX, RSP, SS } from '../../decode/instruction.ts';
import { generalProtection, invalidOpcode } from '../../fault.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { faulting, helper } from '../../ir/helper.ts';
import type { Truth, Value } from '../../ir/values.ts';
import { FILE, SEGMENT, segmentField, TLB } from '../../layout.ts';
import { FOUR_GIB } from '../../mmu/linear.ts';
import { SUPERVISOR, SUPERVISOR_WITH_AC, USER } from '../../mmu/permissions.ts';
import { MODE } from '../../mode.ts';
import { noteTransfer } from '../../probes/in-generated-code.ts';
import { DR6 } from '../../system/debug-registers.ts';
import { ALL_FLAGS } from '../../system/flags-image.ts';
import { CODE_ATTRIBUTES, DATA_ATTRIBUTES, LIMIT_32, RPL, withDpl } from '../../system/segment-register.ts';
import { interruptWaits, systemFlags } from '../general/flag-control.ts';
import { isSetInCr4, requireCanonical, requireKernel } from './guards.ts';

const R11 = 11;
/** Where the two selectors lie in IA32_STAR. */
const STAR = { kernel: FILE.star + 4, user: FILE.star + 6 } as const;
const SLOT = DESCRIPTOR_BYTES;
const FLOAT_MODES = MODE.emulateFpu | MODE.taskSwitched | MODE.sseEnabled;

interface Destination {
  /** The two selectors. */
  readonly code: Value;
  readonly stack: Value;
  readonly rip: Value;
  readonly cpl: 0 | 3;
  /** Whether the code is 64-bit. */
  readonly long: Truth;
  /** RFLAGS from then on. */
  readonly flags: Value;
}

function loadFlatSegment(ir: Builder, index: number, selector: Value, attributes: Value): void {
  const writable = index === SS;
  ir.setField(FILE.selectors + 2 * index, 2, selector);
  ir.setField(segmentField(index, SEGMENT.base), 8, 0);
  ir.setField(segmentField(index, SEGMENT.limit), 4, LIMIT_32);
  ir.setField(segmentField(index, SEGMENT.attributes), 2, attributes);
  ir.setField(segmentField(index, SEGMENT.start), 8, 0);
  ir.setField(segmentField(index, SEGMENT.readEnd), 8, FOUR_GIB);
  ir.setField(segmentField(index, SEGMENT.writeEnd), 8, writable ? FOUR_GIB : 0);
  ir.setField(segmentField(index, SEGMENT.flat), 1, Number(writable));
}

/** The bits of the mode key that depend on the size of the code. */
function segmentationMode(ir: Builder, long: Truth): Value {
  if (long === true) return MODE.code64;
  const flat = (index: number): Value => ir.field(segmentField(index, SEGMENT.flat), 1);
  const data = ir.select(ir.overlaps(flat(DS), flat(ES)), MODE.flatData, 0);
  return ir.select(long, MODE.code64, ir.or(data, MODE.code32 | MODE.stack32));
}

/** Loads CS and SS, and derives from them what `Cpu.refreshMode` would. */
function enterFlat(ir: Builder, { code, stack, rip, cpl, long, flags }: Destination): void {
  const flat = withDpl(ATTRIBUTE.granularity, cpl);
  const codeAttributes = CODE_ATTRIBUTES | flat;
  noteTransfer(ir, cpl, flags);
  loadFlatSegment(
    ir,
    CS,
    code,
    ir.select(long, codeAttributes | ATTRIBUTE.long, codeAttributes | ATTRIBUTE.big),
  );
  loadFlatSegment(ir, SS, stack, DATA_ATTRIBUTES | flat | ATTRIBUTE.big);

  // AC means one thing to a program and another to a kernel.
  const ac = ir.overlaps(flags, RFLAGS.AC);
  const checksAlignment = cpl === 3 && ir.both(ac, ir.overlaps(ir.field(FILE.cr0, 4), CR0.AM));
  const overridesSmap = cpl === 0 && ir.both(ac, isSetInCr4(ir, CR4.SMAP));
  const fixed = cpl | MODE.protectedMode | MODE.flatCode;
  const kept = ir.and(ir.field(FILE.mode, 4), FLOAT_MODES);
  const mode = ir.or(kept, ir.select(checksAlignment, fixed | MODE.alignmentCheck, fixed));
  const privilege = cpl === 3 ? USER : SUPERVISOR;
  const table = ir.select(overridesSmap, SUPERVISOR_WITH_AC * TLB.tableBytes, privilege * TLB.tableBytes);
  ir.setField(FILE.mode, 4, ir.or(mode, segmentationMode(ir, long)));
  ir.setField(FILE.tlb, 4, ir.add(ir.field(FILE.firstTlb, 4), table));
  ir.setField(FILE.addressMask, 8, ir.select(long, -1, LIMIT_32));
  ir.setField(FILE.codeLimit, 4, LIMIT_32);
  ir.setField(FILE.codeBase, 8, 0);
  ir.setField(FILE.systemFlags, 4, ir.or(ir.and(flags, ~ARITHMETIC_FLAGS), RFLAGS.ONE));
  ir.jumpFar(rip);
}

/** For SYSCALL and SYSRET, it is the new TF that decides on a single-step trap. */
const attendToFlags = helper(({ debug, board }, call) => {
  debug.pending = (debug.pending & ~DR6.BS) | (call.number(0) & RFLAGS.TF ? DR6.BS : 0);
  board.slice.cut();
});

function loadFlags(ir: Builder, flags: Value): void {
  const steps = ir.overlaps(ir.or(flags, systemFlags(ir)), RFLAGS.TF);
  const interrupted = ir.both(ir.overlaps(flags, RFLAGS.IF), interruptWaits(ir));
  ir.callIf(ir.either(steps, interrupted), attendToFlags, flags);
  ir.flags.setAll(flags);
}

function isSetInEfer(ir: Builder, bit: number): Truth {
  return ir.overlaps(ir.field(FILE.efer, 4), bit);
}

function longModeActive(ir: Builder): Truth {
  return ir.mode.codeSize === 8 || isSetInEfer(ir, EFER.LMA);
}

const syscallDisabled = faulting(({ efer }) => invalidOpcode({ rule: 'syscall-disabled', efer }));
const outside64BitCode = faulting(({ mode }) => invalidOpcode({ rule: 'syscall-outside-64-bit-code', mode }));

/** Compatibility mode follows AMD once the kernel has given it an entry point, and Intel (#UD) until then. */
function syscallTarget(ir: Builder): Value {
  if (ir.mode.codeSize === 8) return ir.field(FILE.lstar, 8);
  const target = ir.field(FILE.cstar, 8);
  ir.callIf(ir.either(ir.not(longModeActive(ir)), ir.equal(target, 0)), outside64BitCode);
  return target;
}

const syscall: Semantics = (ir) => {
  ir.callIf(ir.not(isSetInEfer(ir, EFER.SCE)), syscallDisabled);
  const rip = syscallTarget(ir);
  const rflags = ir.or(systemFlags(ir), ir.flags.all());
  const flags = ir.and(rflags, ir.xor(ir.field(FILE.flagMask, 4), -1));
  const kernel = ir.field(STAR.kernel, 2);
  loadFlags(ir, flags);
  ir.setRegister(RCX, ir.codeAddress(ir.next), ir.mode.codeSize === 8 ? 8 : 4);
  ir.setRegister(R11, rflags, 4);
  enterFlat(ir, { code: ir.and(kernel, ~RPL), stack: ir.add(kernel, SLOT), rip, cpl: 0, long: true, flags });
};

/** STAR names the 32-bit user code; the stack must follow it in the GDT, and then the 64-bit code. */
const sysret: Semantics = (ir, _, { operandSize }) => {
  ir.callIf(ir.not(isSetInEfer(ir, EFER.SCE)), syscallDisabled);
  requireKernel(ir);
  const long = operandSize === 8;
  const rip = ir.register(RCX);
  if (long) requireCanonical(ir, rip);
  const user = ir.or(ir.field(STAR.user, 2), RPL);
  const flags = ir.and(ir.register(R11), ALL_FLAGS & ~(RFLAGS.RF | RFLAGS.VM));
  loadFlags(ir, flags);
  enterFlat(ir, {
    code: long ? ir.add(user, 2 * SLOT) : user,
    stack: ir.add(user, SLOT),
    rip,
    cpl: 3,
    long,
    flags,
  });
};

const notSetUp = faulting((_, call) =>
  generalProtection(0, { rule: 'sysenter-not-set-up', selector: call.number(0) }),
);

function sysenterSelector(ir: Builder): Value {
  const selector = ir.field(FILE.sysenterCs, 2);
  const realMode = !ir.mode.protectedMode && !ir.mode.virtual8086;
  ir.callIf(realMode || ir.not(ir.overlaps(selector, ~RPL)), notSetUp, selector);
  return selector;
}

const sysenter: Semantics = (ir) => {
  const code = ir.and(sysenterSelector(ir), ~RPL);
  const long = longModeActive(ir);
  const flags = ir.and(systemFlags(ir), ~(RFLAGS.VM | RFLAGS.IF));
  ir.setRegister(RSP, ir.select(long, ir.field(FILE.sysenterEsp, 8), ir.field(FILE.sysenterEsp, 4)), 8);
  enterFlat(ir, { code, stack: ir.add(code, SLOT), rip: ir.field(FILE.sysenterEip, 8), cpl: 0, long, flags });
};

const sysexit: Semantics = (ir, _, { operandSize }) => {
  const long = operandSize === 8;
  const code = ir.or(ir.add(sysenterSelector(ir), (long ? 4 : 2) * SLOT), RPL);
  requireKernel(ir);
  const [rip, rsp] = [ir.register(RDX), ir.register(RCX)];
  if (long) for (const address of [rip, rsp]) requireCanonical(ir, address);
  ir.setRegister(RSP, rsp, long ? 8 : 4);
  enterFlat(ir, { code, stack: ir.add(code, SLOT), rip, cpl: 3, long, flags: systemFlags(ir) });
};

export const systemCalls: SemanticsTable = { syscall, sysret, sysenter, sysexit };
