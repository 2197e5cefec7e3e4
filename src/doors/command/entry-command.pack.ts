// Runs one entry from the command line, as a packaged agent's subcommand or with `--entry`, and prints its result.

import type { Cancellation } from "../../engine/cancellation.ts";
import { describeFailure, type Reply } from "../../engine/reply.ts";
import type { RunStart } from "../../engine/run.ts";
import { didYouMean } from "../../language/suggest.ts";
import { asBytes } from "../../language/values/text.ts";
import { getKey, type Value, type ValueMap } from "../../language/values/values.ts";
import { hasStoredRuns } from "../../plan/background-entries.ts";
import type { Entry, WorkflowPlan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { Supervisor } from "../door.ts";
import { replyText } from "../reply-text.ts";
import { readInputs } from "./command-inputs.ts";
import { liveOutput } from "./live-output.ts";
import { type CommandOptions, runToEnd } from "./single-run.ts";
import { describeEntries, describeUsage, labelOf } from "./usage.ts";

export { readArguments } from "./arguments.ts";
export { readFileInput, readInputs } from "./command-inputs.ts";
export { describeEntries, describeHelp } from "./usage.ts";

export interface EntryCall {
  entry: Entry;
  inputs: ValueMap;
}

/** Throws a `UserError` that lists the entries if there is none of that name. */
export function findEntry({ name: agent, entries = [] }: WorkflowPlan, name: string): Entry {
  const entry = entries.find((each) => each.name === name);
  if (entry) return entry;
  const guess = didYouMean(
    name,
    entries.map((each) => each.name),
  );
  throw new UserError(`"${agent}" has no entry ${JSON.stringify(name)}${guess ? `. ${guess}` : ""}`, {
    hint: describeEntries("Its entries", entries) || "Its manifest declares no entries.",
  });
}

/** Reads and checks the inputs. It needs no running agent, so that a mistake is found before anything is done. */
export async function prepareCall(
  agent: WorkflowPlan,
  { entry: name = "", input = new Map(), program, detach }: CommandOptions,
  signal: AbortSignal,
  { env }: Io,
): Promise<EntryCall> {
  const entry = findEntry(agent, name);
  if (detach && !hasStoredRuns(entry))
    throw new UserError(`--detach is for an entry whose runs are stored, unlike "${name}"`, {
      hint: "Give the entry background: true.",
    });
  const names = entry.inputs.map((each) => each.name);
  const usage = (): string =>
    program === undefined
      ? `The inputs of "${name}" are: ${names.join(", ") || "none"}`
      : describeUsage(program, entry);
  const unknown = [...input.keys()].find((each) => !names.includes(each));
  if (unknown !== undefined)
    throw new UserError(`The entry "${name}" has no input ${JSON.stringify(unknown)}`, { hint: usage() });
  const inputs = await readInputs(entry, input, {
    ...{ env, signal, usage },
    label: (each) => (program === undefined ? `--input ${each.name}` : labelOf(each, entry)),
  });
  return { entry, inputs };
}

/** What starts a run of the call, in which actions may read what its `path` inputs name. */
export function startOf({ entry, inputs }: EntryCall): RunStart {
  const paths = entry.inputs.filter(({ type }) => type === "path").map(({ name }) => getKey(inputs, name));
  return { entry, inputs, callerPaths: paths.filter((path) => typeof path === "string") };
}

/** A failure is a `UserError`, thrown after any result that came with it is printed. */
export async function runEntry(
  supervisor: Supervisor,
  call: EntryCall,
  cancellation: Cancellation,
  io: Io,
): Promise<void> {
  const output = liveOutput(io);
  const start = { ...startOf(call), cancellation, stream: output.stream };
  const reply = await runToEnd(supervisor, start).finally(output.end);
  printReply(reply, call.entry.name, output.print);
}

/** Throws a `UserError` for a reply that is a failure, once its data is printed. */
export function printReply(reply: Reply, entryName: string, print: (result: string | Buffer) => void): void {
  if (reply.data !== null) print(printed(reply.data));
  const failure = failureIn(reply, entryName);
  if (failure) throw new UserError(failure);
}

function failureIn(reply: Reply, name: string): string | undefined {
  const { success, error, statusCode = 200 } = reply;
  if (error) return describeFailure(reply);
  // A script must be able to tell a 404 from a result, as a client of the route can.
  if (statusCode >= 400) return `"${name}" ended with the status ${statusCode}`;
  return success ? undefined : `"${name}" reported a failure`;
}

function printed(data: Value): string | Buffer {
  const bytes = asBytes(data);
  if (bytes) return bytes.buffer;
  const text = replyText(data, { indent: 2 });
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}
