/** The ACPI tables (ACPI 6.5, section 5.2), and where each lies. */
import { ADDRESS, IRQ, ioApicPinOf, PORT } from '../../devices/pc-layout.ts';
import { PM_REGISTER } from '../../devices/power-management.ts';
import { HPET_BLOCK_ID } from '../../devices/timers/hpet.ts';
import { alignUp, concat, padTo, struct, text, u8, u16, u32, u64, zeros } from '../bytes.ts';
import { CMOS } from '../firmware/cmos.ts';
import { FACS, ROM } from '../firmware/layout.ts';
import { HARD_RESET } from '../firmware/platform.ts';
import { ADDRESS_SPACE, acpiTable, genericAddress, rootPointer } from './acpi-table.ts';
import { dsdt } from './dsdt.ts';
import { type Hardware, INTERRUPT_FLAGS, IO_APIC_ID, LEVEL_TRIGGERED_IRQS, NMI_INPUT } from './hardware.ts';

const TABLE_ALIGNMENT = 16;
const FACS_BYTES = 64;
const ADDRESS_BYTES = 12;

const FADT_REVISION = 3;
const FADT_FLAG = {
  wbinvd: 1 << 0,
  c1: 1 << 2,
  noSleepButton: 1 << 5,
  noRtcWake: 1 << 6,
  reset: 1 << 10,
} as const;
const BOOT_ARCHITECTURE = { legacyDevices: 1 << 0, keyboardController: 1 << 1 } as const;
/** A latency this high says that the processor has no such sleep state. */
const NO_SUCH_STATE = 0x0fff;
const PM_BLOCK_BYTES = { event: 4, control: 2, timer: 4 } as const;

const MADT_ENTRY = { localApic: 0, ioApic: 1, override: 2, localNmi: 4 } as const;
const HAS_PICS = 1;
const ENABLED = 1;
const ALL_PROCESSORS = 0xff;

function fadt(dsdtAddress: number): Uint8Array {
  const [event, control, timer] = [PM_REGISTER.status, PM_REGISTER.control, PM_REGISTER.timer].map(
    (offset) => PORT.powerManagement + offset,
  );
  const block = (port: number, bytes: number): Uint8Array => genericAddress(ADDRESS_SPACE.ports, port, bytes);
  const body = struct({
    facs: u32(FACS),
    dsdt: u32(dsdtAddress),
    interruptModel: u8(0),
    powerProfile: u8(0),
    sciInterrupt: u16(IRQ.acpi),
    // With no SMI command port, the machine is always in ACPI mode.
    smiPortAndCommands: zeros(8),
    pm1aEvent: u32(event),
    pm1bEvent: u32(0),
    pm1aControl: u32(control),
    pm1bControl: u32(0),
    pm2Control: u32(0),
    pmTimer: u32(timer),
    generalEventBlocks: zeros(8),
    pm1EventBytes: u8(PM_BLOCK_BYTES.event),
    pm1ControlBytes: u8(PM_BLOCK_BYTES.control),
    pm2ControlBytes: u8(0),
    pmTimerBytes: u8(PM_BLOCK_BYTES.timer),
    generalEventSizes: zeros(4),
    c2Latency: u16(NO_SUCH_STATE),
    c3Latency: u16(NO_SUCH_STATE),
    cacheFlushAndDutyCycle: zeros(6),
    dayAndMonthAlarms: zeros(2),
    century: u8(CMOS.century),
    bootArchitecture: u16(BOOT_ARCHITECTURE.legacyDevices | BOOT_ARCHITECTURE.keyboardController),
    reserved: u8(0),
    flags: u32(Object.values<number>(FADT_FLAG).reduce((all, bit) => all | bit)),
    resetRegister: block(PORT.resetControl, 1),
    resetValue: u8(HARD_RESET),
    armFlagsAndMinorVersion: zeros(3),
    // Only one of the two FACS addresses may be given.
    wideFacs: u64(0),
    wideDsdt: u64(dsdtAddress),
    widePm1aEvent: block(event, PM_BLOCK_BYTES.event),
    widePm1bEvent: zeros(ADDRESS_BYTES),
    widePm1aControl: block(control, PM_BLOCK_BYTES.control),
    widePm1bAndPm2Control: zeros(2 * ADDRESS_BYTES),
    widePmTimer: block(timer, PM_BLOCK_BYTES.timer),
    wideGeneralEventBlocks: zeros(2 * ADDRESS_BYTES),
  });
  return acpiTable('FACP', FADT_REVISION, body);
}

function madtEntry(type: number, fields: Record<string, Uint8Array>): Uint8Array {
  const body = struct(fields);
  return concat([u8(type), u8(2 + body.length), body]);
}

function madt({ processors }: Hardware): Uint8Array {
  const override = (irq: number, flags: number): Uint8Array =>
    madtEntry(MADT_ENTRY.override, {
      bus: u8(0),
      irq: u8(irq),
      pin: u32(ioApicPinOf(irq)),
      flags: u16(flags),
    });
  const entries = concat([
    ...Array.from({ length: processors }, (_, index) =>
      madtEntry(MADT_ENTRY.localApic, { processor: u8(index), apic: u8(index), flags: u32(ENABLED) }),
    ),
    madtEntry(MADT_ENTRY.ioApic, {
      id: u8(IO_APIC_ID),
      reserved: u8(0),
      address: u32(ADDRESS.ioApic),
      firstPin: u32(0),
    }),
    override(IRQ.timer, INTERRUPT_FLAGS.asTheBus),
    ...LEVEL_TRIGGERED_IRQS.map((irq) => override(irq, INTERRUPT_FLAGS.levelHigh)),
    madtEntry(MADT_ENTRY.localNmi, {
      processor: u8(ALL_PROCESSORS),
      flags: u16(INTERRUPT_FLAGS.asTheBus),
      input: u8(NMI_INPUT),
    }),
  ]);
  return acpiTable('APIC', 1, struct({ localApic: u32(ADDRESS.localApic), flags: u32(HAS_PICS), entries }));
}

/** IA-PC HPET 1.0a, section 3.2.4. */
function hpet(): Uint8Array {
  const body = struct({
    blockId: u32(HPET_BLOCK_ID),
    address: genericAddress(ADDRESS_SPACE.memory, ADDRESS.hpet, 0),
    number: u8(0),
    shortestPeriod: u16(0),
    pageProtection: u8(0),
  });
  return acpiTable('HPET', 1, body);
}

/** Every table, by its physical address. */
export function acpiTables(hardware: Hardware): Map<number, Uint8Array> {
  const tables = new Map<number, Uint8Array>();
  let next: number = ROM.acpiTables;
  const add = (table: Uint8Array): number => {
    const address = next;
    tables.set(address, table);
    next = alignUp(address + table.length, TABLE_ALIGNMENT);
    return address;
  };
  const listed = [fadt(add(dsdt(hardware))), madt(hardware), hpet()].map(add);
  return tables
    .set(ROM.rsdp, rootPointer())
    .set(ROM.rsdt, acpiTable('RSDT', 1, concat(listed.map(u32))))
    .set(ROM.xsdt, acpiTable('XSDT', 1, concat(listed.map(u64))))
    .set(FACS, padTo(struct({ signature: text('FACS'), length: u32(FACS_BYTES) }), FACS_BYTES));
}
