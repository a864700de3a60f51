/** What it means that a loop keeps reading a certain port or register. */

import { IDE_CHANNELS } from '../../devices/ide/controller.ts';
import { STATUS as IDE_STATUS } from '../../devices/ide/task-file.ts';
import { REGISTER as APIC_REGISTER } from '../../devices/interrupts/local-apic-registers.ts';
import { PORT } from '../../devices/pc-layout.ts';
import { QUEUE } from '../../devices/virtio/console.ts';
import { areaBytes, type Virtqueue } from '../../devices/virtio/queue.ts';
import { isLaidOut, type VirtioUnit, virtioUnits } from '../../inspect/devices/virtio-units.ts';
import type { Machine } from '../../machine/machine.ts';
import { hex } from '../phrases.ts';
import type { Access } from './accesses.ts';

const LINE_STATUS = 5;
const LOOPBACK_PORT = 4;
/** In a UART's line status and in the 8042's status alike. */
const HAS_INPUT = 0x01;
const IDE_STATUS_PORT = 7;
const VGA_STATUS_PORTS = [0x3ba, 0x3da];
const CLOCKS = ['PIT', 'RTC', 'HPET', 'system control port B', 'ACPI power management'];
const UARTS = ['com1', 'com2'] as const;

export function deviceNameOf({ ports, physical }: Machine, { kind, target }: Access): string | undefined {
  return kind === 'port' ? ports.nameOf(target) : physical.windowAt(target)?.name;
}

/** Whether the value changes as time passes. */
export function tellsTime(machine: Machine, access: Access): boolean {
  const { kind, target } = access;
  if (kind === 'memory') return false;
  if (kind === 'port' && VGA_STATUS_PORTS.includes(target)) return true;
  const counting = machine.board.interrupts.localApics.some(
    ({ state, timer }) => target === state.base + APIC_REGISTER.currentCount && timer.state.expiry !== null,
  );
  return counting || CLOCKS.includes(deviceNameOf(machine, access) ?? '');
}

/** The queue whose used ring is read. */
export function polledQueue(
  machine: Machine,
  { kind, target }: Access,
): { unit: VirtioUnit; queue: Virtqueue } | undefined {
  if (kind !== 'memory') return undefined;
  for (const unit of virtioUnits(machine)) {
    const queue = unit.device.queues.find((each) => {
      const offset = target - Number(each.state.used);
      return isLaidOut(each) && offset >= 0 && offset < areaBytes('used', each.state.size);
    });
    if (queue) return { unit, queue };
  }
  return undefined;
}

/** The input device whose next byte would change what is read, by its title. */
export function polledInput(machine: Machine, access: Access): string | undefined {
  const { kind, target, tested = HAS_INPUT } = access;
  const { uarts, storage } = machine.board;
  if (kind === 'port') {
    const asks = (data: number, status: number): boolean =>
      target === data || (target === status && (tested & HAS_INPUT) !== 0);
    if (asks(PORT.keyboardData, PORT.keyboardCommand)) return 'the keyboard';
    return UARTS.find(
      (name) => asks(PORT[name], PORT[name] + LINE_STATUS) && !uarts[name].signals.loopback,
    )?.toUpperCase();
  }
  const receive = storage.console.queues[QUEUE.receive];
  const listens =
    polledQueue(machine, access)?.queue === receive &&
    receive.pending > 0 &&
    storage.console.waitingInput === 0;
  return listens ? 'the virtio console' : undefined;
}

function ideRemark({ board }: Machine, port: number): string | undefined {
  const index = IDE_CHANNELS.findIndex(
    ({ dataPort, controlPort }) => port === dataPort + IDE_STATUS_PORT || port === controlPort,
  );
  if (index < 0) return undefined;
  const status = board.storage.ideChannels[index].signals?.status;
  if (status === undefined) {
    return 'The drive that is selected does not exist, so the status reads 0 for ever. Attach an IDE disk, or select the other drive with bit 4 of the device register.';
  }
  const flags = Object.entries({
    BSY: IDE_STATUS.busy,
    DRDY: IDE_STATUS.ready,
    DRQ: IDE_STATUS.dataRequest,
    ERR: IDE_STATUS.error,
  });
  const reads = `The status is ${hex(status)} (${
    flags
      .filter(([, bit]) => status & bit)
      .map(([name]) => name)
      .join(', ') || 'no flag'
  })`;
  return status & IDE_STATUS.error
    ? `${reads}: the last command failed, so no data will come. Test ERR in the loop, and check the command and its sector number.`
    : `${reads}, and it changes only after a new command, or once the data of the last has been moved.`;
}

/** Why the register may never read as the loop hopes, where the device's state shows that. */
export function remarkOn(machine: Machine, access: Access): string | undefined {
  const { kind, target } = access;
  if (!deviceNameOf(machine, access)) {
    return `No device answers there, so every read gives all ones. Check the ${kind === 'port' ? 'port number' : 'address, and the page-table entry that maps it'}.`;
  }
  if (kind !== 'port') return undefined;
  const uart = UARTS.find((name) => target === PORT[name] + LINE_STATUS);
  if (uart && machine.board.uarts[uart].signals.loopback) {
    return `The port was left in loopback mode, which cuts it off from its cable. Clear bit 4 of port ${hex(PORT[uart] + LOOPBACK_PORT)} after the self-test.`;
  }
  if (uart)
    return 'In the line status, 0x1 is set when a byte has come, and 0x20 when there is room to send one. Check the bit and the sense of the test.';
  if (target === PORT.keyboardCommand) {
    return "In the 8042's status, 0x1 is set when a byte can be read, and 0x2 is clear when one can be written. Check the bit and the sense of the test.";
  }
  return ideRemark(machine, target);
}
