// A command that waits for one stored run: a background entry by its name, or `runs work <id>`.
import type { EntryCall } from "../doors/command/entry-command.pack.ts";
import type { RunsAddress } from "../doors/command/runs/command-line.ts";
import type { BackgroundRuns, Supervisor } from "../doors/door.ts";
import type { Cancellation } from "../engine/cancellation.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { runsAddressOf } from "./front.ts";
import type { Instance } from "./instance.ts";
import type { RunOptions } from "./run-options.ts";

const commands = pack("doors/command/entry-command");
const runs = pack("doors/command/runs/runs");

interface Invocation {
  plan: Plan;
  options: RunOptions;
  stopping: Cancellation;
  io: Io;
}

export async function runStoredEntry(
  front: Supervisor,
  call: EntryCall,
  invocation: Invocation,
): Promise<void> {
  const { plan, options, io } = invocation;
  const { host } = front.agent;
  const isLasting =
    !options.ephemeral || host.isSource || ["KDEPS_RUNS_URL", "KDEPS_STATE_URL"].some(host.variable);
  if (options.detach && !isLasting)
    throw new UserError("--detach stores a run for later, but --ephemeral would remove it at once", {
      hint: "Leave out one of the two.",
    });
  const background = front.background as BackgroundRuns;
  const id = await runs().storeRun(background, { ...commands().startOf(call), entry: call.entry });
  if (options.detach) return io.stdout(`${id}\n`);
  const address = isLasting ? runsAddressOf(plan, options) : undefined;
  await printResult(background, { id, entry: call.entry.name }, address, invocation);
}

export async function finishRun(
  { supervisors }: Instance,
  id: string,
  invocation: Invocation,
): Promise<void> {
  const agents = supervisors.flatMap(({ background }) => (background ? { background } : []));
  const { background, run } = await runs().findRun(agents, id);
  await printResult(background, run, runsAddressOf(invocation.plan, invocation.options), invocation);
}

async function printResult(
  background: BackgroundRuns,
  { id, entry }: { id: string; entry: string },
  address: RunsAddress | undefined,
  { stopping, io }: Invocation,
): Promise<void> {
  const reply = await runs().followRun(background, id, { address, stopping, log: io.log });
  commands().printReply(reply, entry, io.stdout);
}
