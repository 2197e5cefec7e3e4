// One version of a plan, with its agents made and its servers listening.

import { readsFile } from "../doors/command/single-run.ts";
import type { RunningServer } from "../doors/http/listen.ts";
import type { WorkflowAgent } from "../engine/engine.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import type { Directories } from "./home/home.ts";
import type { RunOptions } from "./run-options.ts";
import { hasServer, startServers } from "./servers.ts";
import { prepareAgents } from "./setup/hosts.ts";
import { SharedValues } from "./setup/shared-values.ts";
import { eventListener } from "./telemetry/event-log.ts";

const templates = pack("agent/home/templates");

export const GRACE_MS = 10_000;

export interface Instance {
  entry: WorkflowAgent;
  /** The entry agent's is first, if it has one. */
  servers: RunningServer[];
  /** Gives requests that long to finish, then closes all that the agents opened, their home too. */
  stop(graceMs: number): Promise<void>;
}

/** Closes `home` if it fails. `stopped` ends a wait for the files. */
export async function startInstance(
  plan: Plan,
  home: Directories,
  options: RunOptions,
  io: Io,
  stopped?: Promise<void>,
): Promise<Instance> {
  const shared = new SharedValues();
  const servers: RunningServer[] = [];
  async function stop(graceMs: number): Promise<void> {
    // The entry agent goes first: its last requests may still call the others' ports.
    const deadline = Date.now() + graceMs;
    for (const server of servers) await server.stop(Math.max(0, deadline - Date.now()));
    await shared.close(io.log);
    home.close();
  }

  try {
    const unpacking = home.ready(plan);
    if (unpacking && !servesWithoutFiles(plan)) {
      const interruption = stopped?.then(
        () => new UserError("Stopped before the agent's files were unpacked"),
      );
      const interrupted = await (interruption ? Promise.race([unpacking, interruption]) : unpacking);
      if (interrupted) throw interrupted;
    }
    if (plan.templates.length > 0) templates().renderTemplates(plan.templates, home, io.env);
    const agents = prepareAgents(plan, { io, home, shared, onEvent: eventListener(options, io) });
    const entry = agents.get(plan.entry) as WorkflowAgent;
    checkOptions(entry, options, io);
    await startServers(entry, agents.values(), options, servers);
    if (hasServer(entry)) io.log.info(`${`${plan.name} ${plan.version}`.trim()} is ready`);
    return { entry, servers, stop };
  } catch (error) {
    await stop(0);
    throw error;
  }
}

/** Whether it can listen and answer /health while its files are unpacked, with only its runs waiting. */
function servesWithoutFiles({ templates, agents, entry }: Plan): boolean {
  return (
    templates.length === 0 &&
    agents.every(
      ({ name, settings }) =>
        !settings.webServer && !settings.certFile && (name !== entry || settings.apiServer),
    )
  );
}

function checkOptions(entry: WorkflowAgent, options: RunOptions, { log }: Io): void {
  const { name } = entry.host.plan;
  const serves = hasServer(entry);
  if (serves && options.input) {
    throw new UserError(`--input is for a workflow that runs once, but "${name}" has a server`, {
      hint: "Send the values in a request instead.",
    });
  }
  if (options.file !== undefined && (serves || !readsFile(entry))) {
    throw new UserError(`--file is for a workflow that reads a file and has no server, unlike "${name}"`, {
      hint: "Such a workflow has settings.input.sources: [file].",
    });
  }
  if (!serves && (options.selfTest || options.selfTestOnly)) {
    throw new UserError(`Tests are requests to a server, and "${name}" has none`, {
      hint: "Add settings.apiServer, or check the output of kdeps run.",
    });
  }
  if (!serves && (options.port !== undefined || options.host !== undefined)) {
    log.warn(`"${name}" has no server, so it runs once and listens on no address`);
  }
}
