// Decompresses gzip synchronously and piece by piece. node:zlib offers only one or the other, so this uses minizlib.
import { Gunzip } from "minizlib";
import { messageOf } from "../platform/errors.ts";
import { type ArchiveOrigin, damaged } from "./payload/payload.ts";

// A piece inflates at most a thousandfold, so this bounds the memory in use.
const PIECE_SIZE = 16 * 1024;

/** Inflates `compressed` as it is asked for. Throws a `UserError` if it is cut short or fails its check. */
export function* gunzip(compressed: Iterable<Buffer>, origin: ArchiveOrigin): Generator<Buffer> {
  const inflater = new Gunzip({});
  const output: Buffer[] = [];
  let failure: unknown;
  inflater.on("data", (chunk) => output.push(chunk));
  inflater.on("error", (error) => {
    failure ??= error;
  });

  const inflated = (): Buffer[] => {
    if (failure) throw damaged(origin, describe(failure), failure);
    return output.splice(0);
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
