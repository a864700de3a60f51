/**
 * Longmode's own lessons and broken kernels, each made into a folder that stands alone. They share one library,
 * guests/lessons/support. A lesson's own file hides the library's of that name, which is then part of its solution:
 * what a student writes in one lesson is support code in the next.
 */
import type { ProjectFiles } from '../files.ts';
import { LESSON_FILE, parseLesson, solutionOf, starterOf, under } from './lesson.ts';

const SHELVES = ['lessons', 'gallery'] as const;

export interface CatalogueEntry {
  /** The folder's name without its number. Stored progress and links name it, so it never changes. */
  readonly id: string;
  readonly shelf: (typeof SHELVES)[number];
  /** Its place on the shelf, from 1. */
  readonly number: number;
  readonly title: string;
  readonly summary: string;
  /** A whole project, with its lesson.md and the support code that it needs. */
  readonly starter: ProjectFiles;
  /** Only the files that differ. */
  readonly solution: ProjectFiles;
}

const SUPPORT_FOLDER = 'support/';
const INCLUDE = /^#include "([\w-]+)\.h"/gm;
const NUMBERED = /^(\d+)-([\w-]+)\/lesson\.md$/;

/** Including `name.h` brings every `name.*` of the library that the lesson does not hide. */
function withSupport(own: ProjectFiles, library: ProjectFiles): ProjectFiles {
  const files = new Map(own);
  // A Map's iterator also visits what is added on the way.
  for (const content of files.values()) {
    for (const [, name] of new TextDecoder().decode(content).matchAll(INCLUDE)) {
      for (const [file, bytes] of library)
        if (file.startsWith(`${name}.`) && !own.has(file)) files.set(SUPPORT_FOLDER + file, bytes);
    }
  }
  return files;
}

/** From the files under guests/, in order: the lessons, then the gallery. */
export function catalogueOf(guests: ProjectFiles): CatalogueEntry[] {
  const library = under(`lessons/${SUPPORT_FOLDER}`, guests);
  return SHELVES.flatMap((shelf) => {
    const shelved = under(`${shelf}/`, guests);
    const entries = [...shelved].flatMap(([path, markdown]): CatalogueEntry[] => {
      const [, number, id] = NUMBERED.exec(path) ?? [];
      if (!id) return [];
      const own = under(path.slice(0, -LESSON_FILE.length), shelved);
      const { title, summary } = parseLesson(new TextDecoder().decode(markdown));
      const starter = starterOf(withSupport(own, library));
      const solution = new Map([...[...library].filter(([file]) => own.has(file)), ...solutionOf(own)]);
      return [{ id, shelf, number: Number(number), title, summary, starter, solution }];
    });
    return entries.sort((a, b) => a.number - b.number);
  });
}
