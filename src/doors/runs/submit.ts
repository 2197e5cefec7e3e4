// Stores a background run for a door, and says why if it was not stored.
import { UserError } from "../../platform/errors.ts";
import type { RunStatus } from "../../store/runs/run-store.ts";
import type { BackgroundRuns, BackgroundStart, Supervisor } from "../door.ts";
import { RETRY_SOON, Refusal, storageFailed } from "../http/refusal.ts";

/** `requestId` goes into the log with the cause of a failure, which the caller is not told. */
export async function submitRun(
  supervisor: Supervisor,
  start: BackgroundStart,
  requestId: string,
  options?: Parameters<BackgroundRuns["submit"]>[1],
): Promise<{ runId: string; status: RunStatus } | Refusal> {
  const { background, agent } = supervisor;
  if (!background) throw new Error(`The background entry "${start.entry.name}" has no store`);
  // A shutdown must not close the store under a run that is being written.
  supervisor.beginWork();
  try {
    const admission = await background.submit(start, options);
    switch (admission.outcome) {
      case "queue full":
        return new Refusal(
          503,
          "SERVICE_UNAVAILABLE",
          "too many runs are queued - retry shortly",
          RETRY_SOON,
        );
      case "key reused":
        return new Refusal(
          422,
          "IDEMPOTENCY_KEY_REUSED",
          "this Idempotency-Key was used for a different request: give each request a key of its own",
        );
      case "too large":
        return new Refusal(
          413,
          "REQUEST_TOO_LARGE",
          `the request is too large to store for a background run (max: ${admission.mostBytes} bytes)`,
        );
      default:
        return { runId: admission.id, status: admission.status };
    }
  } catch (error) {
    if (error instanceof UserError) return storageFailed(error, requestId, agent.host.log);
    throw error;
  } finally {
    supervisor.endWork();
  }
}
