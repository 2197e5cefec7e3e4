import type { RunOptions } from "../../agent/run-options.ts";
import type { Cancellation } from "../../engine/cancellation.ts";
import { NO_FIELDS, type WorkflowAgent } from "../../engine/engine.ts";
import { RunError } from "../../engine/errors.ts";
import { replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import type { Reply, RunInput } from "../../engine/run-types.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import { Bytes, isMap } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { FileInput } from "./file-source.pack.ts";

const fileSources = pack("doors/command/file-source");

/** Runs a workflow that has no server, and prints its result: text as it is, and anything else as JSON. */
export async function runOnce(
  agent: WorkflowAgent,
  options: RunOptions,
  cancellation: Cancellation,
  io: Io,
): Promise<void> {
  const file = readsFile(agent)
    ? await fileSources().readInputSource(agent.host, options.file, cancellation.signal)
    : undefined;
  const reply = await Promise.try(() => agent.run({ ...inputOf(options, file), cancellation })).catch(
    (error: unknown) => {
      throw error instanceof RunError ? new UserError(error.describe(), { hint: fieldErrors(error) }) : error;
    },
  );
  io.stdout(printed(reply));
  if (!reply.success) throw new UserError("The workflow's apiResponse has success: false");
}

/** As over HTTP, bytes go out as they are under a Content-Type, and as base64 without one. */
function printed({ data, headers }: Reply): string | Buffer {
  const bytes = contentTypeOf(headers) === undefined ? undefined : asBytes(data);
  if (bytes) return bytes.buffer;
  const shown = data instanceof Bytes ? String(data) : replyData(data);
  const text = typeof shown === "string" ? shown : stringifyJson(shown, { indent: 2 });
  return text.endsWith("\n") ? text : `${text}\n`;
}

export function readsFile({ host }: WorkflowAgent): boolean {
  return host.settings.input?.sources?.includes("file") === true;
}

function inputOf({ input }: RunOptions, read: FileInput | undefined): RunInput {
  if (!input && !read) return {};
  const inputSource = read?.source;
  const file = inputSource && {
    path: inputSource.filePath,
    content: inputSource.fileContent,
    ...inputSource,
  };
  const request = {
    id: "",
    method: file ? "POST" : "",
    path: file ? "/file" : "",
    ip: "",
    pathParams: NO_FIELDS,
    query: NO_FIELDS,
    headers: NO_FIELDS,
    body: { ...Object.fromEntries(input ?? []), ...file },
    bodyIsForm: true,
    uploads: [],
    rawBody: read && (() => read.bytes),
  };
  return { request, inputSource, isRouted: file !== undefined };
}

function fieldErrors({ details }: RunError): string | undefined {
  if (!Array.isArray(details?.errors)) return undefined;
  const lines = details.errors.filter(isMap).map(({ field, type, message = "" }) => {
    if (type === "required") return `${toText(message)}: pass --input ${toText(field ?? "")}=VALUE`;
    return field === undefined ? toText(message) : `${toText(field)}: ${toText(message)}`;
  });
  return lines.join("\n");
}
