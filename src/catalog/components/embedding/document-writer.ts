// Embeds the passages of many documents in full batches, and stores each document as soon as all of it has vectors.
import type { Collection, Passage, SyncedSource } from "../../../store/collections/collection.ts";
import type { Embedder } from "./job.ts";

export interface SplitDocument extends SyncedSource {
  passages: Passage[];
  onStored(): void;
}

const BATCH = 32;

export class DocumentWriter {
  readonly #collection: Collection;
  readonly #embedder: Embedder | undefined;
  readonly #waiting: SplitDocument[] = [];
  #unembedded: Passage[] = [];

  constructor(collection: Collection, embedder: Embedder | undefined) {
    this.#collection = collection;
    this.#embedder = embedder;
  }

  /** The source of the first document that is not stored yet. */
  get firstWaiting(): string | undefined {
    return this.#waiting[0]?.source;
  }

  async add(document: SplitDocument): Promise<void> {
    this.#waiting.push(document);
    if (this.#embedder) this.#unembedded = this.#unembedded.concat(document.passages);
    await this.#storeFinished();
    while (this.#unembedded.length >= BATCH) await this.#embedBatch();
  }

  async finish(): Promise<void> {
    if (this.#unembedded.length > 0) await this.#embedBatch();
  }

  async #embedBatch(): Promise<void> {
    const batch = this.#unembedded.splice(0, BATCH);
    const vectors = await this.#embedder?.embed(batch.map(({ text }) => text));
    for (const [at, passage] of batch.entries()) passage.vector = vectors?.[at];
    await this.#storeFinished();
  }

  async #storeFinished(): Promise<void> {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      const { source, passages, origin, fingerprint } = next;
      if (this.#embedder && passages.some(({ vector }) => !vector)) return;
      await this.#collection.replaceSource(source, passages, this.#embedder?.model ?? "", {
        origin,
        fingerprint,
      });
      this.#waiting.shift();
      next.onStored();
    }
  }
}
