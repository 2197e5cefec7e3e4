// Sets up OpenTelemetry's SDK from the `OTEL_*` variables. docs/reference/traces.md lists them.

import { defaultResource, type Resource, resourceFromAttributes } from "@opentelemetry/resources";
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ParentBasedSampler,
  type Sampler,
  TraceIdRatioBasedSampler,
} from "@opentelemetry/sdk-trace";
import type { AgentHost } from "../../../engine/host.ts";
import { UserError } from "../../../platform/errors.ts";
import type { Io } from "../../../platform/io.ts";
import type { Tracer } from "../../../platform/tracer.ts";
import { randomUuid } from "../../../platform/uuid.ts";
import { destinationsOf } from "./exporters.ts";
import { currentSpan, type Disclosure } from "./open-span.ts";
import { SdkTracer } from "./sdk-tracer.ts";
import { SpanQueue } from "./span-queue.ts";
import { Variables } from "./variables.ts";

// The standard sets no limit, but without one the queue's size would not bound its memory.
const LONGEST_TEXT = 32 * 1024;

/** Throws a `UserError` for a variable that is wrong or asks for what is not supported. */
export function startTraces(
  host: AgentHost,
  io: Io,
  { continuesParent }: { continuesParent: boolean },
): { tracer: Tracer; close(): Promise<void> } {
  const variables = new Variables(host.variable);
  const queue = new SpanQueue(destinationsOf(variables, io), variables, io.log);
  const propagates = propagatesContext(variables, io);
  const { TRACEPARENT: traceparent, TRACESTATE: tracestate } = io.env;
  const attributeCountLimit = spanLimit(variables, "ATTRIBUTE_COUNT_LIMIT", 128);
  const tracer = new SdkTracer({
    provider: {
      resource: resourceOf(host, variables),
      sampler: samplerOf(variables),
      spanLimits: { attributeCountLimit },
    },
    queue,
    disclosure: disclosureOf(variables, io),
    propagates,
    inherited: traceparent,
    processParent: continuesParent && propagates ? { traceparent, tracestate } : {},
  });
  io.log.correlate(() => {
    const context = currentSpan()?.inner.spanContext();
    return context && { trace_id: context.traceId, span_id: context.spanId };
  });
  return { tracer, close: () => queue.shutdown() };
}

function resourceOf({ plan }: AgentHost, variables: Variables): Resource {
  const serviceName = variables.text("OTEL_SERVICE_NAME");
  return defaultResource().merge(
    resourceFromAttributes({
      "service.name": plan.name,
      "service.version": plan.version || undefined,
      "service.instance.id": randomUuid(),
      ...variables.pairs("OTEL_RESOURCE_ATTRIBUTES"),
      ...(serviceName && { "service.name": serviceName }),
    }),
  );
}

function samplerOf(variables: Variables): Sampler {
  const name = variables.choice("OTEL_TRACES_SAMPLER", [
    "parentbased_always_on",
    "parentbased_always_off",
    "parentbased_traceidratio",
    "always_on",
    "always_off",
    "traceidratio",
  ]);
  const root = name.endsWith("traceidratio")
    ? new TraceIdRatioBasedSampler(ratioOf(variables))
    : new (name.endsWith("always_on") ? AlwaysOnSampler : AlwaysOffSampler)();
  return name.startsWith("parentbased") ? new ParentBasedSampler({ root }) : root;
}

function ratioOf(variables: Variables): number {
  const text = variables.text("OTEL_TRACES_SAMPLER_ARG") ?? "1";
  const ratio = Number(text);
  if (ratio >= 0 && ratio <= 1) return ratio;
  throw new UserError(`OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1, not "${text}"`);
}

function propagatesContext(variables: Variables, { log }: Io): boolean {
  const names = variables.words("OTEL_PROPAGATORS") ?? ["tracecontext"];
  // Platforms set this for every program that they run, so a format that we lack is no reason not to start.
  const lacking = names.filter((name) => name !== "tracecontext" && name !== "none");
  if (lacking.length > 0)
    log.warn(`OTEL_PROPAGATORS names ${lacking.join(" and ")}, but only tracecontext is supported`);
  return names.includes("tracecontext");
}

function spanLimit(variables: Variables, name: string, fallback: number): number {
  return variables.count(`OTEL_SPAN_${name}`, variables.count(`OTEL_${name}`, fallback, 0), 0);
}

function disclosureOf(variables: Variables, { secrets }: Io): Disclosure {
  const capture = variables.choice("OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT", [
    "false",
    "no_content",
    "true",
    "span_only",
    "span_and_event",
  ]);
  const longest = spanLimit(variables, "ATTRIBUTE_VALUE_LENGTH_LIMIT", LONGEST_TEXT);
  return {
    capturesContent: capture !== "false" && capture !== "no_content",
    clean(text) {
      const masked = secrets.redact(text);
      // The piece is copied, since V8 keeps the whole of a text in memory for as long as a slice of it lives.
      return masked.length <= longest ? masked : Buffer.from(masked.slice(0, longest)).toString();
    },
  };
}
