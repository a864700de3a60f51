/** Turns the linker's names for C++ and Rust functions back into the programmer's. */
import { printable } from './cursor.ts';

export type Demangle = (name: string) => string;

const MANGLED = /^_[ZR]/;
/** A reference to an earlier part of an Itanium name. */
const BACK_REFERENCE = /[ST][0-9A-Z]{0,2}_/g;
/** A short name whose parts each repeat the one before can stand for gigabytes. */
const MAX_EXPANSION = 2 ** 24;
/** Demangling stops for good once it has made this much more text than can be shown. */
const MAX_WASTED_CHARACTERS = 2 ** 23;
const MAX_SHOWN_CHARACTERS = 400;

function mostCharacters(name: string): number {
  const counts = new Map<string, number>();
  for (const reference of name.match(BACK_REFERENCE) ?? [])
    counts.set(reference, (counts.get(reference) ?? 0) + 1);
  return [...counts.values()].reduce((product, count) => product * (count + 1), name.length);
}

/** `Ring<(unsigned int)4>` is `Ring<4u>` to gdb and c++filt. */
function withSuffixes(name: string): string {
  return name.replace(
    /\((unsigned )?(int|long)\)(\d+)/g,
    (_, unsigned, type, digits) => `${digits}${unsigned ? 'u' : ''}${type === 'long' ? 'l' : ''}`,
  );
}

export async function loadDemangler(): Promise<Demangle> {
  const { demangle_any } = await import('gecko-profiler-demangle');
  let wasted = 0;
  return (name) => {
    if (!MANGLED.test(name) || wasted > MAX_WASTED_CHARACTERS || mostCharacters(name) > MAX_EXPANSION)
      return name;
    try {
      const plain = withSuffixes(printable(demangle_any(name)));
      // It takes the underscore off a name that it does not understand.
      if (`_${plain}` === name) return name;
      if (plain.length <= MAX_SHOWN_CHARACTERS) return plain;
      wasted += plain.length;
      return `${plain.slice(0, MAX_SHOWN_CHARACTERS)}…`;
    } catch {
      // The library traps on some malformed names, and cannot be trusted afterwards.
      wasted = Number.POSITIVE_INFINITY;
      return name;
    }
  };
}

/** `Ring<Task<int>>::push` becomes `Ring::push`, and Rust's `<Ring<T> as Drop>::drop` becomes `Ring::drop`. */
function withoutTypeArguments(name: string): string {
  const simpler = name.replace(/(?<=\w)(::)?<[^<>]*>/g, '').replace(/^<([^<>]*?)( as [^<>]*)?>/, '$1');
  return simpler === name ? name : withoutTypeArguments(simpler);
}

/** c++filt and nm put a function template's return type first. The demangler leaves it out. */
export function withoutReturnType(name: string): string {
  return name.replace(/^[^(<]* (?=\S+<.*>\()/, '');
}

/** Whether a user who types `wanted` means this function: `map` and `Vm::map` both mean `os::Vm::map(int)`. */
export function isCalled(name: string, wanted: string): boolean {
  if (name === wanted) return true;
  if (/\.cold\b/.test(name)) return false;
  // A compiler gives a suffix to a specialised copy.
  const unsuffixed = name.replace(/( \[clone .*|\.(isra|constprop|part|llvm|lto_priv|\d+)\b.*)$/, '');
  const withoutParameters = (form: string): string => form.replace(/\((?!anonymous).*$/, '');
  return [
    unsuffixed,
    withoutParameters(unsuffixed),
    withoutParameters(withoutTypeArguments(unsuffixed)),
  ].some((form) => form === wanted || form.endsWith(`::${wanted}`) || form.endsWith(` ${wanted}`));
}
