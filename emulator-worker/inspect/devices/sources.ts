/** Every device that can interrupt. */
import { hex } from '../../arch/bit-layout.ts';
import type { IdeChannel } from '../../devices/ide/channel.ts';
import { IDE_CHANNELS } from '../../devices/ide/controller.ts';
import { STATUS } from '../../devices/ide/task-file.ts';
import { ENTRY } from '../../devices/interrupts/apic-message.ts';
import { vectorsIn } from '../../devices/interrupts/vector-set.ts';
import { IRQ, PORT } from '../../devices/pc-layout.ts';
import type { Ps2Controller } from '../../devices/ps2/controller.ts';
import type { Uart, UartSignals } from '../../devices/serial/uart.ts';
import type { Machine } from '../../machine/machine.ts';
import type { JournalKey, Silence, Source } from './source.ts';
import { timerSources } from './timers.ts';
import { virtioSource, virtioUnits } from './virtio-units.ts';

/** PC16550D, "Interrupt Control Functions": what ends each cause. */
function uartService(cause: UartSignals['cause'], base: number): string {
  switch (cause) {
    case 'transmitterEmpty':
      return `read the interrupt identification register (port ${hex(base + 2)}), or send another byte`;
    case 'lineStatus':
      return `read the line status (port ${hex(base + 5)})`;
    case 'modemStatus':
      return `read the modem status (port ${hex(base + 6)})`;
    default:
      return `read the byte from port ${hex(base)}`;
  }
}

function uartSilence(
  key: 'com1' | 'com2',
  { interruptEnable, onInput, loopback }: UartSignals,
): Silence | undefined {
  if (loopback) {
    return {
      reason: 'it was left in loopback mode, which cuts it off from its cable',
      remedy: `clear bit 4 of the modem control register (port ${hex(PORT[key] + 4)})`,
      setting: [key, 'modem'],
    };
  }
  if (onInput) return undefined;
  return {
    reason: `its interrupt enable register is ${hex(interruptEnable)}, without bit 0 (received data)`,
    remedy: `write 1 to port ${hex(PORT[key] + 1)}, after clearing DLAB in the line control register`,
  };
}

function uartSource(key: 'com1' | 'com2', { signals, pendingInput }: Uart): Source {
  const silence = uartSilence(key, signals);
  const raised = signals.cause !== 'none';
  return {
    name: key.toUpperCase(),
    title: key.toUpperCase(),
    kind: 'input',
    irq: IRQ[key],
    pin: IRQ[key],
    state: pendingInput > 0 ? `${pendingInput} unread` : 'no input',
    silence,
    coming: pendingInput > 0 && !silence && !raised,
    raised,
    service: uartService(signals.cause, PORT[key]),
    unread: pendingInput > 0,
    read: [key, 'read'],
    setting: [key, 'enable'],
  };
}

function ps2Source(name: 'keyboard' | 'mouse', controller: Ps2Controller): Source {
  const { portOn, interrupts, full } = controller.signalsOf(name);
  const [bit, command] = name === 'keyboard' ? [0, 0xae] : [1, 0xa8];
  const portOff = { reason: 'the 8042 has its port disabled', remedy: `send ${hex(command)} to port 0x64` };
  const interruptOff = {
    reason: `bit ${bit} of the 8042's configuration byte is clear`,
    remedy: 'set that bit (command 0x60 to port 0x64, then the byte to port 0x60)',
  };
  return {
    name: name === 'keyboard' ? 'Keyboard' : 'Mouse',
    title: `the ${name}`,
    kind: 'input',
    irq: IRQ[name],
    pin: IRQ[name],
    state: full ? 'a byte unread' : 'no input',
    silence: !portOn ? portOff : interrupts ? undefined : interruptOff,
    coming: false,
    raised: full && interrupts,
    service: 'read the byte from port 0x60',
    unread: full,
    setting: ['ps2', 'config'],
  };
}

function ideSources({ channel, signals }: IdeChannel): Source[] {
  if (!signals) return [];
  const { name, irq, dataPort, controlPort } = IDE_CHANNELS[channel];
  const { interrupts, pending, busy, status = 0 } = signals;
  const off = {
    reason: 'nIEN is set in its control register',
    remedy: `write 0 to port ${hex(controlPort)}`,
  };
  const source: Source = {
    name: name[0].toUpperCase() + name.slice(1),
    title: `the ${name} channel`,
    kind: 'disk',
    irq,
    pin: irq,
    state: busy ? 'busy' : pending ? 'done' : 'idle',
    silence: interrupts ? undefined : off,
    coming: interrupts && busy,
    raised: interrupts && pending,
    service: `read the status register (port ${hex(dataPort + 7)}); the alternate status does not count`,
    unread: pending && (status & STATUS.dataRequest) !== 0,
    setting: [`ide${channel}`, interrupts ? 'command' : 'control'],
  };
  return [source];
}

/** A vector that a local APIC holds, and that no entry names, came from a processor: likely the last to send one. */
function processorSources({ board }: Machine): Source[] {
  const { localApics, ioApic, journal } = board.interrupts;
  const keys = localApics.map((_, cpu): JournalKey => [`localApic${cpu}`, 'command']);
  const [setting] = keys.sort((a, b) => (journal.last(...b)?.time ?? -1) - (journal.last(...a)?.time ?? -1));
  if (!journal.last(...setting)) return [];
  return localApics.flatMap(({ state }, cpu) => {
    const entries = [...ioApic.state.pins.map(({ low }) => low), ...Object.values(state.localVectors)];
    return vectorsIn(state.requested)
      .filter((vector) => !entries.some((entry) => (entry & ENTRY.vector) === vector))
      .map((vector): Source => {
        const names = { name: `IPI ${hex(vector)} to CPU ${cpu}`, title: 'a processor', state: 'sent' };
        return { ...names, kind: 'processor', cpu, vector, coming: false, raised: false, setting };
      });
  });
}

export function interruptSources(machine: Machine): Source[] {
  const { uarts, ps2, storage } = machine.board;
  return [
    ...timerSources(machine),
    ps2Source('keyboard', ps2),
    ps2Source('mouse', ps2),
    uartSource('com1', uarts.com1),
    uartSource('com2', uarts.com2),
    ...storage.ideChannels.flatMap(ideSources),
    ...virtioUnits(machine).map(virtioSource),
    ...processorSources(machine),
  ];
}
