/**
 * Lets the steps of a resumed run end in the order in which they first did. Branches that run side by side share
 * variables, so another order could give another result.
 */
export class ReplayOrder {
  /** The highest `seq` first. */
  readonly #waiting: { seq: number; resolve(): void }[] = [];

  get isEmpty(): boolean {
    return this.#waiting.length === 0;
  }

  /** A step that is not in the journal has no `seq`, and goes after all that are. */
  turnOf(seq: number = Number.POSITIVE_INFINITY): Promise<void> {
    if (this.isEmpty) setImmediate(() => this.#releaseNext());
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#waiting.splice(this.#waiting.findLastIndex((other) => other.seq > seq) + 1, 0, { seq, resolve });
    return promise;
  }

  /** Releases one step in each turn of the event loop, which gives its branch time to reach the next step. */
  #releaseNext(): void {
    this.#waiting.pop()?.resolve();
    if (!this.isEmpty) setImmediate(() => this.#releaseNext());
  }
}
