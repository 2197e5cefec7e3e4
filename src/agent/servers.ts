// Decides which agents of a plan listen, and where.

import type { Extension } from "../doors/http/api.ts";
import { DEFAULT_PORT, portOf, type RunningServer, startServer } from "../doors/http/listen.ts";
import type { WorkflowAgent } from "../engine/engine.ts";
import type { AgentHost } from "../engine/host.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { RunOptions } from "./run-options.ts";
import { stateServer } from "./setup/state-choice.ts";

const federation = pack("doors/federation/door");

export function hasServer({ host }: WorkflowAgent): boolean {
  return host.settings.apiServer !== undefined || host.settings.webServer !== undefined;
}

/** Adds each server to `started` as it listens, so that the caller can stop them if a later one fails. */
export async function startServers(
  entry: WorkflowAgent,
  agents: Iterable<WorkflowAgent>,
  options: RunOptions,
  started: RunningServer[],
): Promise<void> {
  const all = [...agents];
  const owners = new Map<number, string>();
  if (hasServer(entry)) {
    const port = options.port ?? portVariable(entry.host);
    const urn = entry.host.settings.apiServer && entry.host.variable("KDEPS_FEDERATION_URN");
    const extension = urn ? federation().federationRoutes(urn, entry, stateServer(entry.host)) : undefined;
    started.push(await listen(entry, all, options, port, extension));
    // The manifest's port counts as taken even when it is overridden: another agent must not turn up on it.
    const written = portOf(entry.host.settings) ?? DEFAULT_PORT;
    for (const taken of [written, port ?? written]) owners.set(taken, entry.host.plan.name);
  }
  if (options.entryOnly) return;

  for (const agent of all) {
    const { plan, settings, log } = agent.host;
    const port = portOf(settings);
    if (agent === entry || port === undefined) continue;
    const owner = owners.get(port);
    if (owner === undefined) {
      owners.set(port, plan.name);
      started.push(await listen(agent, all, options, port));
    } else {
      log.warn(
        `Port ${port} belongs to "${owner}", so "${plan.name}" is reachable only through agent: calls`,
      );
    }
  }
}

export function portVariable(host: AgentHost): number | undefined {
  const text = host.variable("KDEPS_PORT");
  // Kubernetes sets this very name to `tcp://address:port` in a namespace that has a Service called kdeps.
  if (text === undefined || text.startsWith("tcp://")) return undefined;
  const port = Number(text);
  if (Number.isInteger(port) && port >= 1 && port <= 65535) return port;
  throw new UserError(`KDEPS_PORT must be a number from 1 to 65535, not "${text}"`);
}

function databaseSourcesOf(agent: WorkflowAgent): unknown {
  const { plan, settings, config, environment } = agent.host;
  return [
    plan.resources,
    plan.uses.map((index) => agent.component(index).plan),
    settings,
    config,
    environment,
  ];
}

async function listen(
  agent: WorkflowAgent,
  all: readonly WorkflowAgent[],
  options: RunOptions,
  port?: number,
  extension?: Extension,
): Promise<RunningServer> {
  const { plan, settings, variable, directory, log, secrets, environment, scratch } = agent.host;
  const server = await startServer({
    workflow: plan,
    settings,
    run: (input) => agent.run(input),
    host: options.host ?? variable("KDEPS_BIND_HOST"),
    port,
    variable,
    directory,
    log,
    secrets,
    scratch,
    extension,
    env: environment,
    databaseSources: () => all.map(databaseSourcesOf),
    scope: () => agent.startUpScope(),
  });
  for (const { address, paths, isLoopbackByDefault } of server.listeners) {
    const reach =
      "Only this machine can reach it. To open it, set KDEPS_API_AUTH_TOKEN or pass --host 0.0.0.0";
    log.info(
      [`${plan.name} listens on ${address.url}`, ...paths, ...(isLoopbackByDefault ? [reach] : [])].join(
        "\n",
      ),
    );
  }
  return server;
}
