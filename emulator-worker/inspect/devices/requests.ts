/** A descriptor chain as it lies in memory, and the request that it makes. */
import { SECTOR_BYTES } from '../../devices/disk/disk.ts';
import {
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
import type { Virtqueue } from '../../devices/virtio/queue.ts';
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
  readonly head: number;
  readonly descriptors: readonly DescriptorView[];
  /** How many more there are than are listed. */
  readonly leftOut: number;
  readonly request: string | undefined;
  /** The start of a console's bytes, with escapes. */
  readonly text: string | undefined;
  /** The answer, once the chain has been used. */
  readonly outcome: { readonly text: string; readonly ok: boolean } | undefined;
  /** The rule that it breaks. */
  readonly problem: string | undefined;
}

type Meaning = Pick<ChainView, 'request' | 'text' | 'outcome'>;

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

function blockRequestName(chain: Chain): string {
  const request = decodeRequest(chain);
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

function blockMeaning(chain: Chain, written: number | undefined): Meaning {
  const request = blockRequestName(chain);
  const [status] = chain.writable.read(chain.writable.length - 1, 1);
  const outcome = { text: STATUS_NAMES[status] ?? `status ${status}`, ok: status === REQUEST_STATUS.ok };
  return { request, text: undefined, outcome: written === undefined ? undefined : outcome };
}

function consoleMeaning({ readable, writable }: Chain, written: number | undefined): Meaning {
  const outcome = written === undefined ? undefined : { text: 'done', ok: true };
  if (readable.length === 0 && written === undefined) {
    return { request: `Room for ${amount(writable.length, 'byte')} of input`, text: undefined, outcome };
  }
  const [verb, buffers, length] =
    readable.length > 0
      ? ['Send', readable, readable.length]
      : ['Receive', writable, Math.min(written ?? 0, writable.length)];
  const text = escaped(buffers.read(0, Math.min(length, SHOWN_BYTES)), length);
  return { request: `${verb} ${amount(length, 'byte')}`, text, outcome };
}

function blockRole(link: Link, buffers: readonly Link[]): string {
  if (link === buffers[0]) return link.length > HEADER_BYTES ? 'header, data' : 'header';
  if (link !== buffers.at(-1) || !(link.flags & DESCRIPTOR_FLAG.write)) return 'data';
  return link.length > 1 ? 'data, status' : 'status';
}

/** `written` is the length in the used ring, if the chain is there. */
export function inspectChain(
  device: VirtioDevice,
  { table }: Virtqueue,
  head: number,
  written?: number,
): ChainView {
  const isConsole = device instanceof VirtioConsole;
  const links: Link[] = [];
  let meaning: Meaning = { request: undefined, text: undefined, outcome: undefined };
  let problem: string | undefined;
  try {
    for (const link of table.follow(head)) links.push(link);
    meaning = (isConsole ? consoleMeaning : blockMeaning)(table.chain(head, device.usesIndirect), written);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    problem = error.message;
  }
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
    const role = isConsole || problem || kind === 'indirect' ? undefined : blockRole(link, buffers);
    return { index, inIndirectTable, address, length, kind, role };
  });
  return { ...meaning, head, descriptors, leftOut: links.length - listed.length, problem };
}
