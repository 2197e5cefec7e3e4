// What a message or a `/run` line starts.

import type { AgentHost } from "../../engine/host.ts";
import { checkInputs } from "../../engine/inputs.pack.ts";
import { compileRoute } from "../../engine/routes.ts";
import type { RunStart } from "../../engine/run.ts";
import { asAgentCall, standInRequest } from "../../engine/stand-in-request.ts";
import { didYouMean } from "../../language/suggest.ts";
import { getKey, type ValueMap } from "../../language/values/values.ts";
import type { Entry } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { readInputs, startOf } from "../command/entry-command.pack.ts";
import { type RunRequest, runnableNames } from "./commands.ts";

const MESSAGE_PATH = "/llm";

/** The entry that answers messages, in an agent that has no target to do so. */
export function modelEntryOf({ plan }: AgentHost): Entry | undefined {
  return plan.target === undefined ? plan.entries?.find(({ model }) => model) : undefined;
}

export function takesMessages(host: AgentHost): boolean {
  return host.plan.target !== undefined || modelEntryOf(host) !== undefined;
}

/** `earlier` is the conversation so far, which only a model entry is given. */
export function messageStart(message: string, earlier: readonly ValueMap[], host: AgentHost): RunStart {
  if (!takesMessages(host))
    throw new UserError(`"${host.plan.name}" has no target and no model entry to answer a message`, {
      hint: "Run an entry with /run <name>. /list shows them.",
    });
  const body = { message };
  const request = standInRequest({ method: "POST", path: MESSAGE_PATH, body });
  const entry = modelEntryOf(host);
  if (entry) {
    const question = { prompt: message, messages: [...earlier] };
    const declared = checkInputs(entry, ({ name }) => {
      const value = getKey(question, name);
      return value === undefined ? undefined : { value, isText: false };
    });
    return { entry, inputs: { ...question, ...declared }, request, isRouted: false };
  }
  // A workflow whose resources are all meant for its API's routes would pass over every one of them for /llm.
  const routes = host.plan.resources.flatMap(({ validations }) => validations?.routes ?? []);
  const knowsPath = routes.length === 0 || routes.some((route) => compileRoute(route)(MESSAGE_PATH));
  return knowsPath ? { request, isRouted: true } : asAgentCall(host.settings, { body });
}

/** An entry wins over a resource of the same name. */
export async function namedStart(asked: RunRequest, host: AgentHost, signal: AbortSignal): Promise<RunStart> {
  const { name, values } = asked;
  const { entries = [], resources } = host.plan;
  const entry = entries.find((each) => each.name === name);
  if (entry) return entryStart(entry, values, host, signal);
  const resource = resources.find(({ actionId }) => actionId === name);
  if (!resource)
    throw new UserError(`There is no entry or resource ${JSON.stringify(name)}`, {
      hint: didYouMean(name, runnableNames(host.plan)) ?? "/list shows them.",
    });
  const body = Object.fromEntries([...values].map(([key, all]) => [key, all.at(-1) as string]));
  return {
    // An entry is how a run is given another target.
    entry: { name, description: "", target: name, source: resource.source, inputs: [] },
    inputs: entries.length > 0 ? body : undefined,
    request: standInRequest({ method: "POST", path: `/run/${name}`, body, bodyIsForm: true }),
    isRouted: false,
  };
}

async function entryStart(
  entry: Entry,
  values: RunRequest["values"],
  host: AgentHost,
  signal: AbortSignal,
): Promise<RunStart> {
  const names = entry.inputs.map(({ name }) => name);
  const usage = (): string => `The inputs of "${entry.name}" are: ${names.join(", ") || "none"}`;
  const unknown = [...values.keys()].find((key) => !names.includes(key));
  if (unknown !== undefined)
    throw new UserError(`"${entry.name}" has no input ${JSON.stringify(unknown)}`, { hint: usage() });
  // The command line would read such a file from standard input, which holds the prompt's next lines.
  const piped = entry.inputs.find(
    ({ name, type, required }) => type === "file" && (values.get(name)?.at(-1) ?? (required && "-")) === "-",
  );
  if (piped) throw new UserError(`${piped.name} needs the path of a file`, { hint: usage() });
  const caller = { env: host.environment, signal, usage, label: ({ name }: { name: string }) => name };
  return startOf({ entry, inputs: await readInputs(entry, values, caller) });
}
