/** Finds the text of a source file. An ELF file has only its path, as it was on the machine that compiled it. */

/** By relative path. A file is read when it is first shown. */
export type Sources = ReadonlyMap<string, Blob>;

const MAX_SOURCE_BYTES = 2 ** 20;

function partsOf(path: string): string[] {
  return path.split(/[/\\]/).reverse();
}

/** The file whose path has the longest ending in common. If two tie, neither: the wrong text would mislead. */
export function findSource(sources: Sources, recorded: string): Blob | undefined {
  const wanted = partsOf(recorded);
  let best: { shared: number; file: Blob | undefined } = { shared: 0, file: undefined };
  for (const [path, file] of sources) {
    if (!path.endsWith(wanted[0])) continue;
    const parts = partsOf(path);
    const differing = parts.findIndex((part, index) => part !== wanted[index]);
    const shared = differing < 0 ? parts.length : differing;
    if (shared >= best.shared) best = { shared, file: shared > best.shared ? file : undefined };
  }
  return best.file;
}

export async function readLines(file: Blob): Promise<string[]> {
  const text = await file.slice(0, MAX_SOURCE_BYTES).text();
  return text.replace(/\r?\n$/, '').split(/\r?\n/);
}
