// Which entries have runs that are stored.
import type { Entry, WorkflowPlan } from "./plan.ts";

/** A schedule's runs are stored even without `background`, and so are those that the command line starts of it. */
export function hasStoredRuns({ background, schedule }: Pick<Entry, "background" | "schedule">): boolean {
  return background === true || schedule !== undefined;
}

export function hasBackgroundRuns({ entries = [] }: WorkflowPlan): boolean {
  return entries.some(hasStoredRuns);
}

/** As in `0 3 * * * in UTC`. */
export function describeSchedule({
  schedule,
  timezone = "UTC",
}: Pick<Entry, "schedule" | "timezone">): string {
  return `${schedule} in ${timezone}`;
}
