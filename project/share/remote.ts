/** Files that a link names by address, size and hash. */
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';
import { equipped } from '../bootable.ts';
import { baseName } from '../compiler/paths.ts';
import { readSharedFile } from './bundle.ts';
import { BadShare, type LocalContent, type RemoteContent, type Shared } from './shared.ts';

export interface FetchOptions {
  /** The page's address, or the link's. */
  readonly base?: string;
  /** Asked before anything is fetched from an origin other than `trustedOrigin`. */
  consent(url: URL, size: number): boolean | Promise<boolean>;
  readonly trustedOrigin?: string;
  onProgress?(received: number, size: number): void;
  /** Aborting it rejects with its reason. */
  readonly signal?: AbortSignal;
}

/** Names the file that is, or will be, at `url`. */
export function remoteContent(url: string, bytes: Uint8Array): RemoteContent {
  return { kind: 'remote', url, size: bytes.length, sha256: bytesToHex(sha256(bytes)) };
}

/** Throws `BadShare` for an address that Longmode would not fetch. */
export function addressOf(url: string, base?: string): URL {
  const address = URL.canParse(url, base) ? new URL(url, base) : undefined;
  if (address && /^https?:$/.test(address.protocol) && !address.username && !address.password) return address;
  throw new BadShare("The file's address must be an http or https URL with no user name or password.");
}

/** A browser does not tell a script why a request failed. */
function unreachable({ href, host }: URL, foreign: boolean): BadShare {
  const cors = `If the address opens by itself in a browser, then ${host} does not let other sites read it (CORS): it must send "Access-Control-Allow-Origin: *". Download the file and open that instead.`;
  return new BadShare(`${href} could not be fetched. ${foreign ? cors : 'Check the connection.'}`);
}

async function download(url: URL, content: RemoteContent, options: FetchOptions): Promise<Uint8Array> {
  const { signal, onProgress } = options;
  const changed = new BadShare(
    `${url.href} is not the file that the link was made for: its size or hash differs. It may have been replaced, or the address may lead to a web page about it.`,
  );
  const response = await fetch(url, { signal, credentials: 'omit', referrerPolicy: 'no-referrer' });
  const reader = response.body?.getReader();
  if (!response.ok || !reader) {
    await reader?.cancel();
    throw new BadShare(`${url.href} could not be fetched: the server answered ${response.status}.`);
  }
  const bytes = new Uint8Array(content.size);
  const hash = sha256.create();
  let received = 0;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    if (received + chunk.value.length > bytes.length) {
      await reader.cancel();
      throw changed;
    }
    bytes.set(chunk.value, received);
    hash.update(chunk.value);
    received += chunk.value.length;
    onProgress?.(received, bytes.length);
  }
  if (received < bytes.length || bytesToHex(hash.digest()) !== content.sha256) throw changed;
  return bytes;
}

/** Fetches the file that a link names, if it names one. What the link says goes before what a bundle there does. */
export async function fetchShared(shared: Shared, options: FetchOptions): Promise<Shared<LocalContent>> {
  const { content } = shared;
  if (content.kind !== 'remote') return { ...shared, content };
  const url = addressOf(content.url, options.base);
  const foreign = url.origin !== options.trustedOrigin;
  if (foreign && !(await options.consent(url, content.size)))
    throw new BadShare(`The link needs ${url.href}, which was not fetched.`);
  const bytes = await download(url, content, options).catch((error: unknown) => {
    options.signal?.throwIfAborted();
    throw error instanceof TypeError ? unreachable(url, foreign) : error;
  });
  const inner = readSharedFile({ name: baseName(url.pathname) || 'image', bytes });
  if (inner.content.kind === 'remote') throw new BadShare(`${url.href} only names yet another file.`);
  return {
    content: inner.content,
    equipment: equipped(inner.equipment ?? {}, shared.equipment),
    view: shared.view ?? inner.view,
    moment: shared.moment ?? inner.moment,
  };
}
