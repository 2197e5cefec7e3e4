// A resource's `validations` key, which decides whether it runs, is skipped, or fails the run.
import { compileCondition, compileText, compileValue } from "../../language/expression/compile.ts";
import type { RequestData } from "../../language/scope.ts";
import { toNumber } from "../../language/values/convert.ts";
import type { ValueMap } from "../../language/values/values.ts";
import type { Validations } from "../../plan/plan.ts";
import { messageOf } from "../../platform/errors.ts";
import { RunError } from "../errors.ts";
import { compileRoute } from "../routes.ts";
import { compileFieldRules } from "./field-rules.ts";
import type { ResourceScope } from "./resource-scope.ts";

type Guard = (scope: ResourceScope) => void;

/** Gives a function that is false when the resource is to be skipped, and throws when the run is to fail. */
export function compileValidations(block: Validations): (scope: ResourceScope) => boolean {
  const { methods, routes, headers, params, required = [], rules = [], expr = [] } = block;
  const matchers = routes?.map(compileRoute);
  const visibleHeaders = headers?.length ? new Set(headers.map((name) => name.toLowerCase())) : undefined;
  const visibleParams = params?.length ? new Set(params) : undefined;
  const skips = (block.skip ?? []).map(compileCondition);
  const guards: Guard[] = (block.check ?? []).map((source) => compileCheck(source, block.error));
  if (required.length + rules.length > 0) {
    guards.push(rejecting("Input validation failed", compileFieldRules(required, rules)));
  }
  if (expr.length > 0) guards.push(rejecting("Custom validation failed", compileCustomRules(expr)));

  const isFor = ({ method, path }: RequestData): boolean =>
    (!methods?.length || methods.includes(method)) &&
    (!matchers?.length || matchers.some((matches) => matches(path)));

  return (scope) => {
    const { request, isRouted } = scope.run;
    if (request && isRouted && !isFor(request)) return false;
    scope.visibleHeaders = visibleHeaders;
    scope.visibleParams = visibleParams;
    for (const skip of skips) if (skip(scope)) return false;
    for (const guard of guards) guard(scope);
    return true;
  };
}

function compileCheck(source: string, error: Validations["error"]): Guard {
  const holds = compileCondition(source);
  const status = compileValue(error?.code ?? null, "input");
  return (scope) => {
    if (holds(scope)) return;
    if (!error) throw new RunError(`check failed: ${source}`);
    const { message = "Preflight check failed" } = error;
    const code = Math.trunc(toNumber(status(scope)) ?? 500);
    throw new RunError(expandOrKeep(message, scope), {
      code: "PREFLIGHT_FAILED",
      publicCode: error.name,
      // An informational status cannot end a reply: the client would wait on.
      statusCode: code >= 200 && code <= 599 ? code : 500,
    });
  };
}

function expandOrKeep(message: string, scope: ResourceScope): string {
  try {
    return compileText(message)(scope);
  } catch {
    return message;
  }
}

function compileCustomRules(rules: NonNullable<Validations["expr"]>): (scope: ResourceScope) => ValueMap[] {
  const compiled = rules.map(({ expr, message }) => ({
    holds: compileCondition(expr),
    message: message ?? `expression failed: ${expr}`,
  }));
  return (scope) =>
    compiled.flatMap(({ holds, message }) => {
      try {
        return holds(scope) ? [] : { type: "custom", message };
      } catch (error) {
        const why = scope.run.agent.host.secrets.redact(messageOf(error));
        return { type: "expression", message: `expression evaluation failed: ${why}` };
      }
    });
}

function rejecting(message: string, findErrors: (scope: ResourceScope) => ValueMap[]): Guard {
  return (scope) => {
    const errors = findErrors(scope);
    if (errors.length === 0) return;
    throw new RunError(message, { code: "VALIDATION_ERROR", statusCode: 400, details: { errors } });
  };
}
