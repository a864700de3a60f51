/** The PCI bus as the firmware finds it, and the real-mode calls of the PCI BIOS 2.1 (INT 1Ah, B1h). */
import type { AccessSize } from '../../bus/ports.ts';
import { text, viewOf } from '../bytes.ts';
import type { PciInterrupt } from '../tables/hardware.ts';
import { type Call, chosenBy, type Service } from './call.ts';
import type { Platform } from './platform.ts';

export const PCI_CONFIG_ADDRESS = 0xcf8;
export const PCI_CONFIG_PORTS = 8;
const CONFIG_DATA = 0xcfc;
const CONFIG_ENABLE = 0x8000_0000;

const REGISTER = { identity: 0x00, class: 0x08, interruptLine: 0x3c, interruptPin: 0x3d } as const;
const NO_VENDOR = 0xffff;
const FUNCTIONS_PER_BUS = 256;
const STATUS = { unsupported: 0x81, badVendor: 0x83, notFound: 0x86, badRegister: 0x87 } as const;
const VERSION = 0x0210;
const MECHANISM_1 = 1;
const VALUE_REGISTER = { 1: 'cl', 2: 'cx', 4: 'ecx' } as const;

/** `place` has the bus in its upper byte, then five bits of device and three of function. Returns the data port. */
function select({ target }: Platform, place: number, register: number): number {
  target.ports.write(PCI_CONFIG_ADDRESS, 4, CONFIG_ENABLE | (place << 8) | (register & 0xfc));
  return CONFIG_DATA + (register & 3);
}

function readConfig(pc: Platform, place: number, register: number, size: AccessSize): number {
  return pc.target.ports.read(select(pc, place, register), size);
}

/** There is one bus. */
function functions(pc: Platform): number[] {
  return Array.from({ length: FUNCTIONS_PER_BUS }, (_, place) => place).filter(
    (place) => readConfig(pc, place, REGISTER.identity, 2) !== NO_VENDOR,
  );
}

export function findPciInterrupts(pc: Platform): PciInterrupt[] {
  return functions(pc).flatMap((place) => {
    const pin = readConfig(pc, place, REGISTER.interruptPin, 1);
    const irq = readConfig(pc, place, REGISTER.interruptLine, 1);
    return pin === 0 ? [] : [{ device: place >> 3, pin: pin - 1, irq }];
  });
}

/** SI counts among the functions that match. */
function find(call: Call, pc: Platform, matches: (place: number) => boolean): void {
  const place = functions(pc).filter(matches).at(call.get('si'));
  if (place === undefined) call.fail(STATUS.notFound);
  else call.succeed({ ah: 0, bx: place });
}

const findDevice: Service = (call, pc) => {
  const identity = call.get('cx') * 0x10000 + call.get('dx');
  if (call.get('dx') === NO_VENDOR) call.fail(STATUS.badVendor);
  else find(call, pc, (place) => readConfig(pc, place, REGISTER.identity, 4) === identity);
};

const findClass: Service = (call, pc) =>
  find(call, pc, (place) => readConfig(pc, place, REGISTER.class, 4) >>> 8 === (call.get('ecx') & 0xffffff));

function access(direction: 'read' | 'write', size: AccessSize): Service {
  return (call, pc) => {
    const register = call.get('di');
    if (register > 0xff || register % size !== 0) return call.fail(STATUS.badRegister);
    const port = select(pc, call.get('bx'), register);
    if (direction === 'read') call.set({ [VALUE_REGISTER[size]]: pc.target.ports.read(port, size) });
    else pc.target.ports.write(port, size, call.get(VALUE_REGISTER[size]));
    return call.succeed({ ah: 0 });
  };
}

const installationCheck: Service = (call) =>
  call.succeed({ ah: 0, al: MECHANISM_1, bx: VERSION, cl: 0, edx: viewOf(text('PCI ')).getUint32(0, true) });

export const pciService = chosenBy(
  'al',
  {
    0x01: installationCheck,
    0x02: findDevice,
    0x03: findClass,
    0x08: access('read', 1),
    0x09: access('read', 2),
    0x0a: access('read', 4),
    0x0b: access('write', 1),
    0x0c: access('write', 2),
    0x0d: access('write', 4),
  },
  (call) => call.fail(STATUS.unsupported),
);
