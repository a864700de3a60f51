/** Text files as editors on any system save them. */

/** Where Windows-1252 differs from Latin-1: 0x80 to 0x9f. Some versions of Node's TextDecoder confuse the two. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const WINDOWS_1252_START = 0x80;
const SNIFFED_BYTES = 256;

/** By its byte-order mark, or else by the zero bytes that ASCII has in UTF-16. */
function utf16Order(bytes: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const head = bytes.subarray(0, SNIFFED_BYTES);
  const zeros = (parity: number): number => head.filter((byte, at) => at % 2 === parity && byte === 0).length;
  if (zeros(1) > head.length / 4) return 'utf-16le';
  return zeros(0) > head.length / 4 ? 'utf-16be' : undefined;
}

export function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeWindows1252(bytes: Uint8Array): string {
  return Array.from(
    bytes,
    (byte) => WINDOWS_1252[byte - WINDOWS_1252_START] ?? String.fromCharCode(byte),
  ).join('');
}

/** A line at a time, since one pasted comment must not change the strings of a file that is otherwise UTF-8. */
function decodeMixed(bytes: Uint8Array): string {
  let text = '';
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    const line = bytes.subarray(start, end);
    text += decodeUtf8(line) ?? decodeWindows1252(line);
    start = end;
  }
  return text;
}

/** UTF-8, UTF-16 or Windows-1252, with any line ends, as text whose lines end in LF. Lines keep their numbers. */
export function decodeText(bytes: Uint8Array): string {
  const order = utf16Order(bytes);
  const text = order ? new TextDecoder(order).decode(bytes) : (decodeUtf8(bytes) ?? decodeMixed(bytes));
  // DOS editors end a file with Ctrl-Z.
  const trimmed = text.endsWith('\x1a') ? text.slice(0, -1) : text;
  return trimmed.replace(/^(?:\ufeff|ï»¿)+/, '').replace(/\r\r\n|\r\n?/g, '\n');
}

export function encodeText(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

/** A stranger's text for a terminal, which would obey its control characters. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd');
}
