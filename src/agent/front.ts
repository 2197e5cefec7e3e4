// What the agent that a plan starts can do, as far as the plan tells.
import type { RunsAddress } from "../doors/command/runs/command-line.ts";
import { hasBackgroundRuns, hasSchedule } from "../plan/background-entries.ts";
import { platformsOf } from "../plan/bots.ts";
import type { Plan, Settings, WorkflowPlan } from "../plan/plan.ts";
import type { RunOptions } from "./run-options.ts";

/** The agent that a plan starts: a lone workflow, or an agency's entry agent. */
export function frontOf({ agents, entry }: Plan): WorkflowPlan {
  return agents.find(({ name }) => name === entry) as WorkflowPlan;
}

/** True of an agent that can do nothing unless one of its entries is named. */
export function needsEntry(plan: Plan): boolean {
  const front = frontOf(plan);
  return front.target === undefined && !hasServer(front) && !plan.agents.some(hasSchedule);
}

/** Whether the process stays alive for its stored runs, even with no server: under `runs work`, or for a schedule. */
export function staysForRuns(plan: Plan, options: RunOptions): boolean {
  if (options.work) return options.work.only === undefined;
  return !asksForOneTask(options) && plan.agents.some(hasSchedule);
}

/** Whether the process connects to chat platforms, and so stays alive. */
export function connectsBots(plan: Plan, options: RunOptions): boolean {
  return !options.work && !asksForOneTask(options) && platformsOf(frontOf(plan).settings).length > 0;
}

/** Whether a flag asks only for one run, the tests or one MCP client. Schedules and bots then stay off. */
function asksForOneTask({ entry, input, file, mcp, selfTestOnly }: RunOptions): boolean {
  return Boolean(mcp || selfTestOnly || input) || entry !== undefined || file !== undefined;
}

/** Whether the plan's executable has the command `runs`. An entry of that name wins. */
export function hasRunsCommand(plan: Plan): boolean {
  return plan.agents.some(hasBackgroundRuns) && !frontOf(plan).entries?.some(({ name }) => name === "runs");
}

export function runsAddressOf(plan: Plan, { project, dataDir, envFile }: RunOptions): RunsAddress {
  if (project === undefined && hasRunsCommand(plan)) return { executable: process.argv0, dataDir, envFile };
  return { project: project ?? process.execPath, dataDir, envFile };
}

export function hasTools({ entries = [] }: WorkflowPlan): boolean {
  return entries.some(({ tool }) => tool);
}

export function hasServer({ settings }: { settings: Settings }): boolean {
  return settings.apiServer !== undefined || settings.webServer !== undefined;
}
