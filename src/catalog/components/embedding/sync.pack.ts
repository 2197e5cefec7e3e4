// The operation `sync`, which makes a collection agree with some files, a document at a time.
import { basename } from "node:path";
import { setImmediate } from "node:timers/promises";
import { bytesOf } from "../../../actions/search/document-files.ts";
import { splitDocument } from "../../../documents/chunks/split-document.ts";
import type { Limits } from "../../../documents/chunks/split-text.ts";
import { LARGEST_DOCUMENT, readDocument } from "../../../documents/read-document.pack.ts";
import type { ValueMap } from "../../../language/values/values.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { type Progress, startProgress } from "../../../platform/log/progress.ts";
import type { Passage, SyncedSource } from "../../../store/collections/collection.ts";
import type { CatalogCall } from "../../call.ts";
import { DocumentWriter, type SplitDocument } from "./document-writer.ts";
import { fingerprintOf, hashOf, partsOfFingerprint } from "./fingerprint.ts";
import { mapInput } from "./inputs.ts";
import type { Job } from "./job.ts";
import { type Selection, type SourceFile, selectFiles } from "./select-files.ts";

const USUAL_SIZE = 1000;
const SMALLEST_SIZE = 20;
/** A document is stored whole, so all its vectors are in memory at once. */
const MOST_PASSAGES = 20_000;
const PASSAGES_BETWEEN_PAUSES = 200;
/** The result lists every file that was skipped, but a folder of photos must not flood the log. */
const MOST_WARNINGS = 20;

export async function sync(job: Job): Promise<ValueMap> {
  const settings = { limits: limitsOf(job.call), metadata: mapInput(job.call, "metadata") };
  return new Sync(job, await selectFiles(job.call), settings).run();
}

function limitsOf(call: CatalogCall): Limits {
  const size = call.integer("chunkSize", { min: SMALLEST_SIZE }) ?? USUAL_SIZE;
  return { size, overlap: call.integer("chunkOverlap", { min: 0, max: size - 1 }) ?? Math.floor(size / 10) };
}

interface Settings {
  limits: Limits;
  metadata: ValueMap | undefined;
}

class Sync {
  readonly #job: Job;
  readonly #selection: Selection;
  readonly #settings: Settings;
  /** Workflows can share a store, and each may have a folder of the same name. */
  readonly #origin: string;
  readonly #progress: Progress;
  readonly #counts = { added: 0, updated: 0, unchanged: 0, removed: 0 };
  readonly #skipped: { source: string; reason: string }[] = [];

  constructor(job: Job, selection: Selection, settings: Settings) {
    this.#job = job;
    this.#selection = selection;
    this.#settings = settings;
    this.#origin = `${job.call.host.plan.name}:${selection.path}`;
    const bytes = selection.files.reduce((total, { size }) => total + size, 0);
    this.#progress = startProgress(job.call.host.terminal, "Indexing", bytes);
  }

  async run(): Promise<ValueMap> {
    const { call, collection, embedder } = this.#job;
    const { path, files } = this.#selection;
    if (files.length === 0) this.#warn(`There is no file to index in ${JSON.stringify(path)}`);
    const known = new Map((await collection.syncedSources()).map((synced) => [synced.source, synced]));
    const writer = new DocumentWriter(collection, embedder);
    try {
      // This comes first because it needs no model: a withdrawn document must go even while the model is down.
      await this.#removeDeleted([...known.values()]);
      if (embedder) await collection.requireModel(embedder.model);
      for (const file of files) {
        call.context.signal.throwIfAborted();
        const document = await this.#prepare(file, known.get(file.source)).catch((error) =>
          this.#skip(file, error),
        );
        if (document) await writer.add(document);
        else this.#progress.add(file.size);
      }
      await writer.finish();
    } catch (error) {
      if (writer.firstWaiting !== undefined)
        this.#warn(`The sync stopped at ${writer.firstWaiting}. The documents before it are stored.`);
      throw error;
    } finally {
      this.#progress.end();
    }
    const unnamed = this.#skipped.length - MOST_WARNINGS;
    if (unnamed > 0) this.#warn(`Skipped ${unnamed} more, which the result lists in skippedFiles`);
    return { ...this.#counts, skipped: this.#skipped.length, skippedFiles: this.#skipped };
  }

  async #removeDeleted(known: readonly SyncedSource[]): Promise<void> {
    const { files, covers } = this.#selection;
    const present = new Set(files.map(({ source }) => source));
    // Nothing is known of what lies in a folder that cannot be listed, or behind a link.
    const unseen = files.filter(({ problem }) => problem).map(({ source }) => `${source}/`);
    const gone = known.filter(
      ({ source }) => !present.has(source) && !unseen.some((folder) => source.startsWith(folder)),
    );
    for (const { source } of gone.filter(({ origin }) => origin === this.#origin)) {
      await this.#job.collection.replaceSource(source, [], "");
      this.#counts.removed++;
    }
    const left = gone.find(({ source, origin }) => origin !== this.#origin && covers(source));
    if (left)
      this.#warn(
        `${left.source} is not among the files, but stays in the collection, since another sync stored it (${left.origin}). To drop it, use the operation delete with that source.`,
      );
  }

  /** Undefined for a file that the collection has as it is. */
  async #prepare(file: SourceFile, known: SyncedSource | undefined): Promise<SplitDocument | undefined> {
    const { limits, metadata = null } = this.#settings;
    const model = this.#job.embedder?.model ?? "";
    const bytes = await bytesOf(file, LARGEST_DOCUMENT);
    const hash = await hashOf(bytes, { ...limits, metadata });
    const stored = known && partsOfFingerprint(known.fingerprint);
    // A sync with no model, as when a key is missing, must not throw away the vectors of an earlier one.
    if (stored?.hash === hash && (model === "" || stored.model === model)) {
      this.#counts.unchanged++;
      return undefined;
    }
    return {
      source: file.source,
      origin: this.#origin,
      fingerprint: fingerprintOf(hash, model),
      passages: await this.#passagesOf(file, bytes),
      onStored: () => {
        this.#counts[known ? "updated" : "added"]++;
        this.#progress.add(file.size);
      },
    };
  }

  async #passagesOf({ source, path }: SourceFile, bytes: Buffer): Promise<Passage[]> {
    const { limits, metadata } = this.#settings;
    const document = await readDocument({ bytes, name: basename(path) }, this.#job.context);
    for (const warning of document.warnings) this.#warn(`${source}: ${warning}`);
    const passages: Passage[] = [];
    for (const chunk of splitDocument(document, limits)) {
      passages.push({ ...chunk, source, metadata });
      if (passages.length > MOST_PASSAGES)
        throw new UserError(
          `It makes more than ${MOST_PASSAGES} passages. Raise chunkSize, or split the file`,
        );
      if (passages.length % PASSAGES_BETWEEN_PAUSES === 0) await setImmediate();
    }
    return passages;
  }

  /** Whatever is wrong with one file, the others are still indexed. */
  #skip({ source }: SourceFile, error: unknown): undefined {
    this.#job.call.context.signal.throwIfAborted();
    const reason = messageOf(error);
    this.#skipped.push({ source, reason });
    if (this.#skipped.length <= MOST_WARNINGS) this.#warn(`Skipped ${source}: ${reason}`);
  }

  #warn(message: string): void {
    // This clears the line of progress, which is drawn again at the next file.
    this.#progress.end();
    this.#job.call.host.log.warn(message);
  }
}
