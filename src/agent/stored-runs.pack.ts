// Opens a plan's stored runs for the `runs` commands.
import type { RunCommands } from "../doors/command/runs/manage.ts";
import { hasBackgroundRuns } from "../plan/background-entries.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { runsAddressOf } from "./front.ts";
import type { Directories } from "./home/directories.ts";
import { superviseAgents } from "./instance.ts";
import type { RunOptions } from "./run-options.ts";
import { SharedValues } from "./setup/shared-values.ts";
import { startPlan } from "./start.ts";

const runs = pack("doors/command/runs/runs");

interface Source {
  plan: Plan;
  openHome(): Directories;
}

/** It starts nothing and unpacks nothing, so it can be used beside the process that serves. */
export async function withStoredRuns(
  { plan, openHome }: Source,
  options: RunOptions,
  io: Io,
  use: (commands: RunCommands) => Promise<void>,
): Promise<void> {
  const [home, shared] = [openHome(), new SharedValues()];
  try {
    const agents = superviseAgents(plan, { io, home, shared, onEvent: undefined }).flatMap(
      ({ agent, background }) => (background ? { plan: agent.host.plan, background } : []),
    );
    // Runs that an earlier version left behind can be seen too, though their entries are gone.
    if (agents.length === 0) requireBackgroundRuns(plan);
    await use(new (runs().RunCommands)(agents, runsAddressOf(plan, options), io));
  } finally {
    await shared.close(io.log);
    home.close();
  }
}

export function workOnRuns({ plan, openHome }: Source, options: RunOptions, io: Io): Promise<void> {
  requireBackgroundRuns(plan);
  return startPlan(plan, openHome(), options, io);
}

function requireBackgroundRuns({ name, agents }: Plan): void {
  if (!agents.some(hasBackgroundRuns))
    throw new UserError(`"${name}" has no background runs`, {
      hint: "Give an entry background: true, or a schedule.",
    });
}
