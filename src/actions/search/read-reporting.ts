// Reads a document for an action: errors name it, and warnings go to the log with its name.
import type { DocumentFile, ReadDocument } from "../../documents/document.ts";
import { type ReadingOptions, readDocument } from "../../documents/read-document.pack.ts";
import type { AgentHost } from "../../engine/host.ts";
import { UserError } from "../../platform/errors.ts";

export interface Reading {
  host: AgentHost;
  /** Of the action's one deadline, which fetching and reading share. */
  signal: AbortSignal;
}

export async function readReporting(
  label: string,
  file: DocumentFile,
  { host, signal }: Reading,
  options?: ReadingOptions,
): Promise<ReadDocument> {
  try {
    const document = await readDocument(file, { host, withDeadline: (work) => work(signal) }, options);
    for (const warning of document.warnings) host.log.warn(`${label}: ${warning}`);
    return document;
  } catch (error) {
    // A timeout or a cancellation keeps its code.
    if (!(error instanceof UserError)) throw error;
    throw new UserError(`${label}: ${error.message}`, { cause: error });
  }
}

/** A URL without its password and query, which may hold secrets. */
export function labelOfUrl(url: string): string {
  const parsed = URL.parse(url);
  return parsed ? parsed.origin + parsed.pathname : "The page";
}
