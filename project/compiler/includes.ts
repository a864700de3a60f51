/** Which files a source reads. Its job is given just those, so that editing any other does not rebuild it. */
import { encodeText } from '../text.ts';
import { foldPath, roleOf } from './paths.ts';
import type { Job } from './toolchain.ts';

type Files = Job['inputs'];

/** The name is absent where a macro makes it, or it stands in a string of inline assembly. */
const INCLUDE =
  /((?:^[ \t]*#[ \t]*include(?:_next)?\b|__has_include[ \t]*\(|(?<![\w/])\.(?:include|incbin)\b)[ \t]*)(?:(["<])([^">\n]+)(?=[">]))?/gm;
const LEADING_DOTS = /^(?:\.\.?[/\\])*/;

export class Includes {
  private readonly files: Files;
  private readonly folded: (readonly [path: string, folded: string])[];
  /** `named` is undefined if any file may be meant. */
  private readonly scanned = new Map<string, { bytes: Uint8Array; named: string[] | undefined }>();

  constructor(files: Files) {
    this.files = files;
    this.folded = [...files.keys()].map((path) => [path, `/${foldPath(path)}`]);
  }

  /** These files and all that they may include, directly or not. */
  readBy(paths: readonly string[]): Files {
    const reached = new Set(paths.filter((path) => this.files.has(path)));
    // A Set's iterator also visits what is added on the way.
    for (const path of reached)
      for (const other of this.scan(path).named ?? this.files.keys()) reached.add(other);
    return new Map(
      [...this.files.keys()].filter((path) => reached.has(path)).map((path) => [path, this.scan(path).bytes]),
    );
  }

  /** Also respells a name that only a system that ignores case and accents' encoding would find. */
  private scan(path: string): { bytes: Uint8Array; named: string[] | undefined } {
    const known = this.scanned.get(path);
    if (known) return known;
    const bytes = this.files.get(path) ?? new Uint8Array();
    const text = roleOf(path) ? new TextDecoder().decode(bytes) : '';
    const named: string[] = [];
    let open = false;
    const respelled = text.replace(INCLUDE, (whole, directive: string, quote?: string, name?: string) => {
      const ending = `/${foldPath(name ?? '')}`;
      const matches = this.folded.filter(([, folded]) => folded.endsWith(ending)).map(([match]) => match);
      named.push(...matches);
      open ||= name === undefined || (matches.length === 0 && name.includes('\\'));
      if (name === undefined || matches.length === 0) return whole;
      const spellings = matches.map((match) =>
        match
          .split('/')
          .slice(1 - ending.split('/').length)
          .join('/'),
      );
      if (spellings.some((spelling) => name.endsWith(spelling))) return whole;
      const dots = LEADING_DOTS.exec(name)?.[0].replaceAll('\\', '/');
      return `${directive}${quote}${dots}${spellings[0]}`;
    });
    const result = {
      bytes: respelled === text ? bytes : encodeText(respelled),
      named: open ? undefined : named,
    };
    this.scanned.set(path, result);
    return result;
  }
}
