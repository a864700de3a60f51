/** Short sequences that each put one of the engines' assumptions to the test. */
import { RFLAGS } from '../../emulator-worker/arch/registers.ts';
import { RAX, RCX, RDI, RDX, RSI } from '../../emulator-worker/cpu/decode/instruction.ts';
import { direct, littleEndian } from './assembler.ts';
import { dataInstruction, FREE_REGISTERS, POINTER } from './data-instructions.ts';
import { ALIASES, AT, PAGE, VECTOR } from './layout.ts';

const APIC = { command: AT.APIC + 0x300, count: AT.APIC + 0x390 };
const HPET = { configuration: AT.HPET + 0x10, counter: AT.HPET + 0xf0 };
const IPI = { toSelf: 0x40000, toOthers: 0xc0000, nmi: 0x400 };
const PM_TIMER_PORT = 0x608;
const DATA_PAGES = 12;
const NOT_ZERO = 5;

function dataAddress(random) {
  const page = PAGE * random.between(1, DATA_PAGES - 2);
  return page + (random.oneIn(3) ? -random.between(1, 40) : 16 * random.below(PAGE / 16));
}

/** What `body` emits runs once in `odds` times, a power of two up to 65,536. */
function rarely({ code, random }, odds, body) {
  const after = {};
  code.atAddress(0x81, 0, AT.COUNTERS + 4 * random.below(PAGE / 4), littleEndian(2 ** 32 / odds, 4)); // add
  code.branch(NOT_ZERO, after);
  body();
  code.place(after);
}

export function aimPointer({ code, random }) {
  if (code.codeSize === 8 && random.oneIn(4)) {
    code.emit(
      code.native,
      0xb8 + POINTER,
      littleEndian(random.pick(ALIASES) + BigInt(dataAddress(random)), 8),
    );
  } else if (random.oneIn(2)) {
    code.load(POINTER, dataAddress(random));
  } else {
    code.emit(code.dword, 0x03, direct(POINTER, random.pick(FREE_REGISTERS))); // add
    code.emit(code.dword, 0x81, direct(4, POINTER), littleEndian(random.pick([0x7ff0, 0x7ff0, 0x7fff]), 4)); // and
  }
}

/** `mov r32, imm32`, whose constant differs between the two copies of the code, and may be overwritten. */
export function constant({ code, random, constants }) {
  code.load(random.pick(FREE_REGISTERS), random.uint32());
  constants.push(code.offset - 4);
}

function throughStack(context) {
  const { code, random } = context;
  code.emit(random.pick([0x9c, 0x50 + random.below(8)])); // pushf or push
  if (random.oneIn(2)) dataInstruction(context);
  code.emit(0x58 + random.pick(FREE_REGISTERS)); // pop
}

function setFlags(context) {
  const { code, random } = context;
  const { CF, PF, AF, ZF, SF, OF, DF, TF, AC } = RFLAGS;
  const bits = random.uint32() & (CF | PF | AF | ZF | SF | OF | DF | (context.faults ? TF | AC : 0));
  code.emit(code.dword, 0x9c); // pushf
  code.emit(code.dword, 0x58); // pop eax
  code.emit(code.dword, 0x35, littleEndian(bits, 4)); // xor
  code.emit(code.dword, 0x50); // push eax
  code.emit(code.dword, 0x9d); // popf
}

function string({ code, random }) {
  const source = dataAddress(random);
  code.load(RSI, source);
  code.load(RDI, random.oneIn(3) ? source + random.between(-9, 9) : dataAddress(random));
  code.load(RCX, random.below(random.pick([3, 20, 20, 300])));
  const size = random.pick([[], [0x66], code.native]);
  const opcode = random.pick([0xa4, 0xa4, 0xa6, 0xaa, 0xaa, 0xac, 0xae]) + random.below(2);
  if (random.oneIn(2)) code.emit(random.pick([0xfc, 0xfc, 0xfd])); // cld or std
  code.emit(random.pick([[], [0xf3], [0xf3], [0xf2]]), size, opcode);
}

function readClock({ code, random }) {
  random.pick([
    () => code.emit(0x0f, 0x31), // rdtsc
    () => code.atAddress(0x03, RAX, APIC.count),
    () => {
      code.store(HPET.configuration, 1);
      code.atAddress(0x13, RAX, HPET.counter);
    },
    () => {
      code.load(RDX, PM_TIMER_PORT);
      code.emit(code.dword, 0xed); // in
    },
  ])();
}

function interrupt(context) {
  const { code, random } = context;
  const send = () =>
    code.store(
      APIC.command,
      random.pick([IPI.toSelf | VECTOR.IPI, IPI.toOthers | VECTOR.IPI, IPI.toOthers | IPI.nmi]),
    );
  const stackShadow = () => {
    code.emit(0x8c, direct(2, RAX)); // mov eax, ss
    code.emit(0x8e, direct(2, RAX)); // mov ss, eax
  };
  const masked = (last) => () => {
    code.emit(0xfa); // cli
    if (random.oneIn(2)) rarely(context, 4, send);
    dataInstruction(context);
    code.emit(0xfb); // sti
    last();
  };
  random.pick([
    stackShadow,
    masked(() => {}),
    () => {
      code.emit(0x8c, direct(2, RAX));
      code.emit(0xfb); // one shadow straight after another
      code.emit(0x8e, direct(2, RAX));
    },
    () => rarely(context, 8, send),
    () =>
      rarely(
        context,
        64,
        masked(() => code.emit(0xf4)),
      ), // hlt
    () => code.emit(0xf3, 0x90), // pause
  ])();
}

function changeRing(context) {
  const { code, random } = context;
  if (code.codeSize === 8 && random.oneIn(2))
    code.emit(0x0f, 0x05); // syscall
  else if (random.oneIn(2)) code.emit(random.pick([[0xcd, VECTOR.SERVICE], [0xcc]]));
  else rarely(context, 128, () => code.emit(0xcd, VECTOR.NEXT_PHASE));
}

/** Overwrites a constant: often that of the very next instruction, and through any mapping of either copy. */
function modifyCode(context) {
  const { code, random, constants } = context;
  const next = constants.length;
  const index = random.oneIn(2) ? next : random.below(next + 1);
  const base = random.pick([AT.CODE, AT.CODE, AT.OTHER_CODE]);
  rarely(context, 2048, () => {
    code.atAddress(0x01, random.pick(FREE_REGISTERS), () => base + constants[index]); // add
    constant(context);
  });
}

/** Writes to the code's own page, but not to its bytes. */
function writeBesideCode({ code, random }) {
  const after = {};
  code.jump(after);
  const address = AT.CODE + code.offset;
  code.offset += 4;
  code.place(after);
  code.atAddress(0x01, random.pick(FREE_REGISTERS), address);
}

/** Changes a page's entry, and perhaps forgets to flush. */
function remap(context) {
  const { code, random } = context;
  const ofCode = random.oneIn(2);
  const ownPage = AT.CODE + code.offset + random.pick([0, 0, PAGE, -PAGE]);
  const address = ofCode ? ownPage : dataAddress(random);
  const [present, writable, accessedAndDirty] = [1, 2, 0x60];
  const toggled = random.pick(ofCode ? [AT.CODE ^ AT.OTHER_CODE] : [PAGE, context.faults ? writable : PAGE]);
  const entry = AT.SPACES + random.below(2) * AT.SPACE_BYTES + AT.LAST_TABLE + 8 * Math.floor(address / PAGE);
  rarely(context, random.pick([2, 16, 64]), () => {
    if (random.oneIn(2))
      code.atAddress(0x81, 6, entry, littleEndian(toggled, 4)); // xor
    else code.atAddress(0x83, 4, entry, ~random.pick([present, accessedAndDirty]) & 0xff); // and
    if (!random.oneIn(3)) code.atAddress([0x0f, 0x01], 7, address); // invlpg
    constant(context);
  });
}

function switchSpace(context) {
  const { code, random } = context;
  rarely(context, random.pick([1, 8, 64]), () => {
    code.load(RAX, AT.SPACES + random.below(2) * AT.SPACE_BYTES);
    code.emit(0x0f, 0x22, direct(3, RAX)); // mov cr3, rax
    constant(context);
  });
}

export const PLAIN_GADGETS = [aimPointer, constant, constant, throughStack];
export const SPECIAL_GADGETS = [
  setFlags,
  string,
  readClock,
  interrupt,
  changeRing,
  modifyCode,
  writeBesideCode,
  remap,
  switchSpace,
];
