/** A JSON file that people write by hand, checked against a schema, with errors that name the key and the line. */
import { evaluate, type MemberNode, parse, type ValueNode } from '@humanwhocodes/momoa';
import * as v from 'valibot';
import { BadProject } from './bad-project.ts';
import type { Diagnostic } from './compiler/diagnostics.ts';
import { printable } from './text.ts';

export type KeyPath = readonly (string | number)[];

const MAX_ERRORS = 20;
const MAX_DEPTH = 32;
const MAX_QUOTED_CHARACTERS = 60;
const TYPE_NAMES: Readonly<Record<string, string>> = {
  Object: 'an object',
  Array: 'a list',
  string: 'a string',
  number: 'a number',
  boolean: 'true or false',
};

function describePath(path: KeyPath): string {
  const text = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('');
  return text === '' ? 'the file' : `"${text.replace(/^\./, '')}"`;
}

/** For the issues that a schema has no words of its own for. */
function defaultWords(issue: v.BaseIssue<unknown>): string {
  const { type, expected, requirement } = issue;
  const received = TYPE_NAMES[issue.received] ?? issue.received.slice(0, MAX_QUOTED_CHARACTERS);
  if (expected === 'never') return 'is not a known key';
  if (issue.input === undefined) return 'is missing';
  if (type === 'integer' || type === 'safe_integer') return `must be a whole number, not ${received}`;
  if (type === 'min_value') return `must be at least ${requirement}, not ${received}`;
  if (type === 'max_value') return `must be at most ${requirement}, not ${received}`;
  if (type === 'min_length' || type === 'non_empty') return 'is too short';
  if (type === 'max_length') return `is longer than the limit of ${requirement}`;
  if (issue.kind !== 'schema' || !expected) return `cannot be ${received}`;
  const choices = expected.replace(/^\((.*)\)$/, '$1').split(' | ');
  const names = [...new Set(choices)].map((name) => TYPE_NAMES[name] ?? name);
  return `must be ${names.length > 2 ? `one of ${names.join(', ')}` : names.join(' or ')}, not ${received}`;
}

/** The ways in which valibot's schemas hold others. */
interface Container {
  readonly type: string;
  readonly entries?: Readonly<Record<string, Container>>;
  readonly wrapped?: Container;
  readonly item?: Container;
}

/** The keys that the object at the end of a path may have. None are given within a union. */
function knownKeys(schema: Container, path: readonly v.IssuePathItem[]): string[] {
  const unwrap = (one: Container | undefined): Container | undefined => one?.wrapped ?? one;
  let parent: Container | undefined = schema;
  for (const { key } of path.slice(0, -1)) parent = unwrap(parent?.item ?? parent?.entries?.[String(key)]);
  return Object.keys(parent?.entries ?? {}).filter((key) => !key.startsWith('$'));
}

export class JsonFile {
  readonly value: unknown;
  private readonly name: string;
  private readonly root: ValueNode;

  /** Comments and trailing commas are allowed. Throws `BadProject` for other text that is not JSON. */
  constructor(name: string, text: string) {
    this.name = name;
    try {
      this.root = parse(text.trim() === '' ? '{}' : text, { mode: 'jsonc', allowTrailingCommas: true }).body;
      this.value = evaluate(this.root);
    } catch (error) {
      if (!(error instanceof Error)) throw error;
      const place = v.safeParse(v.object({ line: v.number(), column: v.number() }), { ...error });
      const cause = place.success ? error.message.replace(/ \(\d+:\d+\)$/, '') : 'It is nested too deeply.';
      const location = { file: name, ...(place.success ? place.output : { line: 1 }) };
      throw new BadProject([
        { severity: 'error', message: printable(`This is not JSON. ${cause}`), location },
      ]);
    }
  }

  /** Throws `BadProject` with all that does not fit. */
  parse<Schema extends v.GenericSchema>(schema: Schema): v.InferOutput<Schema> {
    if (this.root.type !== 'Object') throw new BadProject([this.errorAt([], 'must be an object')]);
    const result = v.safeParse(schema, this.value, { message: defaultWords });
    const misfits = (result.issues ?? []).slice(0, MAX_ERRORS).map(({ path = [], message, expected }) => {
      const keys = path.map(({ key }) => (typeof key === 'number' ? key : String(key)));
      const known = expected === 'never' ? knownKeys(schema, path) : [];
      return this.errorAt(
        keys,
        known.length > 0 ? `${message}. Here there can be ${known.join(', ')}` : message,
      );
    });
    const errors = [...this.repeatedKeys(this.root, []), ...misfits];
    if (result.success && errors.length === 0) return result.output;
    throw new BadProject(errors.slice(0, MAX_ERRORS));
  }

  /** `words` are a sentence, or go on from the key: "must be a number". They stand at the nearest key there is. */
  errorAt(path: KeyPath, words: string): Diagnostic {
    let node = this.root;
    let { start } = node.loc;
    for (const key of path) {
      const children = node.type === 'Object' ? node.members : node.type === 'Array' ? node.elements : [];
      const child = children.findLast((one, index) => (one.type === 'Member' ? keyOf(one) : index) === key);
      if (!child) break;
      node = child.value;
      start = child.loc.start;
    }
    const joint = /^[A-Z]/.test(words) ? ': ' : ' ';
    const message = printable(`${describePath(path)}${joint}${words.replace(/\.$/, '')}.`);
    return {
      severity: 'error',
      message,
      location: { file: this.name, line: start.line, column: start.column },
    };
  }

  /** JSON lets the last one win, and the first would be lost without a word. */
  private repeatedKeys(node: ValueNode, path: KeyPath): Diagnostic[] {
    if (path.length > MAX_DEPTH) return [];
    if (node.type === 'Array')
      return node.elements.flatMap(({ value }, at) => this.repeatedKeys(value, [...path, at]));
    if (node.type !== 'Object') return [];
    const seen = new Set<string>();
    return node.members.flatMap((member) => {
      const key = keyOf(member);
      if (seen.has(key)) return [this.errorAt([...path, key], 'is given twice')];
      seen.add(key);
      return this.repeatedKeys(member.value, [...path, key]);
    });
  }
}

function keyOf({ name }: MemberNode): string {
  return name.type === 'String' ? name.value : name.name;
}
