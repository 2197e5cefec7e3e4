// Refuses the flags that a plan cannot honour, before anything is started.
import { readsFile } from "../doors/command/single-run.ts";
import type { AgentHost } from "../engine/host.ts";
import { UserError } from "../platform/errors.ts";
import { hasServer } from "./front.ts";
import type { RunOptions } from "./run-options.ts";

/** `host` is the front agent's. `isWorker` says that the process stays alive for its stored runs. */
export function checkFlags(
  host: AgentHost,
  options: RunOptions,
  { isWorker, hasBots }: { isWorker: boolean; hasBots: boolean },
): void {
  const { name, entries } = host.plan;
  const { entry, input, file, port, selfTest, selfTestOnly } = options;
  const serves = hasServer(host) && entry === undefined && !options.work;
  if (serves && input) {
    throw new UserError(`--input is for a workflow that runs once, but "${name}" has a server`, {
      hint: `Send the values in a request instead${entries ? ", or name an entry with --entry" : ""}.`,
    });
  }
  if (file !== undefined && (serves || !readsFile(host))) {
    throw new UserError(`--file is for a workflow that reads a file and has no server, unlike "${name}"`, {
      hint: "Such a workflow has settings.input.sources: [file].",
    });
  }
  if (!serves && (selfTest || selfTestOnly) && (input || file !== undefined))
    throw new UserError("--input and --file are not for tests", {
      hint: "Give a test its own inputs or file.",
    });
  if (!serves && (port !== undefined || options.host !== undefined)) {
    const subject = entry === undefined ? `"${name}" has no server, so it` : `The entry "${entry}"`;
    if (hasBots) host.log.warn(`--port and --host have no effect, since "${name}" has a bot but no server`);
    else host.log.warn(`${isWorker ? "A worker" : `${subject} runs once and`} listens on no address`);
  }
}
