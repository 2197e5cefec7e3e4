// A resource's `onError` key: retries the resource, or goes on with a fallback.
import {
  compileCondition,
  compileString,
  compileValue,
  type Evaluator,
} from "../../language/expression/compile.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { OnError } from "../../plan/plan.ts";
import { isPartlyDone, messageOf } from "../../platform/errors.ts";
import { describeRounds, explain, type Round, RunError, toRunError } from "../errors.ts";
import type { Subjects } from "../events.ts";
import { failureClassOf } from "../failure-class.ts";
import type { AgentHost } from "../host.ts";
import { compileDuration } from "./loop.ts";
import type { ResourceScope, Work } from "./resource-scope.ts";

const DEFAULT_ATTEMPTS = 3;
const MOST_ATTEMPTS = 10;

export function withOnError(
  block: OnError,
  subject: Subjects["resource"],
  host: AgentHost,
  work: Work,
): Work {
  const action = errorAction(block, host);
  const attempts = action === "retry" ? (block.maxRetries ?? defaultAttempts(host)) : 1;
  const delay = compileDuration(
    block.retryDelay ?? host.variable("KDEPS_ON_ERROR_RETRY_DELAY") ?? "",
    "onError.retryDelay",
  );
  const conditions = block.when?.length ? block.when.map(compileCondition) : undefined;
  const statements = (block.expr ?? []).map((statement) => compileString(statement, "statement"));
  const fallback = block.fallback === undefined ? undefined : compileValue(block.fallback, "value");

  // A fault in the handling must not hide the failure that is being handled.
  function tolerate<T>(key: string, evaluate: Evaluator<T>, scope: ResourceScope, otherwise: T): T {
    try {
      return evaluate(scope);
    } catch (error) {
      host.log.warn(`onError.${key} of "${scope.actionId}" failed: ${messageOf(error)}`);
      return otherwise;
    }
  }

  function giveUp(
    scope: ResourceScope,
    error: RunError,
    message: string,
    obstacle: string | undefined,
  ): Value {
    for (const statement of statements) tolerate("expr", statement, scope, null);
    if (action === "fail") throw error;
    if (action === "retry" && block.then !== "continue") {
      const why = obstacle ?? `all ${attempts} retry attempts failed`;
      const timeout = error.code === "TIMEOUT" ? { code: error.code, statusCode: error.statusCode } : {};
      throw new RunError(`${why}: ${error.message}`, {
        ...timeout,
        cause: error,
      });
    }
    const where = describeRounds(
      [...error.rounds, ...(block.each ? currentRounds(scope) : [])],
      scope.actionId,
    );
    host.log.warn(
      `Resource "${scope.actionId}" failed${where}, and the run goes on: ${message}${explain(error, host.secrets)}`,
    );
    if (fallback) return tolerate("fallback", fallback, scope, block.fallback ?? null);
    return { ...error.partial, _error: { message, handled: true } };
  }

  return async (scope) => {
    const { run, step } = scope;
    for (let attempt = 1; ; attempt++) {
      try {
        // The first attempt adds nothing to the path, so that adding `onError` to a resource renames no step.
        if (attempt > 1) scope.step = step.child("attempt", attempt);
        return await work(scope);
      } catch (thrown) {
        scope.cancellation.throwIfCancelled();
        const error = toRunError(thrown);
        // The workflow may put this text in its reply.
        const message = host.secrets.redact(error.message);
        scope.error = errorRoot(error, message);
        if (conditions?.every((holds) => !tolerate("when", holds, scope, false))) throw error;
        const obstacle = attempt < attempts ? whyNoRetry(error, scope) : undefined;
        if (attempt >= attempts || obstacle) {
          const result = giveUp(scope, error, message, obstacle);
          // Under `each`, the next item starts without this one's failure.
          scope.error = undefined;
          return result;
        }

        run.emit(step, {
          type: "resource.retrying",
          ...subject,
          attempt,
          error: message,
          failureClass: failureClassOf(error),
        });
        await scope.pause(delay(scope));
        scope.error = undefined;
        scope.ownOutput = undefined;
        scope.lastOutput = null;
      } finally {
        scope.step = step;
      }
    }
  };
}

/** Under `each`, a failure is handled within its item or iteration, so the error does not know of them yet. */
function currentRounds({ actionId, items, loop }: ResourceScope): Round[] {
  return [
    ...(items ? [{ actionId, index: items.index, count: items.all.length }] : []),
    ...(loop ? [{ actionId, index: loop.index }] : []),
  ];
}

function whyNoRetry(error: RunError, { run, step }: ResourceScope): string | undefined {
  if (run.lineage.stream?.()?.hasSpokenWithin(step.path))
    return "a retry would repeat what the caller has read";
  // Only a called agent's budget gets here. Calling it again would start it with a new one.
  if (error.code === "BUDGET_EXCEEDED") return "a retry would spend the budget again";
  return isPartlyDone(error) ? "a retry would repeat what is committed" : undefined;
}

function errorRoot({ code, statusCode, details }: RunError, message: string): ValueMap {
  if (!code) return { message, type: "execution_error" };
  return { message, type: code, code, statusCode: statusCode ?? 500, ...(details && { details }) };
}

export function errorAction(block: OnError, host: AgentHost): NonNullable<OnError["action"]> {
  const action = block.action ?? host.variable("KDEPS_ON_ERROR_ACTION") ?? "fail";
  if (action === "fail" || action === "continue" || action === "retry") return action;
  throw new RunError(`KDEPS_ON_ERROR_ACTION must be fail, continue or retry, not "${action}"`);
}

function defaultAttempts(host: AgentHost): number {
  const setting = host.variable("KDEPS_ON_ERROR_MAX_RETRIES");
  const attempts = Number(setting ?? DEFAULT_ATTEMPTS);
  if (Number.isInteger(attempts) && attempts >= 1 && attempts <= MOST_ATTEMPTS) return attempts;
  throw new RunError(`KDEPS_ON_ERROR_MAX_RETRIES must be from 1 to ${MOST_ATTEMPTS}, not "${setting}"`);
}
