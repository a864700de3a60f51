import { Bytes } from './bytes.ts';
import type { Code } from './code.ts';
import { type ValueType, valueTypes } from './opcodes.ts';

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
}

/** Functions are numbered imports first, then definitions; types by their place in `types`. */
export interface ModuleDescription {
  readonly types: readonly Signature[];
  /** Taken from `env`, as is `memory`. */
  readonly imports: readonly { readonly name: string; readonly type: number }[];
  /** Each is exported under its name. */
  readonly functions: readonly { readonly name: string; readonly type: number; readonly code: Code }[];
  /** If given, the module also imports `table`, a table of functions. */
  readonly importsTable?: boolean;
}

const HEADER = Uint8Array.of(0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0);
const sections = { custom: 0, type: 1, import: 2, function: 3, export: 7, code: 10 } as const;
const kinds = { function: 0, table: 1, memory: 2 } as const;
const FUNCTION_NAMES = 1;
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
/** Limits of "at least none", which any memory or table meets. */
const ANY_SIZE = Uint8Array.of(0, 0);

function name(out: Bytes, text: string): void {
  out.unsigned(text.length);
  for (let index = 0; index < text.length; index++) out.byte(text.charCodeAt(index));
}

function list<T>(out: Bytes, items: readonly T[], write: (item: T, index: number) => void): void {
  out.unsigned(items.length);
  items.forEach(write);
}

function importHeader(out: Bytes, field: string, kind: number): void {
  name(out, 'env');
  name(out, field);
  out.byte(kind);
}

export function encodeModule(module: ModuleDescription): Uint8Array<ArrayBuffer> {
  const { types, imports, functions, importsTable } = module;
  const file = new Bytes();
  const section = (id: number, fill: (out: Bytes) => void): void => {
    const out = new Bytes();
    fill(out);
    file.byte(id);
    file.sized(out.view());
  };

  file.append(HEADER);
  section(sections.type, (out) =>
    list(out, types, ({ parameters, results }) => {
      out.byte(FUNCTION_TYPE);
      for (const side of [parameters, results]) list(out, side, (type) => out.byte(valueTypes[type]));
    }),
  );
  section(sections.import, (out) => {
    out.unsigned(imports.length + (importsTable ? 2 : 1));
    importHeader(out, 'memory', kinds.memory);
    out.append(ANY_SIZE);
    if (importsTable) {
      importHeader(out, 'table', kinds.table);
      out.byte(FUNCTION_REFERENCE);
      out.append(ANY_SIZE);
    }
    for (const entry of imports) {
      importHeader(out, entry.name, kinds.function);
      out.unsigned(entry.type);
    }
  });
  section(sections.function, (out) => list(out, functions, ({ type }) => out.unsigned(type)));
  section(sections.export, (out) =>
    list(out, functions, (entry, index) => {
      name(out, entry.name);
      out.byte(kinds.function);
      out.unsigned(imports.length + index);
    }),
  );
  section(sections.code, (out) => list(out, functions, ({ code }) => out.sized(code.encode())));
  // Profilers show these.
  section(sections.custom, (out) => {
    const names = new Bytes();
    list(names, functions, (entry, index) => {
      names.unsigned(imports.length + index);
      name(names, entry.name);
    });
    name(out, 'name');
    out.byte(FUNCTION_NAMES);
    out.sized(names.view());
  });
  return file.view();
}

/** An exported function whose parameters and result are all i32. */
export type WasmFunction = (...parameters: number[]) => number;

export function instantiate(
  module: ModuleDescription,
  env: WebAssembly.ModuleImports,
): Record<string, WasmFunction> {
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(encodeModule(module)), { env });
  return exports as Record<string, WasmFunction>;
}
