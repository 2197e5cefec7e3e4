import { fstatSync } from "node:fs";
import { writeAll } from "../files/file-range.ts";

const DESCRIPTORS = { stdout: 1, stderr: 2 };

/** Standard output or error. A failed write never throws, so that a server outlives its log; it is remembered. */
export class StandardStream {
  /** The error of the first write that failed. */
  failure: unknown;
  readonly #name: keyof typeof DESCRIPTORS;
  #isFile: boolean | undefined;
  #stream: NodeJS.WriteStream | undefined;

  constructor(name: keyof typeof DESCRIPTORS) {
    this.#name = name;
  }

  write(content: string | Uint8Array): void {
    const fd = DESCRIPTORS[this.#name];
    try {
      this.#isFile ??= isFile(fd);
      // Node's stream would not notice when a full disk cuts a write to a file short.
      if (this.#isFile) writeAll(fd, typeof content === "string" ? Buffer.from(content) : content);
      else this.#open().write(content, this.#note);
    } catch (error) {
      this.#note(error);
    }
  }

  /** Waits until all that was written has left the process, or failed. */
  async flush(): Promise<void> {
    const stream = this.#stream;
    if (stream) await new Promise((resolve) => stream.write("", resolve));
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
