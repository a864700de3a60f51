/** What all ACPI tables share, and the pointer that leads to them (ACPI 6.5, sections 5.2.3 to 5.2.6). */
import { checksummed, struct, text, u8, u32, u64, zeros } from '../bytes.ts';
import { ROM } from '../firmware/layout.ts';

const OEM = 'LONGMD';
const HEADER_BYTES = 36;
export const RSDP_V1_BYTES = 20;
const RSDP_BYTES = 36;
const RSDP_REVISION = 2;

export const ADDRESS_SPACE = { memory: 0, ports: 1 } as const;

export function acpiTable(signature: string, revision: number, body: Uint8Array): Uint8Array {
  return checksummed((checksum) =>
    struct({
      signature: text(signature),
      length: u32(HEADER_BYTES + body.length),
      revision: u8(revision),
      checksum,
      oem: text(OEM),
      oemTable: text('LONGMODE'),
      oemRevision: u32(1),
      creator: text('LONG'),
      creatorRevision: u32(1),
      body,
    }),
  );
}

/** A Generic Address Structure. */
export function genericAddress(space: number, address: number, bytes: number): Uint8Array {
  return struct({
    space: u8(space),
    bits: u8(8 * bytes),
    offset: u8(0),
    accessSize: u8(0),
    address: u64(address),
  });
}

/** The RSDP. Its first part is that of ACPI 1.0, with a checksum of its own. */
export function rootPointer(): Uint8Array {
  const first = checksummed((checksum) =>
    struct({
      signature: text('RSD PTR '),
      checksum,
      oem: text(OEM),
      revision: u8(RSDP_REVISION),
      rsdt: u32(ROM.rsdt),
    }),
  );
  return checksummed((checksum) =>
    struct({ first, length: u32(RSDP_BYTES), xsdt: u64(ROM.xsdt), checksum, reserved: zeros(3) }),
  );
}
