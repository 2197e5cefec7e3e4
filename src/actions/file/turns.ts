/** Has the operations on one file wait for each other, so that two requests never patch the same old content. */
export class Turns {
  readonly #latest = new Map<string, Promise<unknown>>();

  async take<T>(files: readonly string[], work: () => Promise<T>): Promise<T> {
    const turn = Promise.allSettled(files.map((file) => this.#latest.get(file))).then(work);
    for (const file of files) this.#latest.set(file, turn);
    try {
      return await turn;
    } finally {
      for (const file of files) if (this.#latest.get(file) === turn) this.#latest.delete(file);
    }
  }
}
