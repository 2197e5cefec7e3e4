// Runs a workflow's own target once from the command line, and prints its result.

import type { Cancellation } from "../../engine/cancellation.ts";
import type { RunError } from "../../engine/errors.ts";
import { problemsOf } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { describeFailure, type Reply, replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import type { RunStart } from "../../engine/run.ts";
import { standInRequest } from "../../engine/stand-in-request.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { asBytes } from "../../language/values/text.ts";
import { Bytes, type ValueMap } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { Supervisor } from "../door.ts";
import { liveOutput } from "./live-output.ts";

const fileSources = pack("doors/command/file-source");

export interface CommandOptions {
  /** The entry to run, instead of serving or running the workflow's own target. */
  entry?: string;
  /** The values of `--input`, or of a subcommand's flags and arguments, by name. */
  input?: ReadonlyMap<string, readonly string[]>;
  /** The executable's name, if the entry was named as its subcommand. */
  program?: string;
  /** Stores the entry's run and prints its id, instead of waiting for its result. */
  detach?: boolean;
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
  const parameters = options.input && [...options.input].map(([name, values]) => [name, values.at(-1)]);
  const given = { parameters: parameters && Object.fromEntries(parameters), file: options.file };
  const start = await targetStart(supervisor.agent.host, given, cancellation);
  const output = liveOutput(io);
  const reply = await runToEnd(supervisor, { ...start, cancellation, stream: output.stream }).finally(
    output.end,
  );
  output.print(printed(reply));
  throwIfFailed(reply);
}

export function throwIfFailed(reply: Reply): void {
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
  if (error) throw new UserError(error.describe(), { hint: fieldErrors(error, start.entry === undefined) });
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

/** What starts a run of the workflow's own target, with its input file read if it takes one. */
export async function targetStart(
  host: AgentHost,
  { parameters, file: path }: { parameters?: ValueMap; file?: string },
  cancellation: Cancellation,
): Promise<RunStart> {
  const read = readsFile(host)
    ? await fileSources().readInputSource(host, path, cancellation.signal)
    : undefined;
  if (!parameters && !read) return {};
  const inputSource = read?.source;
  const file = inputSource && {
    path: inputSource.filePath,
    content: inputSource.fileContent,
    ...inputSource,
  };
  const request = standInRequest({
    ...(file && { method: "POST", path: "/file" }),
    body: { ...parameters, ...file },
    bodyIsForm: true,
    rawBody: read && (() => read.bytes),
  });
  return { request, inputSource, isRouted: file !== undefined };
}

function fieldErrors(error: RunError, takesAnyInput: boolean): string | undefined {
  const advice = takesAnyInput ? (field: string): string => `: pass --input ${field}=VALUE` : undefined;
  return problemsOf(error, advice).join("\n") || undefined;
}
