// The two ways to get through a list of resources whose dependencies come first.

import type { Value } from "../language/values/values.ts";
import type { Resource } from "./resource/resource.ts";
import type { Caller } from "./resource/resource-scope.ts";
import type { Run } from "./run.ts";
import { type Soon, then } from "./soon.ts";

/** Runs resources. Gives the result of `target`, which comes last, or without one the last that is not nil. */
export function runResources(
  resources: readonly Resource[],
  run: Run,
  caller: Caller,
  target?: string,
): Soon<Value> {
  const isParallel = run.agent.host.settings.parallel && resources.length > 1;
  return then(
    isParallel ? runInParallel(resources, run, caller) : runInOrder(resources, run, caller),
    (results) =>
      (target === undefined ? results.findLast((result) => (result ?? null) !== null) : results.at(-1)) ??
      null,
  );
}

function runInOrder(resources: readonly Resource[], run: Run, caller: Caller): Soon<(Value | undefined)[]> {
  const results: (Value | undefined)[] = [];
  for (const resource of resources) {
    const result = resource.execute(run, caller);
    if (result instanceof Promise) return finishInOrder(result, results, resources, run, caller);
    results.push(result);
  }
  return results;
}

async function finishInOrder(
  waiting: Promise<Value | undefined>,
  results: (Value | undefined)[],
  resources: readonly Resource[],
  run: Run,
  caller: Caller,
): Promise<(Value | undefined)[]> {
  results.push(await waiting);
  for (const resource of resources.slice(results.length)) results.push(await resource.execute(run, caller));
  return results;
}

function runInParallel(
  resources: readonly Resource[],
  run: Run,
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
