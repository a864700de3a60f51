/** Reads the lessons and the gallery from guests/. */
import { type CatalogueEntry, catalogueOf } from '../lessons/catalogue.ts';
import { GUESTS_FOLDER, readFolder } from './compiler.ts';

export function loadCatalogue(): CatalogueEntry[] {
  return catalogueOf(new Map(Object.entries(readFolder(GUESTS_FOLDER))));
}
