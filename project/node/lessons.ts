/** Reads the lessons and the gallery from guests/. */
import { fileURLToPath } from 'node:url';
import { type CatalogueEntry, catalogueOf } from '../lessons/catalogue.ts';
import { readFolder } from './compiler.ts';

const GUESTS_FOLDER = fileURLToPath(new URL('../../guests', import.meta.url));

export function loadCatalogue(): CatalogueEntry[] {
  return catalogueOf(new Map(Object.entries(readFolder(GUESTS_FOLDER))));
}
