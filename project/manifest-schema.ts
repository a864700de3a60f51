/** The published JSON Schema of longmode.json, for editors. */
import { toJsonSchema } from '@valibot/to-json-schema';
import { MANIFEST_FILE, manifestSchema } from './manifest.ts';

export const SCHEMA_FILE = 'longmode.schema.json';

export function manifestJsonSchema(): string {
  // Rules that are code, such as which flags the compiler takes, are checked only when a project is opened.
  const schema = toJsonSchema(manifestSchema, { ignoreActions: ['check'] });
  return `${JSON.stringify({ title: MANIFEST_FILE, ...schema }, null, 2)}\n`;
}
