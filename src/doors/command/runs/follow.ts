// Stores an entry's run for the command line, and waits for a stored run's end.
import type { Cancellation } from "../../../engine/cancellation.ts";
import type { Reply } from "../../../engine/reply.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { hasEnded, type RunRecord, type RunStore } from "../../../store/runs/run-store.ts";
import type { BackgroundRuns, BackgroundStart } from "../../door.ts";
import { type RunsAddress, runsCommandLine } from "./command-line.ts";
import { oneLine } from "./text.ts";

// Another process may end the run or answer its approval, so only polling the store can tell.
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 500;

export interface Follower {
  /** Undefined if the store ends with this process, so that no other command can reach it. */
  address: RunsAddress | undefined;
  /** Ends the wait, and not the run. */
  stopping: Cancellation;
  log: Logger;
}

/** Gives the run's id. */
export async function storeRun(background: BackgroundRuns, start: BackgroundStart): Promise<string> {
  const admission = await background.submit(start);
  if ("id" in admission) return admission.id;
  if (admission.outcome === "too large")
    throw new UserError(
      `A stored run's files may have at most ${admission.mostBytes / 2 ** 20} MiB together`,
      {
        hint: "Give the entry a path input instead.",
      },
    );
  throw new UserError("The run was not stored, since the queue is full", {
    hint: "Wait for the workers, or raise settings.runs.maxQueued.",
  });
}

/** Works on that run until it has ended. Gives its target's reply, and throws a `UserError` if there is none. */
export async function followRun(background: BackgroundRuns, id: string, follower: Follower): Promise<Reply> {
  background.work(id);
  const { status, result, error } = await untilEnded(background.store, id, follower);
  if (result !== undefined) return background.replyOf(result);
  if (status === "cancelled") throw new UserError(`The run ${id} was cancelled`);
  const { address } = follower;
  throw new UserError(`The run ${id} failed: ${error?.message}`, {
    hint:
      address && `To queue it again from the step that failed, run: ${runsCommandLine(address, "retry", id)}`,
  });
}

async function untilEnded(store: RunStore, id: string, follower: Follower): Promise<RunRecord> {
  const { stopping, log, address } = follower;
  const said = new Set<string>();
  const sayOnce = (level: "info" | "warn", line: string): void => {
    if (!said.has(line)) log[level](line);
    said.add(line);
  };
  for (let pause = FIRST_PAUSE_MS; !stopping.reason; pause = Math.min(pause * 1.3, LONGEST_PAUSE_MS)) {
    const record = await lookUp(store, id).catch((error: unknown) => {
      sayOnce("warn", `Cannot tell how the run stands, and will ask again: ${messageOf(error)}`);
      return "going on" as const;
    });
    if (!record)
      throw new UserError(`The run ${id} has been deleted`, {
        hint: "settings.runs.keep says when that happens.",
      });
    if (record !== "going on") {
      if (hasEnded(record.status)) return record;
      for (const line of describeWaiting(record, address)) sayOnce("info", line);
    }
    // It rejects when the process is told to stop, which ends this loop.
    await stopping.sleep(pause).catch(() => {});
  }
  if (!address) throw new UserError("Stopped. The run is dropped, since --ephemeral keeps nothing");
  throw new UserError(`Stopped waiting. The run ${id} stays stored, and any worker may take it`, {
    hint: `To go on with it: ${runsCommandLine(address, "work", id)}\nTo end it: ${runsCommandLine(address, "cancel", id)}`,
  });
}

/** A record has all the steps, so it is read only when the run waits or has ended. */
async function lookUp(store: RunStore, id: string): Promise<RunRecord | "going on" | undefined> {
  const status = (await store.summary(id))?.status;
  return status === "queued" || status === "running" ? "going on" : store.find(id);
}

function describeWaiting({ id, approvals, wakeAt }: RunRecord, address: RunsAddress | undefined): string[] {
  const pending = approvals.filter(({ status }) => status === "pending");
  if (pending.length === 0)
    return wakeAt === undefined ? [] : [`The run ${id} waits until ${new Date(wakeAt).toJSON()}`];
  if (!address)
    throw new UserError("The run asks for an approval, which nobody can give under --ephemeral", {
      hint: "Run it without that flag.",
    });
  return pending.map(({ id: approvalId, message }) => {
    const command = runsCommandLine(address, "approve", id, "--approval", approvalId);
    return `Waiting for an approval: ${JSON.stringify(oneLine(message))}. To give it, run: ${command}`;
  });
}
