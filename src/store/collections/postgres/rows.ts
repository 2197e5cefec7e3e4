// How a passage's parts are written as cells, and read back.
import { fromStoredText, toStoredText } from "../../../databases/postgres/stored-text.ts";
import { parseJson, stringifyJson } from "../../../language/values/json.ts";
import { isArray, isMap, type Value, type ValueMap } from "../../../language/values/values.ts";
import type { Hit, Passage } from "../collection.ts";

export const HIT_COLUMNS = "id, text, source, page, heading, metadata";
export type HitCells = [string, string, string | null, number | null, string | null, string | null];

/** By column. The metadata is text, as `jsonb` would refuse a NUL and sort the keys. */
export function cellsOf({ id, text, source, page, heading, metadata }: Passage): ValueMap {
  const stored = (given: string | undefined): string | null =>
    given === undefined ? null : toStoredText(given.toWellFormed());
  const json = metadata && stringifyJson(metadata);
  // Read back, so that a time, say, is filtered by the text that a search shows for it.
  const scalars = Object.entries(parseJson(json ?? "{}") as ValueMap).filter(
    ([, value]) => !isMap(value) && !isArray(value),
  );
  return {
    id: stored(id),
    text: stored(text),
    source: stored(source),
    page: page ?? null,
    heading: stored(heading),
    metadata: json ?? null,
    tags: scalars.map(([key, value]) => tagOf(key, value)),
  };
}

/** What a filter looks for: one key at the top of the metadata, with its value. */
export function tagOf(key: string, value: Value): string {
  return stringifyJson([key, value]);
}

export function hitOf([id, text, source, page, heading, metadata]: HitCells, score: number): Hit {
  return {
    id: fromStoredText(id),
    text: fromStoredText(text),
    score,
    ...(source !== null && { source: fromStoredText(source) }),
    ...(page !== null && { page }),
    ...(heading !== null && { heading: fromStoredText(heading) }),
    ...(metadata !== null && { metadata: parseJson(metadata) as ValueMap }),
  };
}

/** In pgvector's notation, with length 1. That changes no cosine, and fits the 16 bits in which long vectors are indexed. */
export function vectorText(vector: readonly number[]): string {
  const length = Math.sqrt(vector.reduce((sum, number) => sum + number * number, 0)) || 1;
  return `[${vector.map((number) => Math.fround(number / length).toPrecision(9))}]`;
}
