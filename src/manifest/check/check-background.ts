// Checks an entry's `background`, `schedule` and `timezone`.
import type { LoadOptions } from "../load/load-types.ts";
import type { LoadedEntry } from "../read/read-entries.ts";
import { quote, type Reporter } from "../reporter.ts";
import { nodeAt } from "../source/node.ts";

export function checkBackgroundKeys(
  { plan, node }: LoadedEntry,
  cron: LoadOptions["cron"],
  report: Reporter,
): void {
  const { background, model, schedule, timezone } = plan;
  if (background && model)
    report.error(
      nodeAt(node, "model"),
      "A background entry cannot be a model, since a model's client waits for the answer",
      "Declare a second entry with the same target.",
    );
  const inLine = schedule === undefined ? undefined : cron?.().problemWithCron(schedule);
  if (inLine)
    report.error(
      nodeAt(node, "schedule"),
      `${quote(schedule ?? "")} cannot be a schedule: ${inLine}`,
      'For 03:30 each day, write "30 3 * * *".',
    );
  if (timezone === undefined) return;
  const inZone = cron?.().problemWithTimezone(timezone);
  if (inZone) report.error(nodeAt(node, "timezone"), `${quote(timezone)} cannot be a time zone: ${inZone}`);
  if (!nodeAt(node, "schedule"))
    report.warn(nodeAt(node, "timezone"), "timezone has no effect without a schedule");
}
