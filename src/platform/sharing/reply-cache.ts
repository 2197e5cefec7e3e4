// A small cache in memory, with expiry and a size limit, for HTTP replies and other answers from services.

const MOST_ENTRIES = 1000;
const MOST_CHARACTERS = 32 * 1024 * 1024;

/** Keeps values until they expire, or until those used more recently crowd them out. */
export class ReplyCache<T> {
  readonly #entries = new Map<string, { value: T; size: number; expires: number }>();
  #size = 0;

  get(key: string, now: number): T | undefined {
    const entry = this.#entries.get(key);
    this.#remove(key);
    if (!entry || entry.expires <= now) return undefined;
    this.set(key, entry.value, entry.size, entry.expires);
    return entry.value;
  }

  set(key: string, value: T, size: number, expires: number): void {
    this.#remove(key);
    if (size > MOST_CHARACTERS) return;
    this.#entries.set(key, { value, size, expires });
    this.#size += size;
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= MOST_ENTRIES && this.#size <= MOST_CHARACTERS) break;
      this.#remove(oldest);
    }
  }

  #remove(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }
}
