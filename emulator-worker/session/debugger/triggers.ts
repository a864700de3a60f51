/** Turns what a user asks to stop at into probes. */
import { isCanonical } from '../../arch/address.ts';
import { hex } from '../../arch/bit-layout.ts';
import { PHYSICAL_ADDRESS_BITS } from '../../arch/page-entry.ts';
import type { Hit, Probe } from '../../cpu/probes/probe.ts';
import { NO_SYMBOLS, type Symbols } from '../../inspect/symbols/symbols.ts';
import type { BreakpointSpec } from './breakpoints.ts';

/** Its message is the sentence that users see. */
export class BadBreakpoint extends Error {
  override readonly name = 'BadBreakpoint';
}

export interface Trigger {
  readonly probe: Probe;
  accepts(hit: Hit): boolean;
}

const VECTORS = 256;
const PARAGRAPH = 16n;
const always = (): boolean => true;

function whyUnknown(text: string, symbols: Symbols): string {
  if (!text) return 'Give an address, a name, or a line such as main.c:12.';
  if (symbols === NO_SYMBOLS)
    return `"${text}" is not an address, and the kernel has no symbols. Open its ELF file for them.`;
  if (/:\d+$/.test(text))
    return `There is no code for ${text}. Is that the file's name, and was it compiled with -g?`;
  return `The kernel has no function or variable called "${text}".`;
}

/** A name wins over a hexadecimal number without its 0x, such as `add`. Throws `BadBreakpoint`. */
export function addressesOf(location: string, symbols: Symbols): bigint[] {
  const text = location.trim();
  const [, name = text, offset = '0'] = /^(.+?)\s*\+\s*(0x[\da-f]+|\d+)$/i.exec(text) ?? [];
  const named = /^0x/i.test(name) ? [] : symbols.resolve(name);
  if (named.length > 0) return named.map((address) => address + BigInt(offset));
  const number = /^\*?(?:(?:0x)?([\da-f]{1,4}):)?(?:0x)?([\da-f]{1,16})$/i.exec(
    name.replace(/(?<=[\da-f])[_`]/gi, ''),
  );
  if (!number) throw new BadBreakpoint(whyUnknown(name, symbols));
  const [, segment = '0', digits] = number;
  return [BigInt(`0x${segment}`) * PARAGRAPH + BigInt(`0x${digits}`) + BigInt(offset)];
}

function virtual(address: bigint): bigint {
  if (isCanonical(address)) return address;
  throw new BadBreakpoint(`${hex(address)} is not a canonical address, so nothing can be there.`);
}

function physical(address: bigint): bigint {
  if (address >> BigInt(PHYSICAL_ADDRESS_BITS) === 0n) return address;
  throw new BadBreakpoint(
    `${hex(address)} is not a physical address: those have ${PHYSICAL_ADDRESS_BITS} bits.`,
  );
}

/** A higher-half kernel begins at its load address. Later a user's program may have that address. */
function codeTriggers(location: string, symbols: Symbols): Trigger[] {
  return addressesOf(location, symbols).flatMap((address): Trigger[] => {
    const loaded = symbols.loadAddress(address);
    const linked: Trigger = { probe: { kind: 'code', address: virtual(address) }, accepts: always };
    if (loaded === undefined) return [linked];
    return [linked, { probe: { kind: 'code', address: loaded }, accepts: ({ site }) => site.cpl === 0 }];
  });
}

function memoryProbes(
  { location, space, on, length }: BreakpointSpec & { kind: 'memory' },
  symbols: Symbols,
): Probe[] {
  if (length !== undefined && !(Number.isSafeInteger(length) && length > 0)) {
    throw new BadBreakpoint('A watchpoint covers a whole number of bytes, one or more.');
  }
  return addressesOf(location, symbols).map((linked) => {
    const symbol = symbols.symbolAt(linked);
    const address = space === 'virtual' ? virtual(linked) : physical(symbols.loadAddress(linked) ?? linked);
    return {
      kind: 'memory',
      space,
      on,
      address,
      length: length ?? (symbol?.start === linked ? symbol.size : 1),
    };
  });
}

function probesFor(spec: Exclude<BreakpointSpec, { kind: 'code' }>, symbols: Symbols): Probe[] {
  if (spec.kind === 'memory') return memoryProbes(spec, symbols);
  if (spec.kind === 'cr3') return [{ kind: 'register', name: 'cr3' }];
  const vector = (spec.kind === 'trap' ? spec.vector : undefined) ?? 0;
  if (Number.isInteger(vector) && vector >= 0 && vector < VECTORS) return [spec];
  throw new BadBreakpoint(`A vector is a number from 0 to ${VECTORS - 1}.`);
}

export function triggersFor(spec: BreakpointSpec, symbols: Symbols): Trigger[] {
  if (spec.kind === 'code') return codeTriggers(spec.location, symbols);
  // The walk reads entries and sets their A and D bits all the time, which would hide the kernel's own accesses.
  const accepts = (hit: Hit): boolean => hit.kind !== 'memory' || hit.by !== 'page-walk';
  return probesFor(spec, symbols).map((probe) => ({ probe, accepts }));
}
