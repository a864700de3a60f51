/** An ELF64 kernel with no boot header: it starts in long mode, so that a first kernel is one C function. */
import { VirtAddr } from '../../arch/address.ts';
import { hex } from '../../arch/bit-layout.ts';
import { KERNEL_CODE_64 } from '../../arch/gdt.ts';
import { MIB, PAGE_BYTES } from '../../bus/ram.ts';
import { BadImage } from '../bad-image.ts';
import { u64 } from '../bytes.ts';
import { relocatedSegments } from '../elf/dynamic.ts';
import { type Elf, type ElfSegment, FILE_TYPE, holdsAddress, loadableSegments } from '../elf/elf.ts';
import { flatGdt } from '../entry.ts';
import { EXTENDED_MEMORY, ROM } from '../firmware/layout.ts';
import { placePageTables, RECURSIVE_SLOT, type Region } from './first-tables.ts';
import { INFORMATION, type LoadedKernel, type LoadRequest } from './loader.ts';
import type { MemoryPlan } from './memory-plan.ts';
import { placeTaggedInformation } from './multiboot2-information.ts';
import { badEntry } from './physical-image.ts';

const STACK_BYTES = 256 * 1024;
/** Clear of the boot information below it and the page tables above it. */
const STACK_FROM = 0x1f000;
/** How far a position-independent kernel that was linked at zero moves. */
const RELOCATION_BIAS = BigInt(2 * MIB);
/** By custom, a kernel in the top 2 GiB lies this far above its physical address. */
const KERNEL_HALF = 0xffff_ffff_8000_0000n;
const PAGE = BigInt(PAGE_BYTES);

/** Whole pages, holding one segment or several that share pages. */
interface Run {
  readonly start: bigint;
  end: bigint;
  readonly segments: ElfSegment[];
}

function pagesOf({ virtual, memorySize }: ElfSegment): { start: bigint; end: bigint } {
  return { start: virtual & -PAGE, end: (virtual + BigInt(memorySize) + PAGE - 1n) & -PAGE };
}

function checkAddresses(segment: ElfSegment): void {
  const { start, end } = pagesOf(segment);
  for (const address of [start, end - 1n].map(VirtAddr.tryFrom)) {
    if (!address)
      throw new BadImage(`The kernel's segment at ${hex(start)} has addresses that are not canonical.`);
    if (address.index(4) === RECURSIVE_SLOT) {
      throw new BadImage(
        `The kernel's segment at ${hex(start)} lies in PML4 slot ${RECURSIVE_SLOT}, the recursive one.`,
      );
    }
  }
}

function runsOf(segments: readonly ElfSegment[]): Run[] {
  const runs: Run[] = [];
  for (const segment of segments.toSorted((a, b) => Number(a.virtual - b.virtual))) {
    const { start, end } = pagesOf(segment);
    const last = runs.at(-1);
    if (last && start < last.end) {
      last.segments.push(segment);
      if (end > last.end) last.end = end;
    } else runs.push({ start, end, segments: [segment] });
  }
  return runs;
}

/** At the physical address that the file gives, else by custom, if that is free RAM. */
function reserveAsLinked(memory: MemoryPlan, { start, end, segments: [first] }: Run): number | undefined {
  const length = Number(end - start);
  const address = [first.physical - (first.virtual - start), start - KERNEL_HALF]
    .map(Number)
    .find((candidate) => candidate % PAGE_BYTES === 0 && memory.isFree(candidate, length));
  if (address !== undefined) memory.place('The kernel', address, new Uint8Array(), length);
  return address;
}

/** A page that segments share allows what any of them does. */
function regionsOf(run: Run, physical: number): Region[] {
  const edges = new Set(run.segments.map(pagesOf).flatMap(({ start, end }) => [start, end]));
  const sorted = [...edges].sort((a, b) => Number(a - b));
  return sorted.slice(0, -1).map((virtual, index) => {
    const here = run.segments.filter((one) => pagesOf(one).start <= virtual && virtual < pagesOf(one).end);
    return {
      virtual,
      length: Number(sorted[index + 1] - virtual),
      physical: physical + Number(virtual - run.start),
      flags: { writable: here.some((one) => one.writable), noExecute: !here.some((one) => one.executable) },
    };
  });
}

function placeSegments(memory: MemoryPlan, segments: readonly ElfSegment[]): Region[] {
  const runs = runsOf(segments);
  const asLinked = runs.map((run) => reserveAsLinked(memory, run));
  const regions = runs.flatMap((run, index) => {
    const physical =
      asLinked[index] ?? memory.reserve('The kernel', Number(run.end - run.start), { from: EXTENDED_MEMORY });
    for (const { virtual, bytes } of run.segments) {
      memory.place('The kernel', physical + Number(virtual - run.start), bytes);
    }
    return regionsOf(run, physical);
  });
  // All else that the loader makes must be identity-mapped, which it cannot be where the kernel appears.
  for (const { start, end } of runs) memory.avoid(Number(start), Number(end - start));
  return regions;
}

/** As after a call: the return address, which leads to a halt, leaves RSP 8 below a multiple of 16. */
function placeStack(memory: MemoryPlan): { rsp: number; regions: Region[] } {
  const guard = memory.reserve('The stack', PAGE_BYTES + STACK_BYTES, { from: STACK_FROM });
  const bottom = guard + PAGE_BYTES;
  const returnAddress = u64(ROM.halt);
  const rsp = bottom + STACK_BYTES - returnAddress.length;
  memory.place('The stack', rsp, returnAddress);
  const flags = { writable: true, noExecute: true };
  return {
    rsp,
    regions: [
      { virtual: BigInt(guard), length: PAGE_BYTES },
      { virtual: BigInt(bottom), length: STACK_BYTES, physical: bottom, flags },
    ],
  };
}

export function loadPlainElf(elf: Elf, request: LoadRequest): LoadedKernel {
  const { memory } = request;
  const linked = loadableSegments(elf);
  const total = linked.reduce((sum, { memorySize }) => sum + memorySize, 0);
  if (total > memory.memoryBytes) throw memory.tooLarge('The kernel', EXTENDED_MEMORY + total);

  const movable = elf.type === FILE_TYPE.shared;
  const bias = movable && linked.some(({ virtual }) => virtual < PAGE) ? RELOCATION_BIAS : 0n;
  const segments = movable ? relocatedSegments(elf, bias) : linked;
  for (const segment of segments) checkAddresses(segment);
  const rip = elf.entry + bias;
  if (elf.entry === 0n && linked.every(({ offset, virtual }) => virtual !== 0n || offset === 0))
    throw badEntry(0);
  if (!segments.some((segment) => holdsAddress(segment, rip))) throw badEntry(elf.entry);

  const kernel = placeSegments(memory, segments);
  const rdi = placeTaggedInformation(request, { loadBase: bias > 0n ? Number(bias) : undefined });
  const gdt = memory.add('The GDT', flatGdt(KERNEL_CODE_64).toBytes(), INFORMATION);
  const stack = placeStack(memory);
  const cr3 = placePageTables(memory, [...kernel, ...stack.regions]);
  return { entry: { mode: 'long', rip, rsp: stack.rsp, rdi, cr3, gdt } };
}
