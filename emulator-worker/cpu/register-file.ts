import { FILE } from './layout.ts';

/** Typed views of one register file. Offsets are `FILE`'s. */
export class RegisterFile {
  readonly address: number;
  readonly bytes: Uint8Array;
  readonly words: Uint32Array;
  readonly quads: BigUint64Array;
  readonly view: DataView;

  constructor(buffer: ArrayBuffer, address: number) {
    this.address = address;
    this.bytes = new Uint8Array(buffer, address, FILE.bytes);
    this.words = new Uint32Array(buffer, address, FILE.bytes / 4);
    this.quads = new BigUint64Array(buffer, address, FILE.bytes / 8);
    this.view = new DataView(buffer, address, FILE.bytes);
  }
}
