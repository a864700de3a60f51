/** For each thing that can hold an interrupt back: why it does, who made it so, and what to change. */
import { decodeMessage, ENTRY } from '../../devices/interrupts/apic-message.ts';
import { CLASS_SHIFT } from '../../devices/interrupts/local-apic-registers.ts';
import { PIC_INPUTS } from '../../devices/interrupts/pic-chip.ts';
import { IRQ, PORT } from '../../devices/pc-layout.ts';
import type { Blocker, Route } from '../../inspect/devices/route.ts';
import type { JournalKey } from '../../inspect/devices/source.ts';
import { type Link, type Words, words } from '../finding.ts';
import { hex, register, sentences, vectorNumber } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { capitalised, codeOfMark, device, handlerOf, markOf, whoClearedIf, whoSet } from './blame.ts';

interface Blockage {
  readonly id: string;
  /** Completes "The timer's IRQ 0 does not arrive: ". */
  readonly cause: Words;
  readonly detail: Words;
  readonly advice: Words;
}

const ALL_MASKED = 0xff;
const EOI_COMMAND = 0x20;

/** The I/O APIC's register for the low half of a pin's entry. */
function entryRegister(pin: number): number {
  return 0x10 + 2 * pin;
}

/** "the timer's IRQ 0". */
export function interruptName({ source, via, input, vector }: Route): Link {
  const { name, title } = source;
  if (via === 'local') return device(name, `${title}'s interrupt (vector ${vectorNumber(vector)})`);
  if (via === 'pic' || source.irq === input) return device(name, `${title}'s IRQ ${input}`);
  return device(name, `${title}'s interrupt (I/O APIC pin ${input})`);
}

function picOf(irq: number): { name: 'master' | 'slave'; link: Link; port: number } {
  const name = irq < PIC_INPUTS ? 'master' : 'slave';
  return { name, link: device('PIC', `the ${name} PIC`), port: PORT[`${name}Pic`] };
}

/** The write that last opened or closed a route at its controller. */
export function maskKeyOf({ via, input, cpu }: Route): JournalKey {
  if (via === 'pic') return ['pic', `${picOf(input).name}-mask`];
  return via === 'io-apic' ? ['ioApic', input] : [`localApic${cpu}`, 'timer'];
}

/** The delivery of the interrupt that is in service. */
export function servingKeyOf({ cpu, taken }: Route, blocker: Blocker): JournalKey {
  if (blocker.is === 'apic-in-service') return [`localApic${cpu}`, blocker.vector];
  return blocker.is === 'pic-in-service' && blocker.irq !== IRQ.cascade ? ['pic', blocker.irq] : taken;
}

/** "The handler on_timer (timer.c:8)", leading to its first instruction when it was last entered. */
function lastEntry(scene: Scene, cpu: number, vector: number, key: JournalKey): Words {
  const mark = markOf(scene, key);
  const at =
    mark && mark.instructions >= scene.past.earliest ? { at: mark.instructions + 1, cpu: mark.cpu } : {};
  return handlerOf(scene, cpu, vector).map((part) => (typeof part === 'string' ? part : { ...part, ...at }));
}

async function silent(scene: Scene, { source }: Route): Promise<Blockage> {
  const { reason = '', remedy = '', setting = source.setting } = source.silence ?? {};
  const mark = markOf(scene, setting);
  return {
    id: source.kind === 'timer' ? 'timer-stopped' : 'device-interrupt-off',
    cause: words`${source.title} raises none, because ${reason}`,
    detail: mark
      ? words`It was last set up by ${await codeOfMark(scene, mark)}.`
      : words`The kernel has never set that up.`,
    advice: words`${capitalised(remedy)}.`,
  };
}

function unserved(scene: Scene, { source, cpu, vector, taken }: Route): Blockage {
  const why =
    'The controller reacts only when a line rises, and this one stays up until the device is served.';
  const ran = markOf(scene, taken);
  return {
    id: 'interrupt-not-acknowledged',
    cause: words`${source.title} still waits for its last one to be acknowledged`,
    detail: ran
      ? words`${why} The last one went to ${lastEntry(scene, cpu, vector, taken)}, which did not do that.`
      : words`${why} It rose before the controller was set up, so no handler ran.`,
    advice: words`${ran ? 'In the handler,' : 'After setting the controller up,'} ${source.service ?? 'acknowledge it'}.`,
  };
}

async function picMasked(scene: Scene, route: Route, irq: number): Promise<Blockage> {
  const { name, link, port } = picOf(irq);
  const { masked } = scene.machine.board.interrupts.pic[name].state;
  const bit = irq % PIC_INPUTS;
  const cascade = irq !== route.input;
  const { pin } = route.source;
  // Masking every line is how a kernel that uses the APICs switches the PICs off.
  const instead =
    scene.machine.board.interrupts.pic.master.state.masked === ALL_MASKED &&
    pin !== undefined &&
    `If the PICs are meant to stay off, open pin ${pin} of the I/O APIC instead: write a vector, with bit 16 clear, to its register ${hex(entryRegister(pin))}.`;
  return {
    id: 'irq-masked',
    cause: cascade
      ? words`IRQ 2, through which the slave PIC reports, is masked in ${link}`
      : words`it is masked in ${link}`,
    detail: sentences(
      `The mask is ${hex(masked)}, and a set bit blocks its line.`,
      await whoSet(scene, ['pic', `${name}-mask`], 'It'),
    ),
    advice: sentences(
      `Clear bit ${bit}: write ${hex(masked & ~(1 << bit))} to port ${hex(port + 1)}.`,
      instead,
    ),
  };
}

function picInService(scene: Scene, route: Route, irq: number): Blockage {
  const { pic, journal } = scene.machine.board.interrupts;
  // The cascade is in service for whichever of the slave's lines came last.
  const lastOfSlave = Array.from({ length: PIC_INPUTS }, (_, input) => PIC_INPUTS + input)
    .map((line) => ({ line, at: journal.last('pic', line)?.instructions ?? -1 }))
    .reduce((a, b) => (b.at > a.at ? b : a)).line;
  const served = irq === IRQ.cascade ? lastOfSlave : irq;
  const { name, link, port } = picOf(irq);
  const entered = markOf(scene, ['pic', served]);
  const ended = (key: JournalKey): boolean =>
    (markOf(scene, key)?.instructions ?? 0) > (entered?.instructions ?? 0);
  const other = irq < PIC_INPUTS ? 'slave' : 'master';
  const elsewhere = sentences(
    ended([`localApic${route.cpu}`, 'eoi']) &&
      "It wrote the local APIC's EOI register, which the PIC does not hear.",
    ended(['pic', `${name}-mask`]) &&
      pic[name].state.masked === EOI_COMMAND &&
      `It wrote 0x20 to port ${hex(port + 1)}, which is the mask register and takes no commands.`,
    served >= PIC_INPUTS && ended(['pic', `${other}-eoi`]) && `Only the ${other} got an EOI.`,
  );
  const handler = lastEntry(scene, route.cpu, pic.vectorOf(served), ['pic', served]);
  const both = served >= PIC_INPUTS;
  const ports = both
    ? `port ${hex(PORT.slavePic)} and then to port ${hex(PORT.masterPic)}`
    : `port ${hex(port)}`;
  return {
    id: 'missing-eoi',
    cause: words`IRQ ${irq}${irq === served ? '' : ', the cascade,'} is still in service in ${link}, because the handler sent it no EOI`,
    detail: sentences(
      words`Until its end-of-interrupt command, a PIC holds back that IRQ and all of lower priority. IRQ ${served} last went to ${handler}.`,
      elsewhere,
    ),
    advice: words`${both ? 'IRQs 8 to 15 pass through both PICs, and each needs an EOI. ' : ''}Write 0x20 to ${ports} in the handler, before it returns or switches tasks.`,
  };
}

async function lint0(scene: Scene, apic: Link): Promise<Blockage> {
  const [first] = scene.machine.board.interrupts.localApics;
  const entry = first.state.localVectors.lint0;
  const off = !first.softwareEnabled;
  return {
    id: 'lint0-closed',
    cause: words`the PICs reach the processor through LINT0 of ${apic}, which is ${entry & ENTRY.masked ? 'masked' : 'not in ExtINT mode'}`,
    detail: off
      ? sentences(
          'Disabling the APIC masks it.',
          await whoSet(scene, ['localApic0', 'spurious'], 'The spurious-vector register'),
        )
      : sentences(`Its entry is ${hex(entry)}.`, await whoSet(scene, ['localApic0', 'lint0'], 'It')),
    advice: words`${off ? 'Set bit 8 at offset 0xf0, then write' : 'Write'} 0x700 (ExtINT) at offset 0x350, or route the interrupt through the I/O APIC.`,
  };
}

async function inIoApic(
  scene: Scene,
  route: Route,
  is: 'io-apic-masked' | 'no-destination' | 'remote-irr',
): Promise<Blockage> {
  const { ioApic, localApics } = scene.machine.board.interrupts;
  const { input: pin, source } = route;
  const { low, high } = ioApic.state.pins[pin];
  const link = device('I/O APIC', 'the I/O APIC');
  const who = await whoSet(scene, ['ioApic', pin], `Its entry, ${hex((BigInt(high) << 32n) | BigInt(low))},`);
  if (is === 'io-apic-masked') {
    const { irq } = source;
    const mistaken = irq !== undefined && irq !== pin && !ioApic.isMasked(irq);
    return {
      id: 'irq-masked',
      cause: words`pin ${pin} of ${link} is masked`,
      detail: sentences(
        mistaken &&
          `Pin ${irq} is open, but ${source.title} is wired to pin ${pin}: only the PIC has it as IRQ ${irq}.`,
        who,
      ),
      advice: words`Write a vector, with bit 16 clear, to register ${hex(entryRegister(pin))}.`,
    };
  }
  if (is === 'remote-irr') {
    return {
      id: 'missing-eoi',
      cause: words`pin ${pin} of ${link} still waits for the EOI of its last one (Remote IRR is set)`,
      detail: sentences(
        'An EOI frees a level-triggered pin only if it is for the vector that the entry has then.',
        who,
      ),
      advice: words`Do not change the vector while it is in service. Writing the entry as edge-triggered once clears Remote IRR.`,
    };
  }
  const { logical, destination } = decodeMessage(low, high);
  const ids = localApics.map(({ state }) => hex(logical ? state.logicalId : state.id)).join(', ');
  return {
    id: 'irq-no-destination',
    cause: words`pin ${pin} of ${link} sends it to ${logical ? 'logical ' : ''}destination ${hex(destination)}, which no processor has`,
    detail: sentences(`The ${logical ? 'logical' : 'APIC'} IDs are: ${ids}.`, who),
    advice: words`Put a processor's APIC ID in bits 24 to 31 of register ${hex(entryRegister(pin) + 1)}, and clear bit 11 of the entry to use physical IDs.`,
  };
}

async function blockageOf(scene: Scene, route: Route, blocker: Blocker): Promise<Blockage> {
  const { cpu, vector } = route;
  const { state, enabled, priorityClass } = scene.machine.board.interrupts.localApics[cpu];
  const apic = device(
    'Local APIC',
    scene.machine.cpus.length > 1 ? `CPU ${cpu}'s local APIC` : 'the local APIC',
  );
  const setting = (event: string, subject: string): Promise<Words> =>
    whoSet(scene, [`localApic${cpu}`, event], subject);
  switch (blocker.is) {
    case 'silent':
      return silent(scene, route);
    case 'unserved':
      return unserved(scene, route);
    case 'pic-masked':
      return picMasked(scene, route, blocker.irq);
    case 'pic-in-service':
      return picInService(scene, route, blocker.irq);
    case 'no-cascade':
      return {
        id: 'pic-no-cascade',
        cause: words`${picOf(0).link} was not told that it has a slave, so the interrupt comes on the vector of IRQ 2`,
        detail: await whoSet(scene, ['pic', 'master-base'], 'Its initialisation'),
        advice: words`Send ICW1 = 0x11, and ICW3 = 4 to the master and 2 to the slave.`,
      };
    case 'lint0':
      return lint0(scene, apic);
    case 'io-apic-masked':
    case 'no-destination':
    case 'remote-irr':
      return inIoApic(scene, route, blocker.is);
    case 'apic-disabled':
      return {
        id: 'apic-disabled',
        cause: words`${apic} is disabled`,
        detail: await (enabled
          ? setting('spurious', `Its spurious-vector register, ${hex(state.spuriousVector)},`)
          : setting('base', 'IA32_APIC_BASE')),
        advice: words`${enabled ? 'Set' : 'Set bit 11 of IA32_APIC_BASE, and then'} bit 8 at offset 0xf0 of the APIC, on each processor. Do that before writing the LVT entries, which stay masked until then.`,
      };
    case 'lvt-masked':
      return {
        id: 'irq-masked',
        cause: words`its LVT entry in ${apic} is masked`,
        detail: await setting('timer', `The entry, ${hex(state.localVectors.timer)},`),
        advice: words`Write it with bit 16 clear, at offset 0x320, after the APIC has been enabled: until then that bit cannot be cleared.`,
      };
    case 'illegal-vector':
      return {
        id: 'irq-illegal-vector',
        cause: words`it has vector ${vector}, and ${apic} refuses vectors below 16`,
        detail: await whoSet(scene, maskKeyOf(route), 'Its entry'),
        advice: words`The low byte of the entry is the IDT vector, not the IRQ number. Use 0x20 or above.`,
      };
    case 'task-priority':
      return {
        id: 'task-priority',
        cause: words`the task priority of ${apic} (TPR, also CR8) is too high`,
        detail: sentences(
          `Vector ${vectorNumber(vector)} is of class ${vector >> CLASS_SHIFT}, and only classes above ${priorityClass} get through.`,
          await setting('task-priority', `The TPR, ${hex(state.taskPriority)},`),
        ),
        advice: words`Write 0 to CR8, or to the TPR at ${hex(state.base + 0x80)}.`,
      };
    case 'apic-in-service': {
      const key = servingKeyOf(route, blocker);
      return {
        id: 'missing-eoi',
        cause: words`vector ${vectorNumber(blocker.vector)} is still in service in ${apic}, because the handler sent it no EOI`,
        detail: words`Until its end-of-interrupt write, the APIC holds back every vector of that priority class or lower. The last one went to ${lastEntry(scene, cpu, blocker.vector, key)}.`,
        advice: words`Write 0 to the EOI register at ${hex(state.base + 0xb0)} in the handler, as 32 bits, before it returns or switches tasks. An EOI to the PIC does not count.`,
      };
    }
    case 'interrupts-off':
      return {
        id: 'interrupts-off',
        cause: words`interrupts are off (${register('RFLAGS.IF')} is clear)`,
        detail: await whoClearedIf(scene, cpu),
        advice:
          scene.machine.cpus[cpu].cpl === 3
            ? words`A program cannot run sti, so nothing can preempt it. Enter it with RFLAGS = 0x202: in the frame for iret, or in R11 for sysret.`
            : words`Run sti before waiting. To sleep, use "sti; hlt", between which no interrupt can slip. Do not wait for one interrupt inside the handler of another.`,
      };
  }
}

export async function explainBlocker(
  scene: Scene,
  route: Route,
  blocker: Blocker,
): Promise<Omit<Blockage, 'cause'> & { heading: Words }> {
  const { cause, ...rest } = await blockageOf(scene, route, blocker);
  const name = interruptName(route);
  return { ...rest, heading: words`${{ ...name, text: capitalised(name.text) }} does not arrive: ${cause}.` };
}
