/** Short sequences that each put one of the engines' assumptions to the test. */
import { CR0, RFLAGS } from '../../emulator-worker/arch/registers.ts';
import { RAX, RCX, RDI, RDX, RSI } from '../../emulator-worker/cpu/decode/instruction.ts';
import { direct, littleEndian } from './assembler.ts';
import { dataInstruction, FREE_REGISTERS, record, SUM } from './data-instructions.ts';
import { constant, dataAddress } from './idioms.ts';
import { AT, PAGE, VECTOR } from './layout.ts';

const APIC = { command: AT.APIC + 0x300, count: AT.APIC + 0x390 };
const HPET = { configuration: AT.HPET + 0x10, counter: AT.HPET + 0xf0 };
const IPI = { toSelf: 0x40000, toOthers: 0xc0000, nmi: 0x400 };
const PM_TIMER_PORT = 0x608;
const NOT_ZERO = 5;
const ABOVE = 7;
const MAX_CODE_WRITES = 3;

/** What `body` emits runs once in `odds` times, a power of two up to 65,536. */
function rarely({ code, random }, odds, body) {
  const after = {};
  code.atAddress(0x81, 0, AT.COUNTERS + 4 * random.below(PAGE / 4), littleEndian(2 ** 32 / odds, 4)); // add
  code.branch(NOT_ZERO, after);
  body();
  code.place(after);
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
  code.emit(code.dword, code.native, 0x8b, direct(RDX, SUM));
  code.load(RSI, source);
  code.load(RDI, random.oneIn(3) ? source + random.between(-9, 9) : dataAddress(random));
  code.load(RCX, random.below(random.pick([3, 20, 20, 300])));
  const size = random.pick([[], [0x66], code.native]);
  const opcode = random.pick([0xa4, 0xa4, 0xa6, 0xaa, 0xaa, 0xac, 0xae]) + random.below(2);
  if (random.oneIn(2)) code.emit(random.pick([0xfc, 0xfc, 0xfd])); // cld or std
  code.emit(random.pick([[], [0xf3], [0xf3], [0xf2]]), size, opcode);
  for (const register of [RAX, RCX, RDX, RSI]) record(code, register);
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
  record(code, RAX);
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
    () => code.emit(0xe6, 0x80), // out takes time, which brings the timer closer
    () => code.emit(0xe6, 0x80),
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
  const index = random.oneIn(3) ? random.below(next + 1) : next;
  const base = random.pick([AT.CODE, AT.CODE, AT.OTHER_CODE]);
  const [after, writes] = [{}, AT.COUNTERS + 4 * random.below(PAGE / 4)];
  const straddles = random.oneIn(2);
  rarely(context, random.pick([4, 64, 512]), () => {
    // Each write costs the compiler a whole page.
    code.atAddress(0xff, 0, writes); // inc
    code.atAddress(0x83, 7, writes, MAX_CODE_WRITES); // cmp
    code.branch(ABOVE, after);
    code.atAddress(0xf6, 2, () => base + constants[index] + 3); // not, of the last byte
    if (!straddles) constant(context);
  });
  code.place(after);
  if (straddles) straddlingConstant(context);
}

function straddlingConstant(context) {
  const { code, random } = context;
  const there = {};
  code.jump(there);
  code.skipToPageEnd(random.between(1, 4));
  code.place(there);
  constant(context);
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
  if (ofCode && random.oneIn(2)) straddlingConstant(context);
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

/** Takes a right away, tries some accesses that the inline TLB may still allow, and gives it back. */
function withdrawRight(context) {
  const { code, random } = context;
  const setKeys = (rights) => {
    for (const [register, value] of [
      [RAX, rights],
      [RCX, 0],
      [RDX, 0],
    ])
      code.load(register, value);
    code.emit(0x0f, 0x01, 0xef); // wrpkru
  };
  const toggleWriteProtect = () => {
    code.emit(0x0f, 0x20, direct(0, RAX));
    code.emit(code.dword, 0x35, littleEndian(CR0.WP, 4));
    code.emit(0x0f, 0x22, direct(0, RAX));
  };
  const [withdraw, restore] = random.pick([
    [() => code.emit(0x0f, 0x01, 0xca), () => code.emit(0x0f, 0x01, 0xcb)], // clac, stac
    [() => setKeys(random.pick([0b0100, 0b1000])), () => setKeys(0)],
    [toggleWriteProtect, toggleWriteProtect],
  ]);
  rarely(context, random.pick([4, 32]), () => {
    const address = dataAddress(random);
    for (const step of [withdraw, restore]) {
      code.atAddress(random.pick([0x01, 0x03]), RAX, address); // add
      step();
    }
  });
}

export const GADGETS = [
  setFlags,
  string,
  readClock,
  interrupt,
  changeRing,
  modifyCode,
  writeBesideCode,
  remap,
  switchSpace,
  withdrawRight,
];
