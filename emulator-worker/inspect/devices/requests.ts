/** A descriptor chain, and the request that it makes. */
import { SECTOR_BYTES } from '../../devices/disk/disk.ts';
import {
  type BlockRequest,
  decodeRequest,
  decodeSegment,
  HEADER_BYTES,
  REQUEST,
  REQUEST_STATUS,
  SEGMENT_BYTES,
} from '../../devices/virtio/block-request.ts';
import { VirtioConsole } from '../../devices/virtio/console.ts';
import { type Chain, DESCRIPTOR_FLAG, type Link } from '../../devices/virtio/descriptor-table.ts';
import type { VirtioDevice } from '../../devices/virtio/device.ts';
import type { Completion, Virtqueue } from '../../devices/virtio/queue.ts';
import { ProtocolError } from '../../devices/virtio/violations.ts';

export interface DescriptorView {
  readonly index: number;
  readonly inIndirectTable: boolean;
  readonly address: bigint;
  readonly length: number;
  /** Who may write the buffer. An indirect table is no buffer. */
  readonly kind: 'readable' | 'writable' | 'indirect';
  /** What the buffer is for, in the request. */
  readonly role: string | undefined;
}

export interface ChainView {
  readonly descriptors: readonly DescriptorView[];
  /** How many more there are than are listed. */
  readonly leftOut: number;
  readonly request?: string;
  /** The start of a console's bytes, with escapes. */
  readonly text?: string;
  /** The answer, once the chain has been used. */
  readonly outcome?: { readonly text: string; readonly ok: boolean };
  /** The rule that it breaks. */
  readonly problem?: string;
}

type Meaning = Pick<ChainView, 'request' | 'text' | 'outcome' | 'problem'>;

const LISTED_DESCRIPTORS = 8;
const SHOWN_BYTES = 48;
const STATUS_NAMES: Readonly<Record<number, string>> = {
  [REQUEST_STATUS.ok]: 'OK',
  [REQUEST_STATUS.ioError]: 'I/O error',
  [REQUEST_STATUS.unsupported]: 'unsupported',
};
const ESCAPES: Readonly<Record<string, string>> = {
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\x1b': '\\e',
  '\\': '\\\\',
};

function escaped(bytes: Uint8Array, total: number): string {
  const text = String.fromCharCode(...bytes).replace(
    /[^ -[\]-~]/g,
    (character) => ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
  return total > bytes.length ? `${text}…` : text;
}

function amount(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

function sectors(verb: string, first: bigint, count: number): string {
  if (!Number.isInteger(count) || count === 0)
    return `${verb} ${amount(count * SECTOR_BYTES, 'byte')} at sector ${first}`;
  return count === 1 ? `${verb} sector ${first}` : `${verb} sectors ${first} to ${first + BigInt(count - 1)}`;
}

function blockRequestName(request: BlockRequest): string {
  const { type, sector, inBytes, outBytes } = request;
  switch (type) {
    case REQUEST.read:
    case REQUEST.write:
      return sectors(type === REQUEST.read ? 'Read' : 'Write', sector, (inBytes + outBytes) / SECTOR_BYTES);
    case REQUEST.flush:
      return 'Flush';
    case REQUEST.getId:
      return "Get the disk's ID";
    case REQUEST.discard:
    case REQUEST.writeZeroes: {
      const first = decodeSegment(request, 0);
      const more = outBytes > SEGMENT_BYTES ? ', and more' : '';
      return sectors(type === REQUEST.discard ? 'Discard' : 'Zero', first.sector, first.count) + more;
    }
    default:
      return `Unknown type ${type}`;
  }
}

/** `bytes` are those that were passed on, if the chain has been used. */
function consoleMeaning({ readable, writable }: Chain, bytes?: Uint8Array): Meaning {
  const outcome = bytes && { text: 'done', ok: true };
  if (readable.length === 0 && !bytes)
    return { request: `Room for ${amount(writable.length, 'byte')} of input` };
  const [verb, length] = readable.length > 0 ? ['Send', readable.length] : ['Receive', bytes?.length ?? 0];
  const shown = bytes?.subarray(0, SHOWN_BYTES) ?? readable.read(0, Math.min(length, SHOWN_BYTES));
  return { request: `${verb} ${amount(length, 'byte')}`, text: escaped(shown, length), outcome };
}

function blockRole(link: Link, buffers: readonly Link[]): string {
  if (link === buffers[0]) return link.length > HEADER_BYTES ? 'header, data' : 'header';
  if (link !== buffers.at(-1) || !(link.flags & DESCRIPTOR_FLAG.write)) return 'data';
  return link.length > 1 ? 'data, status' : 'status';
}

function chainView(links: readonly Link[], meaning: Meaning, hasRoles: boolean): ChainView {
  const buffers = links.filter(({ flags }) => !(flags & DESCRIPTOR_FLAG.indirect));
  // The last is kept, since it is the status.
  const listed =
    links.length > LISTED_DESCRIPTORS
      ? [...links.slice(0, LISTED_DESCRIPTORS - 1), ...links.slice(-1)]
      : links;
  const descriptors = listed.map((link): DescriptorView => {
    const { index, inIndirectTable, address, length, flags } = link;
    const kind =
      flags & DESCRIPTOR_FLAG.indirect ? 'indirect' : flags & DESCRIPTOR_FLAG.write ? 'writable' : 'readable';
    const role = hasRoles && kind !== 'indirect' ? blockRole(link, buffers) : undefined;
    return { index, inIndirectTable, address, length, kind, role };
  });
  return { ...meaning, descriptors, leftOut: links.length - listed.length };
}

/** A chain as it lies in memory now. */
export function inspectChain(device: VirtioDevice, { table }: Virtqueue, head: number): ChainView {
  const links: Link[] = [];
  try {
    for (const link of table.follow(head)) links.push(link);
    const chain = table.chain(head, device.usesIndirect);
    if (device instanceof VirtioConsole) return chainView(links, consoleMeaning(chain), false);
    return chainView(links, { request: blockRequestName(decodeRequest(chain)) }, true);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return chainView(links, { problem: error.message }, false);
  }
}

/** A chain as it was when the device used it. */
export function inspectCompletion({ chain, outcome }: Completion): ChainView {
  if ('bytes' in outcome) return chainView(chain.links, consoleMeaning(chain, outcome.bytes), false);
  const { request, status } = outcome;
  const answer = { text: STATUS_NAMES[status], ok: status === REQUEST_STATUS.ok };
  return chainView(chain.links, { request: blockRequestName(request), outcome: answer }, true);
}
