// Decides whether traces are on. This is all of tracing that a start without them runs.
import type { AgentHost } from "../../engine/host.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { RunOptions } from "../run-options.ts";

const traces = pack("agent/telemetry/traces/traces");

/** Gives every host the process's one tracer, if the variables of the first, the front agent's, ask for traces. */
export function startTracing(hosts: readonly AgentHost[], { mcp }: RunOptions, io: Io): void {
  const front = hosts[0] as AgentHost;
  if (!wantsTraces(front)) return;
  try {
    const { tracer } = front.shared(
      "traces",
      // An MCP server outlives whatever started it, so its calls are no part of that trace.
      () => traces().startTraces(front, io, { continuesParent: !mcp }),
      ({ close }) => close(),
    );
    for (const host of hosts) host.tracer = tracer;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    // A platform may set these variables for every program that it runs, so they must not keep an agent from serving.
    io.log.error(`Traces are off: ${error.message}`);
  }
}

function wantsTraces({ variable }: AgentHost): boolean {
  const word = (name: string): string | undefined => variable(name)?.trim().toLowerCase();
  if (word("OTEL_SDK_DISABLED") === "true") return false;
  const exporter = word("OTEL_TRACES_EXPORTER");
  if (exporter) return exporter !== "none";
  return Boolean(word("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT") || word("OTEL_EXPORTER_OTLP_ENDPOINT"));
}
