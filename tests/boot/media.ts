/** Disk and CD images for tests. */

export const FLOPPY_BYTES = 1440 * 1024;
export const CD_SECTOR = 2048;
/** The CD sector at which `cdImage` puts the boot image. */
export const BOOT_IMAGE_SECTOR = 20;

/** Every sector after the first starts with its own number. */
export function numberedDisk(bytes, bootSector = []) {
  const disk = Buffer.alloc(bytes);
  for (let sector = 1; sector < bytes / 512; sector++) disk.writeUInt32LE(sector, 512 * sector);
  disk.set(bootSector);
  return disk;
}

/** An ISO 9660 volume with no files. Without `image` it has no El Torito record either. */
export function cdImage(image, { emulation = 0, platform = 0, loadSegment = 0, sectors = 1 } = {}) {
  const cd = Buffer.alloc((BOOT_IMAGE_SECTOR + Math.ceil((image?.length ?? 0) / CD_SECTOR)) * CD_SECTOR);
  const descriptors = [
    '\x01CD001\x01',
    ...(image ? ['\0CD001\x01EL TORITO SPECIFICATION'] : []),
    '\xffCD001\x01',
  ];
  for (const [index, text] of descriptors.entries()) cd.write(text, (16 + index) * CD_SECTOR, 'latin1');
  if (!image) return cd;
  cd.writeUInt32LE(19, 17 * CD_SECTOR + 0x47);
  const catalog = cd.subarray(19 * CD_SECTOR);
  catalog.set([1, platform]);
  catalog.writeUInt16LE(-(1 + (platform << 8) + 0xaa55) & 0xffff, 28);
  catalog.set(
    [0x55, 0xaa, 0x88, emulation, loadSegment, loadSegment >> 8, 0, 0, sectors, 0, BOOT_IMAGE_SECTOR],
    30,
  );
  cd.set(image, BOOT_IMAGE_SECTOR * CD_SECTOR);
  return cd;
}
