import { writeSync } from "node:fs";
import { sea } from "../bundle/runtime.ts";
import { codeOf } from "../errors.ts";
import { writeAll } from "../files/file-range.ts";
import { type DescriptorKind, kindOf } from "../processes/terminal.ts";

const DESCRIPTORS = { stdout: 1, stderr: 2 };
const MOST_UNREAD = 8 * 1024 * 1024;
/** Any pipe has room for this many bytes. */
const SHORT_OUTPUT = 4096;

/** Standard output or error. A failed write never throws, so that a server outlives its log; it is remembered. */
export class StandardStream {
  /** The error of the first write that failed. */
  failure: unknown;
  readonly #name: keyof typeof DESCRIPTORS;
  #kind: DescriptorKind | undefined;
  #isUntouched = true;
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
      this.#kind ??= kindOf(fd);
      // Node's stream would not notice when a full disk cuts a write to a file short.
      if (this.#kind === "file" || this.#kind === "null") writeAll(fd, bytesOf(content));
      else if (this.#mayBypassStream(content)) this.#writeDirectly(fd, bytesOf(content));
      else if (!this.#drops(content)) this.#open().write(content, this.#note);
    } catch (error) {
      this.#note(error);
    }
    this.#isUntouched = false;
  }

  /** Waits until all that was written has left the process, or failed. */
  async flush(): Promise<void> {
    const stream = this.#stream;
    if (stream) await new Promise((resolve) => stream.write("", resolve));
  }

  /**
   * Node's stream for a pipe loads `node:net` and `node:stream`, which take a fifth of a short command's time, so a
   * short first result goes without it. While `node:net` is not loaded, nobody can have used or redirected that stream.
   */
  #mayBypassStream(content: string | Uint8Array): boolean {
    if (!this.#isUntouched || this.#name !== "stdout" || this.#kind !== "pipe") return false;
    if (!sea || process.platform === "win32" || Buffer.byteLength(content) > SHORT_OUTPUT) return false;
    const { moduleLoadList } = process as { moduleLoadList?: string[] };
    return moduleLoadList?.includes("NativeModule net") === false;
  }

  #writeDirectly(fd: number, bytes: Uint8Array): void {
    let written = 0;
    try {
      written = writeSync(fd, bytes);
    } catch (error) {
      // Another program that shares the pipe has filled it, and the stream knows how to wait.
      if (codeOf(error) !== "EAGAIN") throw error;
    }
    if (written < bytes.length) this.#open().write(bytes.subarray(written), this.#note);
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

function bytesOf(content: string | Uint8Array): Uint8Array {
  return typeof content === "string" ? Buffer.from(content) : content;
}
