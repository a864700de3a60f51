/** Puts the read of stack data that a trap overwrote into words. */
import type { Trap } from '../../cpu/probes/probe.ts';
import { NO_SYMBOLS } from '../../inspect/symbols/symbols.ts';
import { type Finding, type Words, words } from '../finding.ts';
import { count, datum, gate, hex, moment, vectorName } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { RED_ZONE_BYTES, type RedZoneFacts } from './red-zone.ts';

function littleEndian(bytes: Uint8Array): string {
  return hex(bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n));
}

function overwriter({ symbols }: Scene, trap: Trap | undefined): Words {
  if (!trap) return words`An interrupt`;
  const kind = trap.source === 'interrupt' || trap.source === 'nmi' ? 'An interrupt' : 'A trap';
  return words`${kind} (${gate(trap.vector, vectorName(trap.vector, trap.errorCode))}) at ${moment(symbols, trap)}`;
}

export function explainRedZone(scene: Scene, facts: RedZoneFacts): Finding {
  const { reader, trap, address, depth, stored, found, long } = facts;
  const { symbols } = scene;
  const pointer = long ? 'RSP' : 'ESP';
  return {
    id: 'red-zone',
    kind: 'suspicion',
    at: reader.at,
    cpu: reader.cpu,
    paragraphs: [
      words`An interrupt frame overwrote stack data that was read afterwards.`,
      words`The instruction at ${moment(symbols, reader)} read ${datum(NO_SYMBOLS, address, found.length)}, ${count(depth, 'byte')} below ${pointer}, and got ${littleEndian(found)} where ${littleEndian(stored)} had been.`,
      words`${overwriter(scene, trap)} had overwritten it: with no change of ring, the processor pushes its frame right below ${pointer}, and the handler's own pushes follow.`,
      long
        ? words`The likely cause is the red zone: the x86-64 ABI lets a function keep data in the ${RED_ZONE_BYTES} bytes below RSP, which is safe in a program but not in a kernel. Compile all kernel code, libraries too, with -mno-red-zone (in Rust, "disable-redzone": true). In assembly, lower RSP before you store.`
        : words`32-bit code has no red zone: nothing below ESP is safe while interrupts can come. Lower ESP before you store, and read before you raise it.`,
    ],
  };
}
