/** Files that the command writes at the end of a run. */

import {
  accessSync,
  closeSync,
  constants,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, resolve } from 'node:path';
import { attempt, BadInput } from './bad-input.ts';

export class Destination {
  private readonly path: string;
  private readonly flag: string;
  private readonly doing: string;

  /** Refuses a bad path before a long run, not after it. An earlier file is left alone. */
  constructor(path: string, flag: string, what: string, inUse: (stats: Stats) => boolean) {
    this.path = path;
    this.flag = flag;
    this.doing = `write the ${what} to ${path}`;
    if (path === '') throw new BadInput(`The ${what}'s file name is empty.`);
    attempt(this.doing, () => {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (stats?.isDirectory() || path.endsWith('/'))
        throw new BadInput(`${path} is a folder. ${flag} takes a file name.`);
      if (stats && inUse(stats)) throw new BadInput(`${flag} would overwrite ${path}, which the guest uses.`);
      accessSync(stats ? path : dirname(path), constants.W_OK);
    });
  }

  mustDifferFrom(other: Destination | undefined): void {
    if (other && resolve(other.path) === resolve(this.path)) {
      throw new BadInput(`${this.flag} and ${other.flag} would both write ${this.path}.`);
    }
  }

  write(text: string): void {
    attempt(this.doing, () => writeFileSync(this.path, text));
  }

  writeWhole(bytes: Uint8Array): Promise<void> {
    return this.replace(async (append) => append(bytes));
  }

  /** The file appears whole or not at all, so an earlier one outlives a failure or a kill. */
  async replace(produce: (append: (bytes: Uint8Array) => void) => Promise<void>): Promise<void> {
    const io = <T>(operation: () => T): T => attempt(this.doing, operation);
    const stats = io(() => statSync(this.path, { throwIfNoEntry: false }));
    // A pipe or a device cannot be replaced, and a link should still lead to the file.
    const final = stats?.isFile() ? io(() => realpathSync(this.path)) : this.path;
    const draft = !stats || stats.isFile() ? `${final}.${process.pid}.part` : undefined;
    const descriptor = io(() => openSync(draft ?? final, 'w', stats?.mode));
    try {
      await produce((bytes) => io(() => writeFileSync(descriptor, bytes)));
      if (!draft) return;
      io(() => fsyncSync(descriptor));
      io(() => renameSync(draft, final));
    } finally {
      closeSync(descriptor);
      if (draft) rmSync(draft, { force: true });
    }
  }
}
