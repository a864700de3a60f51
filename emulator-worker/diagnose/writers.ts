/** Names the code that did something, with its caller: a kernel's `outb` or `memset` alone would say nothing. */
import { ROM_BASE, ROM_BYTES } from '../boot/firmware/layout.ts';
import type { Cpu } from '../cpu/cpu.ts';
import { modeOf } from '../cpu/mode.ts';
import type { Site } from '../cpu/probes/probe.ts';
import { backtrace } from '../inspect/code/backtrace.ts';
import { loadDisassembler } from '../inspect/code/disassembler.ts';
import { codeAddress, stackAddress } from '../inspect/code/position.ts';
import { describeLine } from '../inspect/symbols/symbols.ts';
import { peek } from './faults/memory.ts';
import { type Link, type Words, words } from './finding.ts';
import { count, hex, place } from './phrases.ts';
import type { LastWrite, Scene } from './scene.ts';

/** The function asked about is at most this many calls above the instruction at which the processor stands. */
const FRAMES = 4;
const NEAR_CALL = { opcode: 0xe8n, bytes: 5 } as const;

export function isInBios(address: bigint): boolean {
  return address >= ROM_BASE && address < ROM_BASE + ROM_BYTES;
}

/** The `call` to `start` whose return address is on top of the stack, if there is one. */
function callOnTop(cpu: Cpu, start: bigint): bigint | undefined {
  const back = peek(cpu, stackAddress(cpu), modeOf(cpu.modeKey).codeSize) ?? 0n;
  const call = back - BigInt(NEAR_CALL.bytes);
  const bytes = peek(cpu, call, NEAR_CALL.bytes) ?? 0n;
  return (bytes & 0xffn) === NEAR_CALL.opcode && back + BigInt.asIntN(32, bytes >> 8n) === start
    ? call
    : undefined;
}

/** The caller of the function at an address. Of inlined calls, the innermost and the one in a real function. */
async function callersOf({ machine, symbols }: Scene, cpu: Cpu, address: bigint): Promise<Link[]> {
  const { symbol, inlined = [] } = symbols.locate(address);
  if (!symbol) return [];
  const calls = inlined.flatMap(({ calledAt }, depth): Link[] => {
    if (!calledAt || (depth > 0 && depth < inlined.length - 1)) return [];
    const name = inlined.at(depth + 1)?.name ?? symbol.name;
    return [{ text: `${name} (${describeLine(calledAt)})`, target: { view: 'code', address } }];
  });
  if (calls.length > 0) return calls;
  const frames = backtrace(machine, cpu, symbols, await loadDisassembler(), FRAMES);
  const own = frames.findIndex((frame) => frame.place.symbol?.start === symbol.start);
  const caller = own < 0 ? undefined : frames.at(own + 1);
  // A routine that makes no frame, as in assembly, hides its caller from the chain of frame pointers.
  const direct = own === 0 && caller?.evidence === 'frame-pointer' ? callOnTop(cpu, symbol.start) : undefined;
  if (direct !== undefined) return [place(symbols, direct)];
  const sure =
    caller?.waitsFor === 'call' && frames.slice(0, own + 2).every(({ evidence }) => evidence !== 'guess');
  return sure && caller.place.symbol ? [place(symbols, caller.place.address)] : [];
}

/** "outb (x86.h:12), called from pic_init (pic.c:20)", by the stack as it is now. With `at`, it leads there. */
export async function codeAt(scene: Scene, cpu: number, address: bigint, at?: number): Promise<Words> {
  const when = at === undefined ? {} : { at, cpu };
  const link = { ...place(scene.symbols, address), ...when };
  if (isInBios(address)) return words`the BIOS (${link})`;
  const callers = await callersOf(scene, scene.machine.cpus[cpu], address);
  return [
    link,
    ...callers.flatMap((caller, depth) => [depth === 0 ? ', called from ' : ' in ', { ...caller, ...when }]),
  ];
}

/** The same for the instruction that a processor runs at a moment. */
export async function codeOf(scene: Scene, { at, cpu }: Pick<Site, 'at' | 'cpu'>): Promise<Words> {
  const { machine, past } = scene;
  if (at < past.earliest)
    return words`an instruction before the recorded history, after ${count(at, 'instruction')}`;
  return past.visit(at, () => codeAt(scene, cpu, codeAddress(machine.cpus[cpu]), at));
}

/** "map_page (vm.c:41), called from ...", "the instruction at 0x10401c", or what else made the write. */
export async function writerOf(
  scene: Scene,
  { by, site }: Extract<LastWrite, { site: Site }>,
): Promise<Words> {
  const code = await codeOf(scene, site);
  if (by === 'trap') return words`the processor, as it pushed an interrupt frame at ${code}`;
  if (isInBios(site.address)) return code;
  if (by === 'device') return words`a device (DMA), while the processor was at ${code}`;
  return place(scene.symbols, site.address).text === hex(site.address)
    ? words`the instruction at ${code}`
    : code;
}

/** "Last written by map_page (vm.c:41).", or with a subject "CR4 was last written by ...". */
export async function lastWrittenBy(scene: Scene, write: LastWrite, subject?: string): Promise<Words> {
  const it = subject ?? 'It';
  if (write.by === 'nobody') return words`${it} has not been written since the machine started.`;
  if (write.by === 'unknown') {
    return words`${it} has not been written since instruction ${write.since.toLocaleString('en-US')}, which is as far back as the search went.`;
  }
  return words`${subject ? `${subject} was last` : 'Last'} written by ${await writerOf(scene, write)}.`;
}
