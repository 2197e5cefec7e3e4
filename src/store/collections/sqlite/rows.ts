// A collection's rows, in the form in which they are stored and passed between threads.
import { crc32 } from "node:zlib";
import type { Tables } from "../../sqlite-store.pack.ts";
import type { Hit, Passage } from "../collection.ts";

/** `metadata` is JSON. */
export type PassageRow = Omit<Passage, "metadata" | "vector"> & { metadata?: string; vector?: Float32Array };
export type HitRow = Omit<Hit, "metadata"> & { metadata?: string };

export interface CollectionRow {
  number: bigint;
  /** The range of its passages' numbers. */
  first: bigint;
  last: bigint;
  model: string | undefined;
  dimensions: number | undefined;
}

// A passage's number begins with its collection's. So a collection's vectors lie together in the file, and a search
// reads them in one sweep, with no index.
const PASSAGE_BITS = 40n;

/** Undefined until something has been stored in it. */
export function findCollection(tables: Tables, name: string): CollectionRow | undefined {
  const [row] = tables.query(
    "SELECT number, model, dimensions FROM kdeps_passage_collections WHERE name = ?",
    name,
  );
  if (!row) return undefined;
  const [number, model, dimensions] = row as [bigint, string | null, bigint | null];
  const [first, last] = [number << PASSAGE_BITS, ((number + 1n) << PASSAGE_BITS) - 1n];
  // Once its last vector is gone, a collection takes any model.
  const anyVector = "SELECT 1 FROM kdeps_passage_vectors WHERE number BETWEEN ? AND ? LIMIT 1";
  const hasVectors = tables.query(anyVector, first, last).length > 0;
  return {
    number,
    first,
    last,
    model: hasVectors ? (model ?? undefined) : undefined,
    dimensions: !hasVectors || dimensions === null ? undefined : Number(dimensions),
  };
}

/** The id of the first passage with exactly this text. */
export function findText(tables: Tables, { number }: CollectionRow, text: string): string | undefined {
  const sql = "SELECT id FROM kdeps_passages WHERE collection = ? AND text_crc = ? AND text = ? LIMIT 1";
  return tables.query(sql, number, crc32(text), text)[0]?.[0] as string | undefined;
}

export function bytesOf(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

/** The bytes are copied unless they begin at a multiple of four. */
export function vectorOf(bytes: Uint8Array): Float32Array {
  const { buffer, byteOffset, length } = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  return new Float32Array(buffer, byteOffset, length >> 2);
}
