import type { Cancellation } from "../../engine/cancellation.ts";
import type { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { describeFailure, type Reply, replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import type { RunStart } from "../../engine/run.ts";
import { standInRequest } from "../../engine/stand-in-request.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import { Bytes, isMap } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { Supervisor } from "../door.ts";
import type { FileInput } from "./file-source.pack.ts";

const fileSources = pack("doors/command/file-source");

export interface CommandOptions {
  /** The parameters of `--input`. */
  input?: Map<string, string>;
  /** For the file input source. */
  file?: string;
}

/** Runs a workflow that has no server, and prints its result: text as it is, and anything else as JSON. */
export async function runOnce(
  supervisor: Supervisor,
  options: CommandOptions,
  cancellation: Cancellation,
  io: Io,
): Promise<void> {
  const { host } = supervisor.agent;
  const file = readsFile(host)
    ? await fileSources().readInputSource(host, options.file, cancellation.signal)
    : undefined;
  const reply = await runToEnd(supervisor, { ...inputOf(options, file), cancellation });
  io.stdout(printed(reply));
  if (!reply.success)
    throw new UserError(
      reply.error ? describeFailure(reply) : "The workflow's apiResponse has success: false",
    );
}

/** For a run that the process itself waits for. A failure is thrown as a `UserError`. */
export async function runToEnd(supervisor: Supervisor, start: RunStart): Promise<Reply> {
  const run = supervisor.start(start);
  if (run === "at capacity") throw new UserError("The agent is at capacity");
  const { reply, error } = await run.result;
  if (error) throw new UserError(error.describe(), { hint: fieldErrors(error) });
  return reply;
}

/** As over HTTP, bytes go out as they are under a Content-Type, and as base64 without one. */
function printed({ data, headers }: Reply): string | Buffer {
  const bytes = contentTypeOf(headers) === undefined ? undefined : asBytes(data);
  if (bytes) return bytes.buffer;
  const shown = data instanceof Bytes ? String(data) : replyData(data);
  const text = typeof shown === "string" ? shown : stringifyJson(shown, { indent: 2 });
  return text.endsWith("\n") ? text : `${text}\n`;
}

export function readsFile(host: AgentHost): boolean {
  return host.settings.input?.sources?.includes("file") === true;
}

function inputOf({ input }: CommandOptions, read: FileInput | undefined): RunStart {
  if (!input && !read) return {};
  const inputSource = read?.source;
  const file = inputSource && {
    path: inputSource.filePath,
    content: inputSource.fileContent,
    ...inputSource,
  };
  const request = standInRequest({
    ...(file && { method: "POST", path: "/file" }),
    body: { ...Object.fromEntries(input ?? []), ...file },
    bodyIsForm: true,
    rawBody: read && (() => read.bytes),
  });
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
