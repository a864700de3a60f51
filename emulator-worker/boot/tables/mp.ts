/** The tables of the MultiProcessor Specification 1.4, chapter 4, by which older kernels find the processors. */
import { VERSION } from '../../devices/interrupts/local-apic-registers.ts';
import { ADDRESS, IRQ, ISA_IRQ_COUNT, ioApicPinOf } from '../../devices/pc-layout.ts';
import { checksummed, concat, struct, text, u8, u16, u32, zeros } from '../bytes.ts';
import { ROM } from '../firmware/layout.ts';
import { type Hardware, INTERRUPT_FLAGS, IO_APIC_ID, LEVEL_TRIGGERED_IRQS, NMI_INPUT } from './hardware.ts';

const REVISION = 4;
const HEADER_BYTES = 44;
const ENTRY = { processor: 0, bus: 1, ioApic: 2, ioInterrupt: 3, localInterrupt: 4 } as const;
const INTERRUPT = { vectored: 0, nmi: 1, fromPic: 3 } as const;
const BUS = { pci: 0, isa: 1 } as const;
const FLAG = { enabled: 1, bootstrap: 2 } as const;
/** Family 6 with an FPU and an APIC. CPUID tells the rest. */
const PROCESSOR = { signature: 0x600, features: 0x201 } as const;
const IO_APIC_VERSION = 0x20;
const ALL_APICS = 0xff;

interface Wire {
  readonly type?: number;
  readonly kind?: number;
  readonly flags?: number;
  readonly bus: number;
  readonly irq: number;
  readonly apic?: number;
  readonly pin: number;
}

function wire(fields: Wire): Uint8Array {
  const { type = ENTRY.ioInterrupt, kind = INTERRUPT.vectored, flags = INTERRUPT_FLAGS.asTheBus } = fields;
  const { bus, irq, apic = IO_APIC_ID, pin } = fields;
  return concat([u8(type), u8(kind), u16(flags), ...[bus, irq, apic, pin].map(u8)]);
}

function wires({ pciInterrupts }: Hardware): Uint8Array[] {
  const isaIrqs = Array.from({ length: ISA_IRQ_COUNT }, (_, irq) => irq).filter(
    (irq) => irq !== IRQ.cascade && !pciInterrupts.some((pci) => pci.irq === irq),
  );
  const { levelHigh, asTheBus } = INTERRUPT_FLAGS;
  const local = { type: ENTRY.localInterrupt, bus: BUS.isa, irq: 0 };
  return [
    // Appendix D.3: on a PCI bus, the source is the device and its pin.
    ...pciInterrupts.map(({ device, pin, irq }) =>
      wire({ flags: levelHigh, bus: BUS.pci, irq: (device << 2) | pin, pin: irq }),
    ),
    ...isaIrqs.map((irq) =>
      wire({
        flags: LEVEL_TRIGGERED_IRQS.includes(irq) ? levelHigh : asTheBus,
        bus: BUS.isa,
        irq,
        pin: ioApicPinOf(irq),
      }),
    ),
    wire({ ...local, kind: INTERRUPT.fromPic, apic: 0, pin: 0 }),
    wire({ ...local, kind: INTERRUPT.nmi, apic: ALL_APICS, pin: NMI_INPUT }),
  ];
}

function processor(index: number): Uint8Array {
  return struct({
    type: u8(ENTRY.processor),
    apic: u8(index),
    apicVersion: u8(VERSION),
    flags: u8(FLAG.enabled | (index === 0 ? FLAG.bootstrap : 0)),
    signature: u32(PROCESSOR.signature),
    features: u32(PROCESSOR.features),
    reserved: zeros(8),
  });
}

function configurationTable(hardware: Hardware): Uint8Array {
  const entries = [
    ...Array.from({ length: hardware.processors }, (_, index) => processor(index)),
    ...Object.entries(BUS).map(([name, id]) =>
      struct({ type: u8(ENTRY.bus), id: u8(id), name: text(name.toUpperCase(), 6) }),
    ),
    struct({
      type: u8(ENTRY.ioApic),
      id: u8(IO_APIC_ID),
      version: u8(IO_APIC_VERSION),
      flags: u8(FLAG.enabled),
      address: u32(ADDRESS.ioApic),
    }),
    ...wires(hardware),
  ];
  const body = concat(entries);
  return checksummed((checksum) =>
    struct({
      signature: text('PCMP'),
      length: u16(HEADER_BYTES + body.length),
      revision: u8(REVISION),
      checksum,
      oem: text('LONGMODE'),
      product: text('PC', 12),
      oemTable: zeros(6),
      entryCount: u16(entries.length),
      localApic: u32(ADDRESS.localApic),
      extendedTable: zeros(4),
      body,
    }),
  );
}

/** Zero features say that the table follows, and that the PICs reach the processor by virtual wire. */
function floatingPointer(): Uint8Array {
  return checksummed((checksum) =>
    struct({
      signature: text('_MP_'),
      table: u32(ROM.mpTable),
      paragraphs: u8(1),
      revision: u8(REVISION),
      checksum,
      features: zeros(5),
    }),
  );
}

/** Both structures, by their physical addresses. */
export function mpTables(hardware: Hardware): Map<number, Uint8Array> {
  return new Map([
    [ROM.mpPointer, floatingPointer()],
    [ROM.mpTable, configurationTable(hardware)],
  ]);
}
