// The input of a workflow with `input.sources: [file]`.
import { basename, resolve } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import type { InputSource } from "../../language/scope.ts";
import { decodeContent, type Reading } from "../../language/values/decode-content.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { isMap } from "../../language/values/values.ts";
import { mediaTypeOf } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import { readNamedFile, readStandardInput } from "./read-file.ts";

export interface FileInput {
  source: InputSource;
  /** The content before any decoding. */
  bytes: Buffer;
}

export async function readInputSource(
  host: AgentHost,
  flag: string | undefined,
  signal: AbortSignal,
): Promise<FileInput> {
  const named = flag ?? host.variable("KDEPS_FILE_PATH");
  if (named !== undefined) return fromFile(named, named, host, signal);
  const written = host.settings.input?.file?.path;
  if (written) return fromFile(written, resolve(host.directory(), written), host, signal);

  const bytes = process.stdin.isTTY ? Buffer.alloc(0) : await readStandardInput(signal);
  const piped = decodeContent(bytes, {}, readingOf("The standard input", host));
  const json = typeof piped === "string" ? tryParseJson(piped) : undefined;
  const { path, content } = isMap(json) ? json : ({} as Record<string, undefined>);
  const filePath = typeof path === "string" ? path : "";
  if (typeof content === "string" && (content !== "" || filePath === ""))
    return { source: { filePath, fileContent: content }, bytes: Buffer.from(content) };
  if (filePath !== "") return fromFile(filePath, filePath, host, signal);
  if (piped !== "") return { source: { filePath, fileContent: piped }, bytes };
  throw new UserError(`"${host.plan.name}" reads a file, but none was given`, {
    hint: "Name it with --file, KDEPS_FILE_PATH or settings.input.file.path, or pipe it to the standard input.",
  });
}

async function fromFile(
  filePath: string,
  file: string,
  host: AgentHost,
  signal: AbortSignal,
): Promise<FileInput> {
  const bytes = await readNamedFile(file, filePath, signal);
  const fileContent = decodeContent(
    bytes,
    { name: basename(file), type: mediaTypeOf(file) },
    readingOf(filePath, host),
  );
  return { source: { filePath, fileContent }, bytes };
}

function readingOf(name: string, { settings, log }: AgentHost): Reading {
  return {
    charset: settings.input?.file?.charset,
    warn: (warning) =>
      log.warn(`${name} ${warning}. To declare its encoding, set settings.input.file.charset.`),
  };
}
