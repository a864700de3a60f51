/** Which part of the source may import which. docs/architecture.md describes the parts. */
import { posix } from 'node:path';
import { parseSync } from 'vite';

const WORKER = 'emulator-worker/';
const ARCH = `${WORKER}arch/`;
const LIMITS = `${WORKER}limits.ts`;

/** Imports point down this list. Parts in the same row do not import each other. */
const LAYERS: string[][] = [
  ['bench/'],
  ['scripts/'],
  ['app/', 'cli/'],
  ['project/node/'],
  ['project/'],
  ...[
    ...[
      'worker.ts',
      'index.ts',
      'remote/',
      'session/',
      'diagnose/',
      'inspect/',
      'machine/',
      'boot/',
      'devices/',
    ],
    ...['cpu/', 'limits.ts', 'bus/', 'wasm/', 'arch/'],
  ].map((name) => [WORKER + name]),
];

export const CHECKED_FOLDERS = ['app', 'bench', 'cli', 'emulator-worker', 'project', 'scripts'];

interface Import {
  specifier: string;
  typesOnly: boolean;
}

const isTest = (path: string): boolean => /\.test\.tsx?$/.test(path) || path.startsWith('tests/');
const partOf = (path: string): string | undefined => LAYERS.flat().find((part) => path.startsWith(part));
const rowOf = (part: string): number => LAYERS.findIndex((row) => row.includes(part));

/** One sentence for each import of this file that breaks a rule. `path` is from the repository's root. */
export function importViolations(path: string, source: string): string[] {
  if (isTest(path)) return [];
  const part = partOf(path);
  if (!part) return [`${path} is in no known layer: add its folder to scripts/import-rules.ts`];
  return importsOf(path, source).flatMap((imported) => {
    const rule = brokenRule(path, part, imported);
    return rule ? [`${path} imports ${imported.specifier}, but ${rule}`] : [];
  });
}

function brokenRule(path: string, part: string, { specifier, typesOnly }: Import): string | undefined {
  if (!specifier.startsWith('.')) return part === ARCH ? 'arch/ imports nothing' : undefined;
  const target = posix.join(posix.dirname(path), specifier);
  // The benchmark runs the tests' guests.
  if (isTest(target)) return part === 'bench/' ? undefined : 'only tests import test code';
  const targetPart = partOf(target);
  if (!targetPart || targetPart === part) return undefined;
  if (rowOf(targetPart) <= rowOf(part)) return `${targetPart} is not below ${part}`;
  if (part !== 'app/') return undefined;
  if (targetPart === 'project/node/') return 'the page has no Node';
  const isMachine = target.startsWith(WORKER) && targetPart !== ARCH && targetPart !== LIMITS;
  return isMachine && !typesOnly ? 'the page knows the machine only through Comlink and types' : undefined;
}

function importsOf(path: string, source: string): Import[] {
  const { staticImports, staticExports, dynamicImports } = parseSync(path, source).module;
  return [
    // `import { type X }` still loads the module; only `import type { X }` does not.
    ...staticImports.map(({ moduleRequest, start }) => ({
      specifier: moduleRequest.value,
      typesOnly: source.startsWith('import type ', start),
    })),
    ...staticExports.flatMap(({ entries }) =>
      entries.flatMap(({ moduleRequest, isType }) =>
        moduleRequest ? [{ specifier: moduleRequest.value, typesOnly: isType }] : [],
      ),
    ),
    ...dynamicImports.map(({ moduleRequest: { start, end } }) => ({
      specifier: source.slice(start + 1, end - 1),
      typesOnly: false,
    })),
  ];
}
