// What the agent and a thread of its collections say to each other.
import type { SqliteChoice } from "../../../databases/sqlite/driver.pack.ts";
import type { Environment } from "../../../platform/io.ts";
import type { CollectionReader } from "./reader.ts";
import type { PassageRow } from "./rows.ts";
import type { CollectionWriter } from "./writer.ts";

export type Reads = Pick<CollectionReader, keyof CollectionReader>;
export type Writes = Pick<CollectionWriter, "add" | "replaceSource" | "addVectors" | "delete">;

export type Job = { path: string; name: string; args: unknown[] } & (
  | { read: keyof Reads }
  | { write: keyof Writes }
);

/** A job's passages go ahead of it in slices, and become its first argument. */
export type Request = { slice: PassageRow[] } | { job: Job } | "close";

export type Reply = { result: unknown } | { error: string; hint: string | undefined };

export interface ThreadData {
  env: Readonly<Environment>;
  sqlite: SqliteChoice;
  /** One number in shared memory, since a busy thread reads no messages. */
  state: Int32Array;
}

export const WANTED = 0;
export const CANCELLED = 1;
export const STOPPING = 2;
