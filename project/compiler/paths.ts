/** Resolves `.`, `..` and doubled slashes, giving a path from the root with no leading slash. */
export function normalizePath(path: string): string {
  const parts: string[] = [];
  for (const part of path.split('/')) {
    if (part === '..') parts.pop();
    else if (part !== '' && part !== '.') parts.push(part);
  }
  return parts.join('/');
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function folderOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0));
}

/** Equal for two paths that Windows or macOS would take for the same. */
export function foldPath(path: string): string {
  return normalizePath(path.replaceAll('\\', '/')).normalize('NFC').toLowerCase();
}

export type FileRole = 'c' | 'assembly' | 'header' | 'linker-script';

const ROLES: readonly (readonly [FileRole, RegExp])[] = [
  ['c', /\.c$/i],
  ['assembly', /\.(?:s|asm|nasm)$/i],
  ['header', /\.(?:h|inc|def)$/i],
  ['linker-script', /\.lds?$/i],
];

/** What the compiler takes a file for. Undefined for the rest, which it reads only if a source names it. */
export function roleOf(path: string): FileRole | undefined {
  return ROLES.find(([, pattern]) => pattern.test(path))?.[0];
}

export function isSource(path: string): boolean {
  const role = roleOf(path);
  return role === 'c' || role === 'assembly';
}
