/** Function 1 of the PIIX3 (Intel 82371SB): two IDE channels at the ports and IRQs of the PC/AT. */
import type { Clock } from '../../bus/clock.ts';
import type { PortBus, PortRange, Registers } from '../../bus/ports.ts';
import type { Ram } from '../../bus/ram.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { INTEL } from '../pci/chipset.ts';
import { COMMAND, type Decoder, PciFunction, STATUS } from '../pci/function.ts';
import { BUS_MASTER_PORTS } from './bus-master.ts';
import { IdeChannel, TASK_FILE_PORTS } from './channel.ts';

export const IDE_CHANNELS = [
  { name: 'primary IDE', dataPort: 0x1f0, controlPort: 0x3f6, irq: 14 },
  { name: 'secondary IDE', dataPort: 0x170, controlPort: 0x376, irq: 15 },
] as const;

/** IDETIM, one word for each channel. Apart from the bit that opens its ports, it only tunes bus timing. */
const TIMING = { offset: 0x40, size: 2, decodeEnabled: 0x8000, writable: 0xf3ff } as const;
const SECOND_UNIT_TIMING = 0x44;
const BUS_MASTER_BAR = { index: 4, address: 0xc000, length: IDE_CHANNELS.length * BUS_MASTER_PORTS } as const;

export interface ControllerParts {
  readonly ram: Ram;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly isaLine: (irq: number) => InterruptLine;
}

function channelDecoders(channel: IdeChannel, ports: PortBus): Decoder[] {
  const { name, dataPort, controlPort } = IDE_CHANNELS[channel.channel];
  const timing = TIMING.offset + channel.channel * TIMING.size;
  const isOpen = (config: PciFunction): boolean =>
    config.enables(COMMAND.io) && (config.field(timing, TIMING.size) & TIMING.decodeEnabled) !== 0;
  const ranges: PortRange[] = [
    { name: `${name} data`, base: dataPort, length: 1, width: 4, registers: channel.dataPort },
    { name, base: dataPort + 1, length: TASK_FILE_PORTS, registers: channel.taskFilePorts },
    { name: `${name} control`, base: controlPort, length: 1, registers: channel.controlPort },
  ];
  return ranges.map((range) => ({
    space: 'io',
    length: range.length,
    base: (config) => (isOpen(config) ? range.base : undefined),
    map: () => ports.map(range),
  }));
}

export function ideController({ ram, ports, clock, isaLine }: ControllerParts): {
  channels: IdeChannel[];
  pciFunction: PciFunction;
} {
  const mayAccessMemory = (): boolean => pciFunction.enables(COMMAND.busMaster);
  const channels = IDE_CHANNELS.map(
    ({ irq }, n) => new IdeChannel(n, { ram, clock, line: isaLine(irq), mayAccessMemory }),
  );
  const channelAt = (offset: number): IdeChannel => channels[Math.floor(offset / BUS_MASTER_PORTS)];
  const registers: Registers = {
    read: (offset) => channelAt(offset).busMaster.read(offset % BUS_MASTER_PORTS),
    write: (offset, _size, value) => channelAt(offset).busMaster.write(offset % BUS_MASTER_PORTS, value),
  };
  const { length } = BUS_MASTER_BAR;
  const pciFunction = new PciFunction({
    name: 'PIIX3 IDE',
    vendor: INTEL,
    device: 0x7010,
    // An IDE controller that can be a bus master, with both channels fixed at their PC/AT places.
    classCode: 0x010180,
    command: COMMAND.io | COMMAND.busMaster,
    status: STATUS.mediumSelect | STATUS.fastBackToBack,
    bars: [
      {
        ...BUS_MASTER_BAR,
        space: 'io',
        map: (base) => ports.map({ name: 'IDE bus master', base, length, registers }),
      },
    ],
    decoders: channels.flatMap((channel) => channelDecoders(channel, ports)),
    fields: [
      ...channels.map((_, n) => ({
        ...TIMING,
        offset: TIMING.offset + n * TIMING.size,
        value: TIMING.decodeEnabled,
      })),
      { offset: SECOND_UNIT_TIMING, size: 1, writable: 0xff },
    ],
  });
  return { channels, pciFunction };
}
