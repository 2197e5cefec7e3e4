// Decompresses gzip synchronously and piece by piece. node:zlib offers only one or the other, so this uses minizlib.
import { Gunzip } from "minizlib";
import { messageOf } from "../platform/errors.ts";
import { type ArchiveOrigin, damaged } from "./payload/payload.ts";

// A piece inflates at most a thousandfold, so this bounds the memory in use.
export const PIECE_SIZE: number = 16 * 1024;

/** A gzip stream that inflates within each call to `write` or `end`, and keeps the output until it is taken. */
export class Inflater {
  /** The first error in the stream. Neither `write` nor `end` throws it. */
  failure: unknown;
  readonly #output: Buffer[] = [];
  readonly #stream = new Gunzip({});

  constructor() {
    this.#stream.on("data", (chunk) => this.#output.push(chunk));
    this.#stream.on("error", (error) => {
      this.failure ??= error;
    });
  }

  write(piece: Buffer): void {
    this.#stream.write(piece);
  }

  end(): void {
    this.#stream.end();
  }

  takeOutput(): Buffer[] {
    return this.#output.splice(0);
  }

  close(): void {
    this.#stream.close();
  }
}

/** Inflates `compressed` as it is asked for. Throws a `UserError` if it is cut short or fails its check. */
export function* gunzip(compressed: Iterable<Buffer>, origin: ArchiveOrigin): Generator<Buffer> {
  const inflater = new Inflater();
  const inflated = (): Buffer[] => {
    const { failure } = inflater;
    if (failure) throw damaged(origin, describe(failure), failure);
    return inflater.takeOutput();
  };

  try {
    for (const chunk of compressed) {
      for (let start = 0; start < chunk.length; start += PIECE_SIZE) {
        inflater.write(chunk.subarray(start, start + PIECE_SIZE));
        yield* inflated();
      }
    }
    inflater.end();
    yield* inflated();
  } finally {
    inflater.close();
  }
}

function describe(failure: unknown): string {
  const message = messageOf(failure).replace(/^zlib: /, "");
  if (message === "incorrect header check") return "it is not a gzip-compressed tar file";
  if (message === "unexpected end of file") return "it is cut short";
  return `it fails its gzip check (${message})`;
}
