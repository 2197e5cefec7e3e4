// A resource's `items` key: runs the resource once for each element, in sequence or several at a time.
import { isDeepStrictEqual } from "node:util";
import { convert } from "../../language/compile-fields.ts";
import { recalled } from "../../language/context/outside.ts";
import { compileValue, type Evaluator } from "../../language/expression/compile.ts";
import { integer } from "../../language/fields.ts";
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import type { ResourcePlan } from "../../plan/plan.ts";
import { failedIn } from "../errors.ts";
import type { Agent } from "../run-context.ts";
import type { Step } from "../step.ts";
import { errorAction } from "./on-error.ts";
import type { ItemsProgress, ResourceScope, Work } from "./resource-scope.ts";

/** Repeats `work` for each of the resource's items, and gives their results in order, without the nils. */
export function withItems(plan: ResourcePlan, agent: Agent, work: Work): Work {
  const { items = [], action, apiResponse } = plan;
  const entries = items.map((entry) => {
    if (typeof entry !== "string") return () => [entry];
    const evaluate = compileValue(entry, "value");
    return (scope: ResourceScope) => {
      const value = evaluate(scope);
      return Array.isArray(value) ? value : value === null ? [] : [value];
    };
  });
  const concurrencyOf = compileConcurrency(plan.concurrency ?? 1);
  const mergesItem = !apiResponse && action && agent.actions.get(action.key)?.mergesItem;
  const mayBeRetried =
    plan.onError && !plan.onError.each && errorAction(plan.onError, agent.host) === "retry";

  async function runItem(
    scope: ResourceScope,
    above: Step,
    { all, results }: ItemsProgress,
    index: number,
  ): Promise<void> {
    if (results[index] !== undefined) return;
    await scope.run.takeTurn(scope.cancellation);
    scope.step = above.child("item", index);
    scope.items = { all, index, stored: new Map() };
    let result: Value;
    try {
      result = await work(scope);
    } catch (error) {
      throw failedIn({ actionId: scope.actionId, index, count: all.length }, error);
    }
    const item = all[index] ?? null;
    results[index] = mergesItem && isMap(item) && isMap(result) ? mergeItem(scope, result, item) : result;
  }

  async function inSequence(scope: ResourceScope, progress: ItemsProgress): Promise<void> {
    const { items: outer, step } = scope;
    try {
      for (const index of progress.all.keys()) await runItem(scope, step, progress, index);
    } finally {
      scope.items = outer;
      scope.step = step;
    }
  }

  function sideBySide(scope: ResourceScope, progress: ItemsProgress, concurrency: number): Promise<void> {
    return scope.cancellation.within(async (cancellation) => {
      const failures: unknown[] = [];
      const waiting = progress.all.keys();
      const worker = async (): Promise<void> => {
        try {
          for (const index of waiting) {
            if (failures.length > 0) return;
            await runItem(scope.branch(cancellation), scope.step, progress, index);
          }
        } catch (error) {
          failures.push(error);
          // An item that is cut off would run again in a retry, after it may have had its effect.
          if (!mayBeRetried) cancellation.cancel("another item failed");
        }
      };
      await Promise.all(Array.from({ length: Math.min(concurrency, progress.all.length) }, worker));
      if (failures.length > 0) throw failures[0];
    });
  }

  function begin(scope: ResourceScope): ItemsProgress {
    // The journal knows an item by its position, so a resumed run must get the very same list.
    const list = (): readonly Value[] => entries.flatMap((entry): readonly Value[] => entry(scope));
    const all = scope.evaluateAt(scope.step.child("items"), () => recalled(scope, "items", list));
    return { all, results: all.map(() => undefined) };
  }

  return async (scope) => {
    const progress = scope.unfinishedItems ?? begin(scope);
    scope.run.keepItems(scope.actionId, progress.all);
    scope.unfinishedItems = progress;
    const concurrency = concurrencyOf(scope);
    await (concurrency > 1 ? sideBySide(scope, progress, concurrency) : inSequence(scope, progress));
    scope.unfinishedItems = undefined;
    return progress.results.filter((result) => result !== null && result !== undefined);
  };
}

/** Copies the item's keys into the model's answer. Where both have a key, the item wins. */
function mergeItem({ run, actionId }: ResourceScope, answer: ValueMap, item: ValueMap): ValueMap {
  for (const key of Object.keys(item)) {
    if (!Object.hasOwn(answer, key) || isDeepStrictEqual(answer[key], item[key])) continue;
    run.warn(
      `In "${actionId}", the item's ${JSON.stringify(key)} replaces a different value in the model's answer. To keep the model's value, ask for it under another name, or leave that key out of the items.`,
    );
  }
  return { ...answer, ...item };
}

/** A template that gives nothing stands for 1. */
function compileConcurrency(written: number | string): Evaluator<number> {
  const evaluate = compileValue(written, "input");
  return (scope) =>
    (convert(integer("", { min: 1 }), evaluate(scope), "concurrency") as number | undefined) ?? 1;
}
