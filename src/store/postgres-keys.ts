// PostgreSQL's text cannot hold a NUL, and its indexes refuse a key of over 2,704 bytes. Such a key is stored under
// its hash, with a value that is the JSON list `[key, value]`.
import { sha256Of } from "../platform/files/checksums.ts";
import type { Entries } from "./state-server.ts";

const HASHED = "\u0001kdeps1:";
/** Leaves room in the index for the workflow's name and the session's id. */
const LONGEST_KEY = 2000;

function nameOf(key: string): string {
  const fits = Buffer.byteLength(key) <= LONGEST_KEY && !key.includes("\0") && !key.startsWith(HASHED);
  return fits ? key : HASHED + sha256Of([Buffer.from(key)]);
}

/** The names of the rows that may hold a key. A long key that the index could compress may also be there as it is. */
export function namesOf(key: string): string[] {
  return key.includes("\0") ? [nameOf(key)] : [...new Set([key, nameOf(key)])];
}

export function toColumns(entries: Entries): [names: string[], values: string[]] {
  const names = [...entries.keys()].map(nameOf);
  const values = [...entries].map(([key, value], at) =>
    names[at] === key ? value : JSON.stringify([key, value]),
  );
  return [names, values];
}

/** Of a key's two rows, the hashed one is the newer. */
export function fromRows(rows: readonly string[][]): Entries {
  const entries: Entries = new Map();
  for (const [name = "", value = ""] of rows) {
    if (name.startsWith(HASHED)) entries.set(...(JSON.parse(value) as [string, string]));
    else if (!entries.has(name)) entries.set(name, value);
  }
  return entries;
}
