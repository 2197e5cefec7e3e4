// Stored runs as text for a terminal.
import { stringifyJson } from "../../../language/values/json.ts";
import { toText } from "../../../language/values/text.ts";
import type { Value, ValueMap } from "../../../language/values/values.ts";

/** A message or a result may be a stranger's text. It must not drive the terminal, or pass for a line of ours. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]+/gu, " ");
}

/** `runs` are as `describeSummary` gives them. */
export function listText(runs: readonly ValueMap[]): string {
  const rows = runs.map((run) => [run.runId, run.entry, run.status, run.createdAt, run.endedAt]);
  return asText(columns([["RUN", "ENTRY", "STATUS", "CREATED", "ENDED"], ...rows]));
}

/** `run` is as `describeRun` gives it. */
export function runText(run: ValueMap): string {
  const [steps, approvals] = [run.steps as ValueMap[], run.approvals as ValueMap[]];
  const [usage, error] = [run.usage as ValueMap, run.error as ValueMap | undefined];
  const tokens =
    (usage.inputTokens || usage.outputTokens) && `${usage.inputTokens} in, ${usage.outputTokens} out`;
  const stepRows = steps.map((step) => [
    step.path,
    step.action,
    step.status,
    `${Math.round(Number(step.durationMs))}ms`,
  ]);
  return asText([
    ...facts({
      Run: run.runId,
      Entry: run.entry,
      Status: run.status,
      Created: run.createdAt,
      "Waits until": run.wakeAt,
      Ended: run.endedAt,
      Tokens: tokens,
      Error: error && `${error.code}: ${error.message}`,
    }),
    ...section("Steps", columns(stepRows)),
    ...approvals.flatMap((approval) => section(`Approval ${approval.approvalId}`, approvalLines(approval))),
    ...section("Result", valueLines(run.result)),
  ]);
}

function approvalLines({ status, message, expiresAt, answeredAt, by, comment, data }: ValueMap): string[] {
  const expires = status === "pending" ? expiresAt : undefined;
  return [
    ...facts({
      Status: status,
      Message: message,
      Expires: expires,
      Answered: answeredAt,
      By: by,
      Comment: comment,
    }),
    ...section("Data", valueLines(data)),
  ];
}

function valueLines(value: Value = null): string[] {
  if (value === null) return [];
  return (typeof value === "string" ? value : stringifyJson(value, { indent: 2 })).split("\n");
}

/** A line for each fact that has a value. */
function facts(named: Record<string, Value | undefined>): string[] {
  return Object.entries(named).flatMap(([label, value]) => (value ? `${label}: ${toText(value)}` : []));
}

function section(heading: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : [`${heading}:`, ...lines.map((line) => `  ${line}`)];
}

function columns(rows: readonly (Value | undefined)[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => toText(cell ?? "")));
  const widths: number[] = [];
  for (const row of cells)
    for (const [at, { length }] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, length);
  return cells.map((row) => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join("  "));
}

function asText(lines: readonly string[]): string {
  return lines.map((line) => `${oneLine(line).trimEnd()}\n`).join("");
}
