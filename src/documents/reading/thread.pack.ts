// What a reading thread runs: it answers each job with the document, or with why it cannot be read.
import { parentPort } from "node:worker_threads";
import { messageOf, UserError } from "../../platform/errors.ts";
import { type Job, type Parsed, parse } from "./parse.pack.ts";

export type Answer = { parsed: Parsed } | { message: string; hint: string | undefined };

async function answer({ file, ...options }: Job): Promise<Answer> {
  // A Buffer arrives as a plain Uint8Array.
  const bytes = Buffer.from(file.bytes.buffer, file.bytes.byteOffset, file.bytes.length);
  try {
    return { parsed: await parse({ ...options, file: { ...file, bytes } }) };
  } catch (error) {
    return { message: messageOf(error), hint: error instanceof UserError ? error.hint : undefined };
  }
}

export function serve(): void {
  // The libraries print remarks on odd files, and standard output is for the workflow's result.
  for (const level of ["log", "info", "warn", "error"] as const) console[level] = () => {};
  parentPort?.on("message", async (job: Job) => parentPort?.postMessage(await answer(job)));
}
