/** From a seed to a whole guest: code, data, page tables, and the phases that run the code in different modes. */
import { CR0, CR4, RFLAGS } from '../../emulator-worker/arch/registers.ts';
import { startProcessor } from '../../emulator-worker/cpu/system/reset.ts';
import { Machine } from '../../emulator-worker/machine/machine.ts';
import { buildFlat, readGuestFile } from '../guests/build.ts';
import { Random } from '../instructions/random.ts';
import { Assembler } from './assembler.ts';
import { writeProgram } from './control-flow.ts';
import { FAMILIES } from './data-instructions.ts';
import { GADGETS } from './gadgets.ts';
import {
  ALIASES,
  AT,
  MEMORY_MIB,
  PAGE,
  PHASE_COUNT,
  PHASE_FIELDS,
  selector,
  VECTOR,
  WINDOW,
} from './layout.ts';

const [PRESENT, WRITABLE, USER, LARGE, GLOBAL] = [1, 2, 4, 0x80, 0x100];
const [SECOND_KEY, NO_EXECUTE] = [1n << 59n, 1n << 63n];
const OPEN = PRESENT | WRITABLE | USER;
const DEVICE = {
  apic: 0xfee00000,
  hpet: 0xfed00000,
  textScreen: 0xb8000,
  virtio: 0xfeb00000,
  none: 0xd0000000,
};
const IMAGE_BYTES = AT.SPACES + 2 * AT.SPACE_BYTES;
const EDGE_VALUES = [
  0n,
  1n,
  -1n,
  0x7fn,
  0x80n,
  0x7fffffffn,
  0x80000000n,
  1n << 63n,
  0x3ff0n << 48n,
  0x3f8000003fc00000n,
];

const names = { ...AT, ...VECTOR, PHASE_COUNT, PHASE_BYTES: 8 * PHASE_FIELDS.length };
const definitions = Object.entries(names).map(([name, value]) => `.set ${name}, ${value}\n`);
const monitor = await buildFlat(
  definitions.join('') + readGuestFile(new URL('monitor.s', import.meta.url)),
  AT.MONITOR,
);

function pageEntry({ random, faults }, address, space) {
  const global = random.oneIn(4) ? GLOBAL : 0;
  if (address === AT.APIC) return DEVICE.apic | OPEN;
  if (address === AT.HPET) return DEVICE.hpet | OPEN;
  if (address >= AT.MONITOR && address < AT.SPACES) return address | PRESENT | WRITABLE | GLOBAL;
  if (address >= AT.CODE && address < AT.LENGTHS) {
    const copy = space === 0 && address < AT.OTHER_CODE ? AT.CODE : random.pick([AT.CODE, AT.OTHER_CODE]);
    return copy | (address % WINDOW) | OPEN | global;
  }
  if (address >= AT.STACKS - 2 * PAGE || !random.oneIn(5)) return address | OPEN | global;
  const odd = [(address ^ PAGE) | OPEN, DEVICE.textScreen | OPEN, DEVICE.virtio | OPEN, DEVICE.none | OPEN];
  return random.pick(faults ? [...odd, address | PRESENT | USER, address | PRESENT | WRITABLE] : odd);
}

function writeSpace(context, put, space) {
  const [pml4, pdpt, directory, table] = [0, 1, 2, 3].map(
    (n) => AT.SPACES + space * AT.SPACE_BYTES + n * PAGE,
  );
  for (const alias of ALIASES) {
    const slot = (shift) => 8 * Number((alias >> shift) & 511n);
    put(pml4 + slot(39n), pdpt | OPEN);
    put(pdpt + slot(30n), directory | OPEN);
    put(directory + slot(21n), alias === ALIASES[2] ? LARGE | OPEN : table | OPEN);
  }
  for (let page = 0; page < IMAGE_BYTES / PAGE; page++) {
    const key = page < AT.STACKS / PAGE - 1 ? SECOND_KEY : 0n;
    // A program that has lost its way would spend the test's time compiling its data.
    const noExecute = page < AT.CODE / PAGE ? NO_EXECUTE : 0n;
    put(table + 8 * page, BigInt(pageEntry(context, page * PAGE, space) >>> 0) | key | noExecute);
  }
}

function phase({ random, faults, stackTop }, { codeSize, offset }) {
  const cpl = random.oneIn(3) ? 3 : 0;
  const cs = { 8: 'code64', 4: random.pick(['code32', 'code32', 'basedCode32']), 2: 'code16' }[codeSize];
  const data = () =>
    selector(codeSize < 8 && random.oneIn(3) ? random.pick(['basedData', 'data16']) : 'data', cpl);
  const { PG, WP, AM, NE, ET, MP, PE, TS } = CR0;
  const { PAE, PGE, OSFXSR, OSXMMEXCPT, PKE, SMAP } = CR4;
  // Every page of the program's is a user page, so under SMAP it needs AC.
  const smap = cpl === 0 && random.oneIn(2);
  return {
    cr0: (PG | AM | NE | ET | MP | PE | (random.oneIn(4) ? 0 : WP) | (random.oneIn(6) ? TS : 0)) >>> 0,
    cr3: AT.SPACES + random.below(2) * AT.SPACE_BYTES,
    cr4: PAE | OSFXSR | OSXMMEXCPT | PKE | (random.oneIn(4) ? 0 : PGE) | (smap ? SMAP : 0),
    ds: data(),
    period: random.between(1500, 10_000),
    ticks: random.between(2, 6),
    rip: offset + (codeSize === 2 ? 0 : AT.CODE),
    cs: selector(cs, cpl),
    rflags: RFLAGS.IF | (smap ? RFLAGS.AC : 0) | (faults && random.oneIn(3) ? 0 : RFLAGS.IOPL),
    rsp: stackTop - (random.oneIn(8) ? random.below(8) : 0),
    ss: data(),
  };
}

/** Each guest has only some of the features, or the slow ones would leave no fast path to test. Seeds in a row cover all. */
function chooseFeatures(random, seed) {
  const { common, ...others } = FAMILIES;
  return {
    families: [common, common, ...Object.values(others).filter(() => random.oneIn(3))],
    gadgets: [GADGETS[seed % GADGETS.length], ...GADGETS.filter(() => random.oneIn(6))],
    memoryOdds: random.pick([1, 2, 8]),
    stackTop: AT.STACKS + (random.oneIn(3) ? 8 * random.below(12) : PAGE - 16),
    faults: random.oneIn(3),
  };
}

/** `rewrite(image, random)` may change the memory image before it is used. */
export function generateGuest(seed, rewrite = () => {}) {
  const random = new Random(`guest ${seed}`);
  const code = new Assembler();
  const context = { random, code, constants: [], ...chooseFeatures(random, seed) };
  const programs = Array.from({ length: random.between(2, 4) }, () => {
    code.codeSize = random.pick([8, 8, 8, 4, 4, 2]);
    return { codeSize: code.codeSize, offset: writeProgram(context) };
  });
  code.finish();

  const image = new Uint8Array(IMAGE_BYTES);
  const view = new DataView(image.buffer);
  const put = (address, value) => view.setBigUint64(address, BigInt(value), true);
  for (let address = 0; address < AT.STACKS; address += 8)
    put(address, random.oneIn(4) ? random.pick(EDGE_VALUES) : random.bits(64));
  for (const globals of [AT.GLOBALS, AT.GLOBALS + WINDOW]) image.copyWithin(globals, 0, 3 * PAGE);
  image.set(code.bytes, AT.CODE);
  image.set(code.bytes, AT.OTHER_CODE);
  for (const offset of context.constants) view.setUint32(AT.OTHER_CODE + offset, random.uint32());
  image.set(code.lengths, AT.LENGTHS);
  image.set(monitor, AT.MONITOR);
  for (const space of [0, 1]) writeSpace(context, put, space);
  // Few modes, each used again and again, or no code would get hot.
  const phases = [...programs, random.pick(programs)].map((program) => phase(context, program));
  for (let index = 0, address = AT.PHASES; index < PHASE_COUNT; index++) {
    for (const field of PHASE_FIELDS) {
      put(address, phases[index % phases.length][field]);
      address += 8;
    }
  }
  rewrite(image, random);
  const cpus = random.oneIn(4) ? 2 : 1;
  const start = ({ ram, cpus: [first] }) => {
    ram.write(0, image);
    startProcessor(first, AT.MONITOR / PAGE);
  };
  return (engine) => new Machine({ engine, cpus, memoryMiB: MEMORY_MIB, boot: { kind: 'elf', start } });
}
