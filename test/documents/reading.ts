// Reads documents as an action would, within the test's process.
import { readDocument, textOf } from "../../src/documents/read-document.pack.ts";
import { Secrets } from "../../src/platform/log/secrets.ts";

export function read(
  file,
  { environment = process.env, signal = new AbortController().signal, ...options } = {},
) {
  const host = { environment, secrets: new Secrets(), variable() {}, shared: (_, create) => create() };
  const context = { host, withDeadline: (work) => work(signal) };
  return readDocument({ ...file, bytes: Buffer.from(file.bytes) }, context, options);
}

/** A line for each block, with a heading marked as in Markdown. */
export const outline = ({ blocks }) =>
  blocks.map(({ level, text }) => (level ? `${"#".repeat(level)} ${text}` : text));

export const textIn = async (file, options) => textOf((await read(file, options)).blocks);
