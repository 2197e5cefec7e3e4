// The two ways to get through a list of resources whose dependencies come first.

import type { Value } from "../language/values/values.ts";
import type { Caller, RunContext, Runnable } from "./run-context.ts";

/** Runs resources. Gives the result of `target`, which comes last, or without one the last that is not nil. */
export async function runResources(
  resources: readonly Runnable[],
  run: RunContext,
  caller: Caller,
  target?: string,
): Promise<Value> {
  let results: (Value | undefined)[] = [];
  if (run.host.settings.parallel && resources.length > 1)
    results = await runInParallel(resources, run, caller);
  else for (const resource of resources) results.push(await resource.execute(run, caller));
  return (
    (target === undefined ? results.findLast((result) => (result ?? null) !== null) : results.at(-1)) ?? null
  );
}

function runInParallel(
  resources: readonly Runnable[],
  run: RunContext,
  caller: Caller,
): Promise<(Value | undefined)[]> {
  return caller.cancellation.within(async (cancellation) => {
    const started = new Map<string, Promise<Value | undefined>>();
    const failures: unknown[] = [];
    for (const resource of resources) {
      const { actionId, requires = [] } = resource.plan;
      const ended = Promise.all(requires.map((id) => started.get(id)))
        .then(() => resource.execute(run, { ...caller, cancellation }))
        .catch((error: unknown) => {
          failures.push(error);
          cancellation.cancel(`the resource "${actionId}" failed`);
          return undefined;
        });
      started.set(actionId, ended);
    }
    // Waiting for all of them means that nothing outlives the run.
    const results = await Promise.all(started.values());
    if (failures.length > 0) throw failures[0];
    return results;
  });
}
