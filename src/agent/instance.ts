// One version of a plan, with its agents made and its servers listening.

import { existsSync } from "node:fs";
import { runToEnd } from "../doors/command/single-run.ts";
import type { Address } from "../doors/http/address.ts";
import type { Cancellation } from "../engine/cancellation.ts";
import type { AgentHost } from "../engine/host.ts";
import { describeFailure } from "../engine/reply.ts";
import type { WorkflowAgent } from "../engine/workflow-agent.ts";
import { describeSchedule, hasBackgroundRuns } from "../plan/background-entries.ts";
import { platformsOf } from "../plan/bots.ts";
import type { Plan } from "../plan/plan.ts";
import { servesHttps } from "../plan/ports.ts";
import { pack } from "../platform/bundle/packs.ts";
import { messageOf, UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { checkFlags } from "./flag-checks.ts";
import { connectsBots, frontOf, staysForRuns } from "./front.ts";
import type { Directories } from "./home/directories.ts";
import type { RunOptions } from "./run-options.ts";
import { startServers } from "./servers.ts";
import { prepareAgents, type Surroundings } from "./setup/hosts.ts";
import { SharedValues } from "./setup/shared-values.ts";
import { stateServer } from "./setup/state-choice.ts";
import { AgentSupervisor } from "./supervisor.ts";
import { eventListener } from "./telemetry/event-log.ts";
import { startTracing } from "./telemetry/tracing.ts";

const templates = pack("agent/home/templates");
const migrations = pack("actions/sql/migrations");
const backgroundRuns = pack("agent/runs/background");
const bots = pack("doors/bots/door");
const cron = pack("store/runs/cron");
const entryInputs = pack("engine/inputs");

export const GRACE_MS = 10_000;

export interface Instance {
  /** That of a lone workflow, or of the agent that an agency starts. */
  front: AgentSupervisor;
  /** The front agent's first. */
  supervisors: AgentSupervisor[];
  /** Where the front agent listens, if it does. */
  address: Address | undefined;
  /** Gives work in hand that long to finish, then closes all that the agents opened, their home too. */
  stop(graceMs: number): Promise<void>;
}

/** A request to end the process. */
export interface Shutdown {
  stopping: Cancellation;
  stopped: Promise<void>;
}

/** Closes `home` if it fails. */
export async function startInstance(
  plan: Plan,
  home: Directories,
  options: RunOptions,
  io: Io,
  { stopping, stopped }: Shutdown,
): Promise<Instance> {
  const shared = new SharedValues();
  const supervisors: AgentSupervisor[] = [];
  async function stop(graceMs: number): Promise<void> {
    // The front agent goes first: its last requests may still call the others' ports.
    const deadline = Date.now() + graceMs;
    for (const { background } of supervisors) background?.stopTaking();
    for (const supervisor of supervisors) await supervisor.stop(Math.max(0, deadline - Date.now()));
    await shared.close(io.log);
    home.close();
  }

  try {
    const unpacking = home.ready(plan);
    if (!servesWithoutFiles(plan)) await untilUnpacked(unpacking, stopped);
    if (plan.templates.length > 0) templates().renderTemplates(plan.templates, home, io.env);
    supervisors.push(...superviseAgents(plan, { io, home, shared, onEvent: eventListener(options, io) }));
    startTracing(
      supervisors.map(({ agent }) => agent.host),
      options,
      io,
    );
    const front = supervisors[0] as AgentSupervisor;
    const isWorker = staysForRuns(plan, options);
    const hasBots = connectsBots(plan, options);
    checkFlags(front.agent.host, options, { isWorker, hasBots });
    // Migrations go in the plan's order, whichever agent is the front one.
    const hosts = plan.agents.flatMap((each) =>
      supervisors.map(({ agent }) => agent.host).filter((host) => host.plan === each),
    );
    if (hosts.some(hasMigrations) && !options.skipsMigrations) {
      await untilUnpacked(unpacking, stopped);
      await migrations().applyMigrations(hosts, stopping.signal);
    }
    // An agency's other agents go first, since the front agent's own start may call them.
    for (const supervisor of supervisors.toReversed())
      await runStartEntries(supervisor, supervisor === front ? options.entry : undefined, stopping);
    const address = needsServers(plan, options) ? await startServers(plan, supervisors, options) : undefined;
    if (hasBots) await bots().openBots(front, stateServer(front.agent.host));
    if (address || hasBots) warnOfIdleBots(plan, io);
    if ((address || hasBots || options.mcp || isWorker) && !options.selfTestOnly) {
      for (const { background } of supervisors) background?.work();
      logSchedules(plan, io);
    }
    const title = `${plan.name} ${plan.version}`.trim();
    if (address || hasBots) io.log.info(`${title} is ready`);
    else if (isWorker) io.log.info(`${title} is ready, and works on background runs with no server`);
    return { front, supervisors, address, stop };
  } catch (error) {
    await stop(0);
    throw error;
  }
}

/** Makes a plan's agents, the front one first, and starts nothing. */
export function superviseAgents(plan: Plan, surroundings: Surroundings): AgentSupervisor[] {
  const agents = prepareAgents(plan, surroundings);
  return [...new Set([agents.get(plan.entry) as WorkflowAgent, ...agents.values()])].map((agent) => {
    const supervisor = new AgentSupervisor(agent);
    if (hasRuns(agent.host, surroundings.home))
      supervisor.background = new (backgroundRuns().AgentRuns)(supervisor, plan);
    return supervisor;
  });
}

function warnOfIdleBots({ agents, entry }: Plan, { log }: Io): void {
  for (const { name, settings } of agents)
    if (name !== entry && platformsOf(settings).length > 0)
      log.warn(`The bot of "${name}" does not connect, since that is not the agency's entry agent`);
}

function logSchedules({ agents }: Plan, { log }: Io): void {
  for (const { name: agent, entries = [] } of agents) {
    for (const { name, schedule, timezone = "UTC" } of entries) {
      if (schedule === undefined) continue;
      const next = new Date(cron().nextTick(schedule, timezone, Date.now())).toJSON();
      const subject = `"${name}"${agents.length > 1 ? ` of "${agent}"` : ""}`;
      log.info(`${subject} is scheduled at ${describeSchedule({ schedule, timezone })}, next at ${next}`);
    }
  }
}

async function untilUnpacked(unpacking: Promise<void> | undefined, stopped: Promise<void>): Promise<void> {
  if (!unpacking) return;
  const interruption = stopped.then(() => new UserError("Stopped before the agent's files were unpacked"));
  const interrupted = await Promise.race([unpacking, interruption]);
  if (interrupted) throw interrupted;
}

/** `named` is the entry that the command line is about to run anyway. */
async function runStartEntries(
  supervisor: AgentSupervisor,
  named: string | undefined,
  cancellation: Cancellation,
): Promise<void> {
  for (const entry of supervisor.agent.host.plan.entries ?? []) {
    if (!entry.onStart || entry.name === named) continue;
    try {
      const inputs = entryInputs().checkInputs(entry, () => undefined);
      const reply = await runToEnd(supervisor, { entry, inputs, cancellation });
      if (!reply.success) throw new UserError(describeFailure(reply));
    } catch (cause) {
      throw new UserError(
        `Cannot start, since the onStart entry "${entry.name}" failed: ${messageOf(cause)}`,
        { cause },
      );
    }
  }
}

/** Runs that an earlier version left behind count too, so that they end even if their entry is gone. */
function hasRuns({ plan, variable }: AgentHost, home: Directories): boolean {
  if (!plan.entries) return false;
  if (hasBackgroundRuns(plan) || variable("KDEPS_RUNS_URL")) return true;
  // Project folders share one file, but a packaged agent has a home to itself.
  return !home.isSource && !variable("KDEPS_STATE_URL") && existsSync(home.findState("runs.db") ?? "");
}

function hasMigrations({ settings }: AgentHost): boolean {
  return Object.values(settings.sqlConnections ?? {}).some((connection) => connection.migrations);
}

/** Whether it can listen and answer /health while its files are unpacked, with only its runs waiting. */
function servesWithoutFiles({ templates, agents, entry }: Plan): boolean {
  return (
    templates.length === 0 &&
    agents.every(
      ({ name, settings }) =>
        !settings.webServer && !servesHttps(settings) && (name !== entry || settings.apiServer),
    )
  );
}

function needsServers(plan: Plan, { entry, mcp, work, selfTestOnly }: RunOptions): boolean {
  if (entry !== undefined || mcp || work) return false;
  // Tests that all name an entry need no port and no webhook's secret, unless one agent may call another's port.
  const tests = [...plan.tests, ...frontOf(plan).tests];
  return !selfTestOnly || plan.agents.length > 1 || tests.some((test) => !test.entry);
}
