import { expect, test, vi } from 'vitest';
import { MIB } from '../bus/ram.ts';
import { diskToBlob, openDisk } from './setup.ts';

test("a big disk's download has the guest's changes, and only the parts around them are read", async () => {
  const bytes = Buffer.alloc(40 * MIB + 100, 'pattern');
  const disk = await openDisk({ id: 1, file: new File([bytes], 'big.img') });
  const sector = Buffer.alloc(512, 'new');
  disk.write((9 * MIB) / 512, sector);
  bytes.set(sector, 9 * MIB);

  const reads = vi.spyOn(disk, 'fetch');
  const image = await diskToBlob(disk);
  expect(bytes.equals(Buffer.from(await image.arrayBuffer()))).toBe(true);
  expect(reads).toHaveBeenCalledOnce();
});
