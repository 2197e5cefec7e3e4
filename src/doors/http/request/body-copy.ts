import { readFileSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { Writable } from "node:stream";
import { reasonOf, UserError } from "../../../platform/errors.ts";

const MOST_IN_MEMORY = 64 * 1024;

/**
 * Keeps a multipart body as it was sent, for `request.rawBody`: in memory while it is small, and then in a file. Few
 * workflows read it, so a failure to keep it is thrown only at those that do.
 */
export class BodyCopy extends Writable {
  readonly #choosePath: () => string;
  #chunks: Buffer[] = [];
  #size = 0;
  #file: { path: string; handle: FileHandle } | undefined;
  #failure: unknown;
  #writing: Promise<void> | undefined;

  constructor(choosePath: () => string) {
    super();
    this.#choosePath = choosePath;
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#size += chunk.length;
    if (!this.#failure) this.#chunks.push(chunk);
    if (this.#failure || this.#size <= MOST_IN_MEMORY) done();
    else this.#writing = this.#moveToFile().then(done);
  }

  override _destroy(_error: unknown, done: () => void): void {
    Promise.resolve(this.#writing)
      .then(() => this.#file?.handle.close())
      .then(done, () => done());
  }

  /** The whole body, once the stream has finished. */
  content(): Buffer {
    if (this.#failure) throw new UserError(`Cannot keep the request's body: ${reasonOf(this.#failure)}`);
    return this.#file ? readFileSync(this.#file.path) : Buffer.concat(this.#chunks);
  }

  async #moveToFile(): Promise<void> {
    try {
      if (!this.#file) {
        const path = this.#choosePath();
        this.#file = { path, handle: await open(path, "wx", 0o600) };
      }
      await this.#file.handle.writeFile(Buffer.concat(this.#chunks));
    } catch (error) {
      this.#failure = error;
      // The uploads themselves may need the room.
      await this.#file?.handle.truncate().catch(() => {});
    }
    this.#chunks = [];
  }
}
