// A test without a request. It runs an entry, or the target of a workflow that has no server, as the command line
// would, and puts the outcome into the form of a route's reply, so that one kind of `assert` serves every test.
import { cpSync, existsSync, mkdirSync, mkdtempSync } from "node:fs";
import { dirname, join, parse, resolve } from "node:path";
import { findEntry, readFileInput, startOf } from "../../doors/command/entry-command.pack.ts";
import { readsFile, targetStart } from "../../doors/command/single-run.ts";
import type { Supervisor } from "../../doors/door.ts";
import { reportFailure } from "../../doors/failure.ts";
import type { Cancellation } from "../../engine/cancellation.ts";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { checkInputs, type Given } from "../../engine/inputs.pack.ts";
import { failureOf, type Reply, replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import type { Interceptor, RunStart } from "../../engine/run.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { asBytes, bytesOf } from "../../language/values/text.ts";
import { getKey, type ValueMap } from "../../language/values/values.ts";
import { toHeaderBytes } from "../../net/http/header-text.ts";
import type { Entry, SelfTest } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import type { OwnReply } from "./ask-self.ts";

/**
 * Throws a `UserError` if the test itself is at fault. `chat` has a start for each of a bot's messages, and the
 * outcome is that of the last one, or of the first that fails.
 */
export async function runDirectly(
  test: SelfTest,
  supervisor: Supervisor,
  {
    intercept,
    cancellation,
    chat,
  }: { intercept: Interceptor; cancellation: Cancellation; chat?: RunStart[] },
): Promise<OwnReply> {
  const { host } = supervisor.agent;
  let id = "test";
  try {
    const starts = chat ?? [
      await (test.entry === undefined
        ? ownTargetStart(test, host, cancellation)
        : entryStart(findEntry(host.plan, test.entry), test.inputs ?? {}, supervisor, cancellation.signal)),
    ];
    let last: Reply | undefined;
    for (const start of starts) {
      const run = supervisor.start({ ...start, user: test.user, intercept, cancellation });
      if (run === "at capacity") throw new UserError("the agent is at capacity");
      id = run.id;
      const { reply, error } = await run.result;
      if (error) throw error;
      last = reply;
      if (!reply.success) break;
    }
    return asOwnReply(last as Reply);
  } catch (thrown) {
    if (!(thrown instanceof RunError)) throw thrown;
    const { status, error } = reportFailure(thrown, id, host);
    return inEnvelope(status, {}, { success: false, error });
  }
}

function ownTargetStart(
  { inputs, file }: SelfTest,
  host: AgentHost,
  cancellation: Cancellation,
): Promise<RunStart> {
  const path = file ?? host.settings.input?.file?.path;
  // Otherwise it would wait for the standard input.
  if (readsFile(host) && !path)
    throw new UserError('the workflow reads a file, so the test needs the key "file"');
  return targetStart(
    host,
    { parameters: inputs, file: path && resolve(host.directory(), path) },
    cancellation,
  );
}

async function entryStart(
  entry: Entry,
  written: ValueMap,
  supervisor: Supervisor,
  signal: AbortSignal,
): Promise<RunStart> {
  const { host } = supervisor.agent;
  const given = new Map<string, Given>();
  const paths = new Set<unknown>();
  for (const name of Object.keys(written)) {
    const type = entry.inputs.find((input) => input.name === name)?.type;
    if (!type) throw new UserError(`the entry "${entry.name}" has no input ${JSON.stringify(name)}`);
    const value = getKey(written, name) ?? null;
    // Text with a line break is no file's name, so it is the content itself.
    const namesFile = type === "file" && typeof value === "string" && !value.includes("\n");
    given.set(name, {
      value: namesFile ? await readFileInput(resolve(host.directory(), value), value, signal) : value,
      isText: true,
    });
    if (type === "path") paths.add(value);
  }
  const inputs = checkInputs(entry, ({ name }) => given.get(name), {
    resolvePath: scratchPaths(host, paths),
  });
  return startOf({ entry, inputs });
}

/**
 * Puts each `path` input into a temporary folder, so that a test never writes over a real file, such as the report
 * that a default names. What the test itself names is copied there, so that it can be read.
 */
function scratchPaths(host: AgentHost, named: ReadonlySet<unknown>): (path: string) => string {
  let folder: string | undefined;
  return (path) => {
    folder ??= mkdtempSync(join(host.scratch(), "test-"));
    const real = resolve(host.directory(), expandHome(path, host.environment));
    const copy = join(folder, real.slice(parse(real).root.length));
    mkdirSync(dirname(copy), { recursive: true });
    // A link that was copied as a link would lead back to the real file. Without a filter, Node copies the
    // links within a folder as links, whatever `dereference` says.
    if (named.has(path) && existsSync(real))
      cpSync(real, copy, { recursive: true, dereference: true, filter: () => true });
    return copy;
  };
}

function asOwnReply(reply: Reply): OwnReply {
  const { success, data, statusCode = success ? 200 : 500 } = reply;
  const headers = Object.fromEntries(
    Object.entries(reply.headers ?? {}).map(([name, value]) => [
      name.toLowerCase(),
      toHeaderBytes(String(value)),
    ]),
  );
  if (!success)
    return inEnvelope(statusCode, headers, { success, error: failureOf(reply), data: replyData(data) });
  const type = contentTypeOf(reply.headers);
  if (type === undefined || (/^\s*application\/json/i.test(type) && !asBytes(data)))
    return inEnvelope(statusCode, headers, { success, data: replyData(data) });
  return { status: statusCode, headers, body: bytesOf(data).toString() };
}

function inEnvelope(status: number, headers: OwnReply["headers"], envelope: ValueMap): OwnReply {
  return {
    status,
    headers: { "content-type": "application/json", ...headers },
    body: stringifyJson(envelope),
  };
}
