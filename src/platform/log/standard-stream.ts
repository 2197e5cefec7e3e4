import { fstatSync } from "node:fs";
import { writeAll } from "../files/file-range.ts";

const DESCRIPTORS = { stdout: 1, stderr: 2 };
const MOST_UNREAD = 8 * 1024 * 1024;

/** Standard output or error. A failed write never throws, so that a server outlives its log; it is remembered. */
export class StandardStream {
  /** The error of the first write that failed. */
  failure: unknown;
  readonly #name: keyof typeof DESCRIPTORS;
  #isFile: boolean | undefined;
  #stream: NodeJS.WriteStream | undefined;
  readonly #onDropped: ((lines: number) => void) | undefined;
  /** Undefined unless lines are being dropped. */
  #dropped: number | undefined;

  /**
   * With `onDropped`, text is dropped while the reader is too far behind, and it is told how many lines once the reader
   * has caught up. Without it, everything waits in memory.
   */
  constructor(name: keyof typeof DESCRIPTORS, onDropped?: (lines: number) => void) {
    this.#onDropped = onDropped;
    this.#name = name;
  }

  write(content: string | Uint8Array): void {
    const fd = DESCRIPTORS[this.#name];
    try {
      this.#isFile ??= isFile(fd);
      // Node's stream would not notice when a full disk cuts a write to a file short.
      if (this.#isFile) writeAll(fd, typeof content === "string" ? Buffer.from(content) : content);
      else if (!this.#drops(content)) this.#open().write(content, this.#note);
    } catch (error) {
      this.#note(error);
    }
  }

  /** Waits until all that was written has left the process, or failed. */
  async flush(): Promise<void> {
    const stream = this.#stream;
    if (stream) await new Promise((resolve) => stream.write("", resolve));
  }

  #drops(content: string | Uint8Array): boolean {
    if (!this.#onDropped || typeof content !== "string") return false;
    if (this.#dropped === undefined) {
      const stream = this.#open();
      if (!(stream.writableLength >= MOST_UNREAD)) return false;
      // Dropping goes on until all is read, so that the log has one gap, with the count right after it.
      stream.once("drain", () => {
        const lines = this.#dropped ?? 0;
        this.#dropped = undefined;
        this.#onDropped?.(lines);
      });
    }
    this.#dropped = (this.#dropped ?? 0) + content.split("\n").length - 1;
    return true;
  }

  #open(): NodeJS.WriteStream {
    // Each write's callback is told of its error. Without a listener, the error would also be thrown.
    this.#stream ??= process[this.#name].on("error", () => {});
    return this.#stream;
  }

  readonly #note = (error: unknown): void => {
    this.failure ??= error ?? undefined;
  };
}

function isFile(fd: number): boolean {
  try {
    return fstatSync(fd).isFile();
  } catch {
    // A console on Windows may not answer, and Node's stream knows what to do with it.
    return false;
  }
}
