// The two ways to get through a list of resources whose dependencies come first.

import type { Value } from "../language/values/values.ts";
import type { Caller, Execution, RunContext, Runnable } from "./run-context.ts";

/**
 * Runs resources. Gives the result of `target`, which comes last, or without one the last that is not nil. If no
 * resource waits, it makes no promise, and throws at once.
 */
export function runResources(
  resources: readonly Runnable[],
  run: RunContext,
  caller: Caller,
  target?: string,
): Value | Promise<Value> {
  if (run.host.settings.parallel && resources.length > 1)
    return runInParallel(resources, run, caller).then((results) => resultOf(results, target));
  const results: (Value | undefined)[] = [];
  const executeNext = (): Execution => (resources[results.length] as Runnable).execute(run, caller);
  const finishAfter = async (waiting: Execution): Promise<Value> => {
    results.push(await waiting);
    while (results.length < resources.length) {
      const execution = executeNext();
      results.push(execution instanceof Promise ? await execution : execution);
    }
    return resultOf(results, target);
  };
  while (results.length < resources.length) {
    const execution = executeNext();
    if (execution instanceof Promise) return finishAfter(execution);
    results.push(execution);
  }
  return resultOf(results, target);
}

function resultOf(results: (Value | undefined)[], target: string | undefined): Value {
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
