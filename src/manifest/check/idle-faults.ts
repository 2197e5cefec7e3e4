// An error in a resource or a component that no run can reach is only a warning. What can be reached is known only at
// the end of a load, so each such error is first tied to its owner, and settled later.
import type { ResourcePlan } from "../../plan/plan.ts";
import type { Problem, Reporter } from "../reporter.ts";
import { sourceOf } from "../source/source-file.ts";

/** Ties errors to the resource that has them, and marks its plan so that it fails if it is started all the same. */
export function blameResource(resource: { plan: ResourcePlan }, errors: readonly Problem[]): void {
  for (const error of errors) {
    error.owner ??= resource;
    resource.plan.fault ??= typeof error.where === "object" ? sourceOf(error.where) : resource.plan.source;
  }
}

/**
 * Turns the errors into warnings if none has an owner that can run. While there is any other error they all stay
 * errors, since that one, such as a misspelt `requires`, may be why their owners seem out of reach.
 */
export function excuseIdleFaults(report: Reporter, canRun: ReadonlySet<object>): void {
  if (report.errorsSince(0).every(({ owner }) => owner && !canRun.has(owner)))
    report.turnErrorsIntoWarnings();
}
