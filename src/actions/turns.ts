import type { ActionContext } from "../engine/action.ts";
import { RunError, type RunErrorOptions } from "../engine/errors.ts";
import type { Turn } from "../platform/sharing/at-once.ts";

/** How an action waits for its turn. Call `withDeadline` within the turn, so that waiting uses none of its timeout. */
export function turnOf(
  { host, scope, signal, timeoutMs }: ActionContext,
  fail = (message: string, options: RunErrorOptions): RunError =>
    new RunError(`${scope.actionId} did not start: ${message}`, options),
): Turn {
  return {
    host,
    signal,
    timeoutMs,
    owner: `${host.plan.name}/${scope.component?.name ?? ""}/${scope.actionId}`,
    refusal: (message, timedOut) =>
      fail(message, timedOut ? { code: "TIMEOUT", statusCode: 504 } : { statusCode: 503 }),
  };
}
