/** INT 15h: the memory map, the A20 gate, waits and power. */
import { descriptorBase } from '../../arch/descriptor.ts';
import { MIB } from '../../bus/ram.ts';
import { PORT } from '../../devices/pc-layout.ts';
import { PM_REGISTER } from '../../devices/power-management.ts';
import { viewOf } from '../bytes.ts';
import { SOFT_OFF } from '../tables/dsdt.ts';
import { BDA } from './bios-data.ts';
import { chosenBy, type Service, succeeds, UNSUPPORTED, unsupported } from './call.ts';
import { EXTENDED_MEMORY, encodeRange, KIB, memoryMap, ROM, ROM_BASE, ROM_SEGMENT } from './layout.ts';
import { type Platform, withBits } from './platform.ts';
import { eventWait, wait } from './time.ts';

/** "SMAP". */
const MAP_SIGNATURE = 0x534d4150;
const ISA_LIMIT = 16 * MIB;
const BLOCK_BYTES = 64 * KIB;
/** Function 88h stops at 64 MiB. */
const MOST_EXTENDED_KIB = 63 * KIB;

const SYSTEM_CONTROL = { reset: 0x01, a20: 0x02 } as const;
const A20_BY_KEYBOARD_AND_PORT = 0b11;

const MOVE_TABLE = { source: 0x10, destination: 0x18, bytes: 0x20, mostWords: 0x8000 } as const;
const MOVE_EXCEPTION = 0x02;

const APM = { version: 0x0102, signature: 0x504d, allDevices: 1, off: 3 } as const;
const APM_ERROR = {
  no16BitInterface: 0x06,
  no32BitInterface: 0x08,
  unknown: 0x0c,
  cannotEnter: 0x60,
} as const;
const SLEEP = { typeShift: 10, enable: 0x2000 } as const;

/** ACPI 6.5, section 15.1. EBX counts the ranges, and is zero again after the last. */
const nextMemoryRange: Service = (call, pc) => {
  const ranges = memoryMap(pc.target.ram.size).map(encodeRange);
  const index = call.get('ebx');
  const range = ranges.at(index);
  if (!range || call.get('edx') !== MAP_SIGNATURE || call.get('ecx') < range.length)
    return call.fail(UNSUPPORTED);
  pc.write(call.address('es', 'di'), range);
  return call.succeed({ eax: MAP_SIGNATURE, ebx: (index + 1) % ranges.length, ecx: range.length });
};

const memoryInTwoParts: Service = (call, pc) => {
  const { size } = pc.target.ram;
  const low = (Math.min(size, ISA_LIMIT) - EXTENDED_MEMORY) / KIB;
  const high = Math.max(size - ISA_LIMIT, 0) / BLOCK_BYTES;
  call.succeed({ ax: low, cx: low, bx: high, dx: high });
};

const extendedMemory: Service = (call, pc) =>
  call.succeed({ ax: Math.min((pc.target.ram.size - EXTENDED_MEMORY) / KIB, MOST_EXTENDED_KIB) });

function setA20(on: boolean): Service {
  return (call, pc) => {
    const control = pc.in(PORT.systemControlA) & ~SYSTEM_CONTROL.reset;
    pc.out(PORT.systemControlA, withBits(control, SYSTEM_CONTROL.a20, on));
    call.succeed({ ah: 0 });
  };
}

const a20Service = chosenBy(
  'al',
  {
    0x00: setA20(false),
    0x01: setA20(true),
    0x02: (call, pc) => call.succeed({ ax: pc.in(PORT.systemControlA) & SYSTEM_CONTROL.a20 ? 1 : 0 }),
    0x03: (call) => call.succeed({ ah: 0, bx: A20_BY_KEYBOARD_AND_PORT }),
  },
  unsupported,
);

/** Copies CX words between the segments that two descriptors at ES:SI describe. */
const moveBlock: Service = (call, pc) => {
  if (call.get('cx') > MOVE_TABLE.mostWords) return call.fail(MOVE_EXCEPTION);
  const table = viewOf(pc.read(call.address('es', 'si'), MOVE_TABLE.bytes));
  const base = (offset: number): number => descriptorBase(table.getBigUint64(offset, true));
  pc.write(base(MOVE_TABLE.destination), pc.read(base(MOVE_TABLE.source), 2 * call.get('cx')));
  return call.succeed({ ah: 0 });
};

function powerOff({ target }: Platform): void {
  target.ports.write(
    PORT.powerManagement + PM_REGISTER.control,
    2,
    (SOFT_OFF << SLEEP.typeShift) | SLEEP.enable,
  );
}

const accepted: Service = (call) => call.succeed();

/** The real-mode interface of Advanced Power Management 1.2, whose one state besides "on" is "off". */
const powerService = chosenBy(
  'al',
  {
    0x00: (call) => call.succeed({ ax: APM.version, bx: APM.signature, cx: 0 }),
    0x01: accepted,
    0x02: (call) => call.fail(APM_ERROR.no16BitInterface),
    0x03: (call) => call.fail(APM_ERROR.no32BitInterface),
    0x04: accepted,
    0x05: accepted,
    0x06: accepted,
    0x07: (call, pc) =>
      call.get('bx') === APM.allDevices && call.get('cx') === APM.off
        ? powerOff(pc)
        : call.fail(APM_ERROR.cannotEnter),
    0x08: accepted,
    0x0e: (call) => call.succeed({ ax: Math.min(call.get('cx'), APM.version) }),
    0x0f: accepted,
  },
  (call) => call.fail(APM_ERROR.unknown),
);

export const systemService = chosenBy(
  'ah',
  {
    0x24: a20Service,
    // The keyboard intercept, for guests to hook. Carry means "keep this scan code".
    0x4f: (call) => call.fail(),
    0x53: powerService,
    0x83: eventWait,
    0x86: wait,
    0x87: moveBlock,
    0x88: extendedMemory,
    // "Device busy" and "interrupt complete", for a multitasker to hook.
    0x90: succeeds,
    0x91: succeeds,
    0xc0: (call) => call.succeed({ ah: 0, es: ROM_SEGMENT, bx: ROM.configuration - ROM_BASE }),
    0xc1: (call, pc) => call.succeed({ es: pc.get(BDA.ebdaSegment) }),
    0xe8: chosenBy('al', { 0x01: memoryInTwoParts, 0x20: nextMemoryRange }, unsupported),
  },
  unsupported,
);
