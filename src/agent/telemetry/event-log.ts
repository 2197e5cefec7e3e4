// Prints the engine's events for `--events` and `--verbose`.
import type { EventListener, RunEvent } from "../../engine/events.ts";
import type { Io } from "../../platform/io.ts";
import type { RunOptions } from "../run-options.ts";

const GO_RESOURCE_TYPES: Record<string, string> = { chat: "llm", httpClient: "http" };

/** What reads the engine's events: `--events` for machines, `--verbose` for people, or nothing. */
export function eventListener({ events, verbose }: RunOptions, io: Io): EventListener | undefined {
  if (events) return (event) => io.stderr(`${asJson(event, io)}\n`);
  return verbose ? (event) => describe(event, io) : undefined;
}

function asJson(event: RunEvent, { secrets }: Io): string {
  const time = new Date().toISOString();
  return JSON.stringify({ time, ...event, ...inGoTerms(event, time) }, (key, value: unknown) => {
    if (key === "durationMs") return Math.round(Number(value) * 1000) / 1000;
    if (typeof value !== "string") return value;
    // Events carry no data. An error's later lines quote some, such as what a command printed.
    return key === "error" || key === "detail"
      ? secrets.redact(value).split("\n", 1)[0]
      : secrets.redact(value);
  });
}

/** The keys that a program written for Go kdeps's events reads. */
function inGoTerms(event: RunEvent, emittedAt: string): object {
  return {
    event: event.type.replace(/^run\./, "workflow.").replace(/\.ended$/, ".completed"),
    workflowId: event.agent,
    emittedAt,
    ...("resourceType" in event && {
      resourceType: GO_RESOURCE_TYPES[event.resourceType] ?? event.resourceType,
    }),
    ...("error" in event && { detail: event.error }),
  };
}

function describe(event: RunEvent, { log }: Io): void {
  if ("usage" in event && event.usage) {
    const { inputTokens, outputTokens, cachedTokens } = event.usage;
    const user = "model" in event ? `${event.model} at ${event.path}` : "the run";
    const tokens = `${inputTokens} input tokens (${cachedTokens} cached) and ${outputTokens} output tokens`;
    if (inputTokens + outputTokens > 0)
      log.info(`${event.agent}: ${user} used ${tokens}`, { id: event.requestId });
  }
  if (!event.type.startsWith("resource.") || !("actionId" in event) || event.type === "resource.started")
    return;
  const outcome = event.type.slice("resource.".length);
  const time = "durationMs" in event ? ` after ${event.durationMs.toFixed(1)}ms` : "";
  log.info(`${event.agent}: ${event.actionId} ${outcome}${time}`, { id: event.requestId });
}
