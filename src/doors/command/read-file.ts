// Reads a file that the command line names, or standard input. A signal to the process ends the wait.
import { constants, createReadStream, openSync, statSync } from "node:fs";
import { addAbortSignal, type Readable } from "node:stream";
import { reasonOf, UserError } from "../../platform/errors.ts";

const LARGEST_INPUT = 64 * 1024 * 1024;

/** `shown` is the path as the user wrote it. */
export function readNamedFile(file: string, shown: string, signal: AbortSignal): Promise<Buffer> {
  return readAll(() => openFile(file), shown, signal);
}

export function readStandardInput(signal: AbortSignal): Promise<Buffer> {
  return readAll(() => process.stdin, "the standard input", signal);
}

/** Read as a file, a named pipe holds a thread until its writer is done, and Node cannot exit meanwhile. */
function openFile(file: string): Readable {
  if (!statSync(file).isFIFO() || "Deno" in globalThis) return createReadStream(file);
  const { Socket } = process.getBuiltinModule("node:net");
  return new Socket({ fd: openSync(file, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
}

async function readAll(open: () => Readable, name: string, signal: AbortSignal): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of addAbortSignal(signal, open())) {
      size += chunk.length;
      if (size > LARGEST_INPUT) throw new Error("it is over the limit of 64 MiB");
      chunks.push(chunk);
    }
  } catch (error) {
    throw new UserError(`Cannot read ${name}: ${reasonOf(signal.aborted ? signal.reason : error)}`, {
      cause: error,
    });
  }
  return Buffer.concat(chunks);
}
