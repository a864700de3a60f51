/** Explains an interrupt on the vector of an exception. */
import { PIC_VECTORS } from '../../boot/firmware/chipset.ts';
import { PIC_INPUTS } from '../../devices/interrupts/pic-chip.ts';
import type { Route } from '../../inspect/devices/route.ts';
import { interruptRoutes } from '../../inspect/devices/waking.ts';
import type { Machine } from '../../machine/machine.ts';
import { type Finding, type Link, type Words, words } from '../finding.ts';
import { codeOfMark, device, markOf, whoSet } from '../hangs/blame.ts';
import { interruptName, maskKeyOf } from '../hangs/blockers.ts';
import { exceptionName, gate, pushesErrorCode, sentences } from '../phrases.ts';
import type { Scene } from '../scene.ts';

/** Of the devices that share a vector, the one that is most surely behind it. */
function routeTo(machine: Machine, cpu: number, vector: number): Route | undefined {
  const routes = interruptRoutes(machine).filter(
    (route) => route.vector === vector && route.cpu === cpu && route.unmasked,
  );
  return (
    routes.find(({ source }) => source.raised) ?? routes.find(({ source }) => source.coming) ?? routes.at(0)
  );
}

/** "the timer's IRQ 0", if a device's interrupt comes on that vector. */
export function interruptSource(machine: Machine, cpu: number, vector: number): Link | undefined {
  const route = routeTo(machine, cpu, vector);
  return route && interruptName(route);
}

async function inPic(scene: Scene, { input, vector }: Route): Promise<Words[]> {
  const name = input < PIC_INPUTS ? 'master' : 'slave';
  const base = vector - (input % PIC_INPUTS);
  const first = input - (input % PIC_INPUTS);
  const range = `IRQs ${first} to ${first + PIC_INPUTS - 1} on vectors ${base} to ${base + PIC_INPUTS - 1}`;
  const mark = markOf(scene, ['pic', `${name}-base`]);
  const pic = device('PIC', mark ? `The ${name} PIC` : 'The PIC');
  const why = mark
    ? words`${pic} puts ${range}, because its ICW2 was ${base}. That was written by ${await codeOfMark(scene, mark)}.`
    : words`${pic} was never remapped: it still puts ${range}, as the BIOS left it.`;
  const mask = await whoSet(scene, ['pic', `${name}-mask`], `Its mask, which lets IRQ ${input} through,`);
  const verb = mark && base !== PIC_VECTORS.master ? 'Use' : 'Remap it before sti, with';
  return [
    sentences(why, 'The processor keeps vectors 0 to 31 for exceptions.', mask),
    words`${verb} ICW2 = 0x20 for the master and 0x28 for the slave: write 0x11 to port 0x20, then 0x20, 4 and 1 to port 0x21, and 0x11 to port 0xa0, then 0x28, 2 and 1 to port 0xa1. If the kernel uses only the APICs, mask both PICs with 0xff.`,
  ];
}

async function inApic(scene: Scene, route: Route | undefined): Promise<Words[]> {
  const who = route && (await whoSet(scene, maskKeyOf(route), 'Its entry'));
  return [
    sentences('The processor keeps vectors 0 to 31 for exceptions.', who),
    words`The low byte of an APIC entry or command is the IDT vector, not the IRQ number. Use 0x20 or above.`,
  ];
}

/** Call it with the machine at the delivery, or soon after. The first paragraph is the heading. */
export async function explainIrqOnException(
  scene: Scene,
  cpu: number,
  vector: number,
): Promise<Pick<Finding, 'id' | 'paragraphs'>> {
  const route = routeTo(scene.machine, cpu, vector);
  const exception = exceptionName(vector);
  const source = route ? interruptName(route) : 'an interrupt from an APIC';
  const not = exception
    ? `not ${/^[aeioux]/.test(exception) ? 'an' : 'a'} ${exception}`
    : 'on a vector that is reserved';
  const [why, advice] = await (route?.via === 'pic' ? inPic(scene, route) : inApic(scene, route));
  const frame =
    pushesErrorCode(vector) &&
    "An interrupt pushes no error code, so the exception's handler would also misread its stack.";
  return {
    id: 'irq-on-exception-vector',
    paragraphs: [
      words`${gate(vector, `Vector ${vector}`)} is ${source}, ${not}.`,
      sentences(why, frame),
      advice,
    ],
  };
}
