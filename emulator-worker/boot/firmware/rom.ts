/** The 64 KiB ROM: code, fonts and the tables that never change. */
import { KERNEL_CODE_32 } from '../../arch/gdt.ts';
import { concat, cString, struct, text, u8, u16, zeros } from '../bytes.ts';
import { flatGdt } from '../entry.ts';
import { ROM, ROM_BASE, ROM_BYTES } from './layout.ts';
import { romCode } from './rom-code.ts';
import { font } from './video/font.ts';
import { staticFunctionality } from './video/queries.ts';
import { VBE_MODES } from './video/vbe-modes.ts';

const MODEL_AT = 0xfc;
const FEATURE = { ebda: 0x04, keyboardIntercept: 0x10, rtc: 0x20, secondPic: 0x40 } as const;
const KEYBOARD_FUNCTION_9 = 0x40;
const END_OF_MODES = 0xffff;
const ASCII_CHARACTERS = 128;

/** What INT 15h, C0h points to. */
function systemConfiguration(): Uint8Array {
  const body = struct({
    model: u8(MODEL_AT),
    submodel: u8(0),
    revision: u8(1),
    features: u8(FEATURE.ebda | FEATURE.keyboardIntercept | FEATURE.rtc | FEATURE.secondPic),
    moreFeatures: u8(KEYBOARD_FUNCTION_9),
    reserved: zeros(3),
  });
  return concat([u16(body.length), body]);
}

/** What vector 1Eh points to, for a 1.44 MB drive. Boot sectors copy and patch it. */
function floppyParameters(): Uint8Array {
  return struct({
    stepRate: u8(0xaf),
    headLoadTime: u8(0x02),
    motorOffTicks: u8(37),
    sectorSizeCode: u8(2),
    sectorsPerTrack: u8(18),
    gap: u8(0x1b),
    dataLength: u8(0xff),
    formatGap: u8(0x6c),
    filler: u8(0xf6),
    settleMilliseconds: u8(15),
    motorStartEighths: u8(8),
  });
}

interface Rom {
  readonly bytes: Uint8Array;
  readonly handlerOf: (vector: number) => number;
}

function buildRom(): Rom {
  const { pieces, handlerOf } = romCode();
  pieces
    .set(ROM.font16, font(16))
    .set(ROM.font14, font(14))
    .set(ROM.font8, font(8))
    .set(ROM.asciiFont, font(8).subarray(0, 8 * ASCII_CHARACTERS))
    .set(ROM.gdt, flatGdt(KERNEL_CODE_32).toBytes())
    .set(ROM.videoFunctions, staticFunctionality())
    .set(ROM.vbeName, cString('Longmode'))
    .set(ROM.vbeModes, concat([...VBE_MODES.map(({ number }) => number), END_OF_MODES].map(u16)))
    .set(ROM.configuration, systemConfiguration())
    .set(ROM.floppyParameters, floppyParameters())
    .set(ROM.date, text('01/01/26'))
    .set(ROM.model, u8(MODEL_AT));
  const bytes = zeros(ROM_BYTES);
  for (const [address, piece] of pieces) bytes.set(piece, address - ROM_BASE);
  return { bytes, handlerOf };
}

let built: Rom | undefined;

export function rom(): Rom {
  built ??= buildRom();
  return built;
}
