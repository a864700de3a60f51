/** The framing of gdb's remote protocol: `$payload#checksum`. In these strings a character stands for a byte. */
import { MAX_GDB_PACKET_BYTES } from '../../emulator-worker/limits.ts';

export type Message =
  | { readonly kind: 'packet'; readonly payload: string }
  /** A packet that was too long or failed its checksum, a request to repeat our last one, or Ctrl-C. */
  | { readonly kind: 'damaged' | 'repeat' | 'interrupt' };

const CONTROL_C = '\x03';
/** An escaped byte is `}`, and then the byte with this bit flipped. */
const ESCAPE_BIT = 0x20;

const flip = (character: string): string => String.fromCharCode(character.charCodeAt(0) ^ ESCAPE_BIT);

export function hexByte(value: number): string {
  return (value & 0xff).toString(16).padStart(2, '0');
}

export function hexOfText(text: string): string {
  return Buffer.from(text).toString('hex');
}

function checksum(body: string): string {
  return hexByte(Buffer.from(body, 'latin1').reduce((sum, byte) => sum + byte, 0));
}

export function frame(payload: string): string {
  const body = payload.replace(/[$#}*]/g, (character) => `}${flip(character)}`);
  return `$${body}#${checksum(body)}`;
}

export class PacketReader {
  /** Undefined between packets. It stops growing one byte past the limit. */
  private body: string | undefined;
  /** Undefined until the `#`. */
  private digits: string | undefined;

  *read(chunk: string): Generator<Message> {
    for (const character of chunk) {
      if (character === '$') [this.body, this.digits] = ['', undefined];
      else if (this.body === undefined) {
        if (character === CONTROL_C) yield { kind: 'interrupt' };
        else if (character === '-') yield { kind: 'repeat' };
      } else if (this.digits !== undefined) {
        this.digits += character.toLowerCase();
        if (this.digits.length === 2) yield this.finish(this.body);
      } else if (character === '#') this.digits = '';
      else if (this.body.length <= MAX_GDB_PACKET_BYTES) this.body += character;
    }
  }

  private finish(body: string): Message {
    this.body = undefined;
    if (body.length > MAX_GDB_PACKET_BYTES || this.digits !== checksum(body)) return { kind: 'damaged' };
    return { kind: 'packet', payload: body.replace(/\}(.)/gs, (_, escaped: string) => flip(escaped)) };
  }
}
