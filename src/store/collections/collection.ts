// A collection of texts that can be searched by words and by vectors. SQLite and PostgreSQL implement it.
import type { ValueMap } from "../../language/values/values.ts";

export interface Passage {
  /** Random by default. A passage replaces any stored passage with the same id. */
  id?: string;
  text: string;
  /** The document that it is a part of, such as a file's path. */
  source?: string;
  page?: number;
  heading?: string;
  metadata?: ValueMap;
  /** Absent when there is no model. */
  vector?: readonly number[];
}

export interface Hit extends Omit<Passage, "id" | "vector"> {
  id: string;
  /** Higher is better: the cosine, BM25 or the like, or for a hybrid search the sum of reciprocal ranks. */
  score: number;
}

/** All of its parts must hold. A list means any of its values. */
export interface Filter {
  source?: readonly string[];
  page?: readonly number[];
  heading?: readonly string[];
  /** By the keys at the top of `metadata`. */
  metadata?: Readonly<Record<string, readonly (string | number | boolean | null)[]>>;
}

/** With both `words` and `vector`, the two rankings are joined. With neither, the hits come in the order of storing. */
export interface Search {
  words?: string;
  vector?: readonly number[];
  /** Applies before `limit`. */
  filter?: Filter;
  /** May be `Number.MAX_SAFE_INTEGER`. */
  limit: number;
}

/** What `sync` remembers of a file. */
export interface SyncedSource {
  source: string;
  /** The `path` of the sync that stored it. */
  origin: string;
  /** Changes with the file's content and with the way of splitting it. */
  fingerprint: string;
}

/** Each method is all or nothing, and none blocks the event loop for long. Failures are `UserError`s. */
export interface Collection {
  /** Throws if the collection's vectors were made by another model. Writing a vector checks that too. */
  requireModel(model: string): Promise<void>;
  /** The id of a passage with exactly this text. */
  findText(text: string): Promise<string | undefined>;
  /** Gives their ids. With `onlyIfNew`, a text that is there already is not stored again, and gives the known id. */
  add(
    passages: readonly Passage[],
    model: string,
    onlyIfNew?: boolean,
  ): Promise<{ id: string; isNew: boolean }[]>;
  /**
   * Replaces all the passages of a source at once, so that no search sees old and new ones together. With no passages
   * and no `synced`, it deletes the source.
   */
  replaceSource(
    source: string,
    passages: readonly Passage[],
    model: string,
    synced?: Omit<SyncedSource, "source">,
  ): Promise<string[]>;
  syncedSources(): Promise<SyncedSource[]>;
  /** Deletes the passages that match all of these, and gives their number. A source's sync record goes with any of its passages. */
  delete(which: { id?: string; text?: string; source?: string }): Promise<number>;
  /** Up to `limit` passages that have text but no vector. */
  withoutVectors(limit: number): Promise<Pick<Hit, "id" | "text">[]>;
  /** Passes over a passage whose text has changed meanwhile. */
  addVectors(
    made: readonly { id: string; text: string; vector: readonly number[] }[],
    model: string,
  ): Promise<void>;
  search(search: Search): Promise<Hit[]>;
}
