/** The source text that the page has: the demo's, or that of a folder which the user has chosen. */
import { sourcesUrl } from 'virtual:demo';
import { useEffect, useState } from 'react';
import { useLink, useStore } from '../machine/hooks.ts';
import { isDemo } from '../machine/setups.ts';
import { Store } from '../machine/store.ts';
import { findSource, readLines, type Sources } from './sources.ts';

/** Lines by recorded path. */
export type Texts = ReadonlyMap<string, readonly string[]>;

const NO_TEXTS: Texts = new Map();
const chosen = new Store<Sources>(new Map());
let demo: Promise<Sources> | undefined;
const read = new WeakMap<Blob, Promise<string[]>>();

export function chooseSources(files: readonly File[]): void {
  chosen.set(new Map(files.map((file) => [file.webkitRelativePath || file.name, file])));
}

async function fetchDemo(): Promise<Sources> {
  const texts: Record<string, string> = await (await fetch(sourcesUrl)).json();
  return new Map(Object.entries(texts).map(([path, text]) => [path, new Blob([text])]));
}

function demoSources(): Promise<Sources> {
  demo ??= fetchDemo().catch(() => {
    demo = undefined;
    return new Map();
  });
  return demo;
}

/** A file that has changed on disk since it was chosen cannot be read, and is left out. */
async function readAll(sources: Sources, paths: readonly string[]): Promise<Texts> {
  const texts = new Map<string, string[]>();
  for (const path of paths) {
    const file = findSource(sources, path);
    if (!file) continue;
    if (!read.has(file)) read.set(file, readLines(file));
    const lines = await read.get(file)?.catch(() => undefined);
    if (lines) texts.set(path, lines);
  }
  return texts;
}

export function useTexts(paths: readonly string[]): Texts {
  const ofDemo = isDemo(useStore(useLink().setup));
  const folder = useStore(chosen);
  const [texts, setTexts] = useState(NO_TEXTS);
  const wanted = [...new Set(paths)].sort().join('\n');
  useEffect(() => {
    let current = wanted !== '';
    const load = async (): Promise<void> => {
      const found = await readAll(ofDemo ? await demoSources() : folder, wanted.split('\n'));
      if (current) setTexts(found);
    };
    if (current) void load();
    return () => {
      current = false;
    };
  }, [ofDemo, folder, wanted]);
  return texts;
}
