// Which entries have runs that are stored.
import type { Entry, WorkflowPlan } from "./plan.ts";

/** An entry with a schedule has stored runs even without `background`, also when the command line starts it. */
export function hasStoredRuns({ background, schedule }: Pick<Entry, "background" | "schedule">): boolean {
  return background === true || schedule !== undefined;
}

export function hasBackgroundRuns({ entries = [] }: WorkflowPlan): boolean {
  return entries.some(hasStoredRuns);
}

export function hasSchedule({ entries = [] }: WorkflowPlan): boolean {
  return entries.some(({ schedule }) => schedule !== undefined);
}

/** As in `0 3 * * * in UTC`. */
export function describeSchedule({
  schedule,
  timezone = "UTC",
}: Pick<Entry, "schedule" | "timezone">): string {
  return `${schedule} in ${timezone}`;
}
