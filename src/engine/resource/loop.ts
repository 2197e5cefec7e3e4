// A resource's `loop` key: repeats the resource while a condition holds, at an interval, or at given times.
import { compileCondition, compileText, type Evaluator } from "../../language/expression/compile.ts";
import { toMilliseconds } from "../../language/values/convert.ts";
import type { Value } from "../../language/values/values.ts";
import type { Loop } from "../../plan/plan.ts";
import { failedIn, RunError } from "../errors.ts";
import { isCalendarDate } from "./field-rules.ts";
import type { LoopProgress, ResourceScope, Work } from "./resource-scope.ts";
import { resultsSoFar } from "./results-so-far.ts";

const DEFAULT_ITERATIONS = 1000;
const CLOCK_TIME = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/;
const DATE_TIME = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?)?$/i;

/** Repeats `work`, and gives the list of its results. Without `collect`, a single result is given bare. */
export function withLoop(loop: Loop, work: Work): Work {
  const goesOn = loop.while === undefined ? undefined : compileCondition(loop.while);
  const pause = loop.every === undefined ? undefined : compileDuration(loop.every, "loop.every");
  const schedule = loop.at?.length ? loop.at.map(compileText) : undefined;
  const most = Math.min(
    loop.maxIterations ?? DEFAULT_ITERATIONS,
    schedule?.length ?? Number.POSITIVE_INFINITY,
  );

  function begin(scope: ResourceScope): LoopProgress {
    const now = schedule && new Date(scope.now());
    return {
      times: now && schedule?.map((entry) => resolveTime(entry(scope), now)),
      results: [],
      stored: new Map(),
    };
  }

  return async (scope) => {
    const interrupted = scope.unfinishedLoop;
    const progress = interrupted ?? begin(scope);
    const { times, results, stored } = progress;
    const { loop: outer, step } = scope;
    scope.unfinishedLoop = undefined;
    // A retry goes straight to the iteration that failed, which has had its pause and its test.
    let isAdmitted = interrupted?.isInIteration === true;
    try {
      for (let index = results.length; index < most; index++, isAdmitted = false) {
        if (times) await scope.waitUntil(times[index] as number);
        else if (pause && index > 0 && !isAdmitted) await scope.pause(pause(scope));
        await scope.run.takeTurn(scope.cancellation);
        scope.step = step.child("iteration", index);
        scope.loop = { index, stored, results: resultsSoFar(results) };
        if (!isAdmitted && goesOn && !goesOn(scope)) break;
        progress.isInIteration = true;
        results.push(await work(scope));
        progress.isInIteration = false;
      }
      if (goesOn && !schedule && loop.maxIterations === undefined && results.length === most) {
        const warning = `The loop of "${scope.actionId}" ended at ${most} iterations, and not by its condition`;
        scope.run.agent.host.log.warn(`${warning}. loop.maxIterations raises the limit`);
      }
    } catch (error) {
      scope.unfinishedLoop = progress;
      throw failedIn({ actionId: scope.actionId, index: results.length }, error);
    } finally {
      scope.loop = outer;
      scope.step = step;
    }
    return results.length === 1 && !loop.collect ? (results[0] as Value) : results;
  };
}

/** A duration that may be a template, in milliseconds. */
export function compileDuration(source: string, key: string): Evaluator<number> {
  const evaluate = compileText(source);
  return (scope) => {
    const text = evaluate(scope);
    const ms = text === "" ? 0 : toMilliseconds(text);
    if (ms === undefined) throw new RunError(`${key} must be a duration such as 500ms or 2m, not "${text}"`);
    return ms;
  };
}

/** The moment that a text names, in milliseconds since the epoch. `key` is where it was written. */
export function resolveTime(text: string, now: Date, key = "loop.at"): number {
  const clock = CLOCK_TIME.exec(text.trim());
  if (clock) {
    const onDay = (days: number): number => {
      const day = new Date(now.getFullYear(), now.getMonth(), now.getDate() + days);
      return day.setHours(Number(clock[1]), Number(clock[2]), Number(clock[3] ?? 0));
    };
    return onDay(0) > now.getTime() ? onDay(0) : onDay(1);
  }
  const [, date, time, zone] = DATE_TIME.exec(text.trim()) ?? [];
  // JavaScript reads a time with no zone as local, which suits a bare date; a full time is UTC.
  const moment = Date.parse(time ? `${date}${time}${zone ? "" : "Z"}` : `${date}T00:00:00`);
  if (date && isCalendarDate(date) && !Number.isNaN(moment)) return moment;
  throw new RunError(`${key}: "${text}" is not a time. Write 09:30, 2030-01-31 or 2030-01-31T09:30:00Z`);
}
