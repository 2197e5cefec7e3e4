// The log's line for each HTTP request, buffered so that a busy server does not pay for one write per request.

export interface RequestEntry {
  id: string;
  method: string;
  path: string;
  status: number;
  ms: number;
  /** Only in a JSON line. The name is the one that OpenTelemetry's tools look for. */
  trace_id?: string;
}

const GATHER_MS = 20;
const CAPACITY = 64 * 1024;

/** The first line after a quiet spell is written at once. Those that follow it closely are written together. */
export class RequestLog {
  readonly #format: (entry: RequestEntry) => string;
  readonly #write: (text: string) => void;
  // Outside the heap, where waiting lines cost the collector nothing.
  #bytes: Buffer | undefined;
  #size = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(format: (entry: RequestEntry) => string, write: (text: string) => void) {
    this.#format = format;
    this.#write = write;
  }

  add(entry: RequestEntry): void {
    const line = this.#format(entry);
    if (this.#size + 3 * line.length > CAPACITY) this.flush();
    if (this.#timer && 3 * line.length <= CAPACITY) {
      this.#bytes ??= Buffer.allocUnsafe(CAPACITY);
      this.#size += this.#bytes.write(line, this.#size);
      return;
    }
    this.#write(line);
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.flush();
    }, GATHER_MS).unref();
  }

  flush(): void {
    const text = this.#size > 0 && this.#bytes?.toString("utf8", 0, this.#size);
    this.#size = 0;
    if (text) this.#write(text);
  }
}
