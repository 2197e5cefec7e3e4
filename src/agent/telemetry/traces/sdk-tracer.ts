// Starts spans: finds each one's parent, and takes in and passes on the W3C's trace context.
import { hash } from "node:crypto";
import {
  type Context,
  defaultTextMapGetter,
  ROOT_CONTEXT,
  type Span as SdkSpan,
  SpanKind,
  type Tracer as SpanSource,
  trace,
} from "@opentelemetry/api";
import { RandomIdGenerator, TracerProvider, type TracerProviderOptions } from "@opentelemetry/sdk-trace";
import { buildInfo } from "../../../platform/bundle/packs.ts";
import type { Environment } from "../../../platform/io.ts";
import type { Carrier, Span, SpanStart, TraceContext, Tracer } from "../../../platform/tracer.ts";
import { currentSpan, type Disclosure, OpenSpan, propagator } from "./open-span.ts";
import type { SpanQueue } from "./span-queue.ts";

export interface TracerParts {
  provider: Pick<TracerProviderOptions, "resource" | "sampler" | "spanLimits">;
  queue: SpanQueue;
  disclosure: Disclosure;
  /** False if context is neither taken from callers nor passed to other services. */
  propagates: boolean;
  /** The process's own `TRACEPARENT`. */
  inherited: string | undefined;
  /** The parent of a span that starts outside any other and comes through no door of its own, as a command's run does. */
  processParent: Carrier;
}

const KINDS = {
  internal: SpanKind.INTERNAL,
  server: SpanKind.SERVER,
  client: SpanKind.CLIENT,
  consumer: SpanKind.CONSUMER,
};

export class SdkTracer implements Tracer {
  readonly #parts: TracerParts;
  readonly #source: SpanSource;
  /** The `traceKey` of the span that is being started. The SDK has no other way to be given a trace's id. */
  #traceKey: string | undefined;

  constructor(parts: TracerParts) {
    this.#parts = parts;
    const random = new RandomIdGenerator();
    const idGenerator = {
      generateSpanId: () => random.generateSpanId(),
      generateTraceId: () =>
        this.#traceKey ? hash("sha256", this.#traceKey).slice(0, 32) : random.generateTraceId(),
    };
    const provider = new TracerProvider({ ...parts.provider, idGenerator, spanProcessors: [parts.queue] });
    this.#source = provider.getTracer("kdeps", buildInfo.version);
  }

  get current(): Span | undefined {
    return currentSpan();
  }

  start(start: SpanStart): Span {
    const parent = start.from ? undefined : currentSpan();
    const inner = parent ? this.#startWithin(parent, start) : this.#startFirst(start);
    const span = new OpenSpan(inner, parent, this.#parts.disclosure);
    if (start.attributes) span.set(start.attributes);
    return span;
  }

  async within<T>(start: SpanStart, work: (span: Span) => Promise<T>): Promise<T> {
    const span = this.start(start);
    try {
      return await span.enter(() => work(span));
    } catch (error) {
      span.fail(error);
      throw error;
    } finally {
      span.end();
    }
  }

  accepts(carrier: Carrier): boolean {
    return this.#parts.propagates && trace.getSpan(contextIn(carrier)) !== undefined;
  }

  outgoing(): TraceContext | undefined {
    return this.#parts.propagates ? currentSpan()?.context : undefined;
  }

  withVariables(env: Environment): Environment {
    const context = this.outgoing();
    if (!context || env.TRACEPARENT !== this.#parts.inherited) return env;
    const { TRACESTATE: _ofAnotherSpan, ...others } = env;
    const { traceparent, tracestate } = context;
    return { ...others, TRACEPARENT: traceparent, ...(tracestate && { TRACESTATE: tracestate }) };
  }

  #startWithin(parent: OpenSpan, start: SpanStart): SdkSpan {
    parent.hasChildren = true;
    if (!start.isMuted && parent.inner.isRecording()) {
      if (this.#parts.queue.admitsInnerSpan())
        return this.#record(start, trace.setSpan(ROOT_CONTEXT, parent.inner));
      parent.dropped++;
    }
    // It stands in for its parent, so that the spans of a service that it calls still have a place in the tree.
    return trace.wrapSpanContext(parent.inner.spanContext());
  }

  #startFirst(start: SpanStart): SdkSpan {
    this.#traceKey = start.traceKey;
    return this.#record(start, contextIn(start.from ?? this.#parts.processParent));
  }

  #record({ name, kind = "internal" }: SpanStart, context: Context): SdkSpan {
    return this.#source.startSpan(this.#parts.disclosure.clean(name), { kind: KINDS[kind] }, context);
  }
}

/** It holds no span if `traceparent` is missing or malformed. */
function contextIn({ traceparent, tracestate }: Carrier): Context {
  if (typeof traceparent !== "string") return ROOT_CONTEXT;
  const fields = { traceparent, tracestate: typeof tracestate === "string" ? tracestate : undefined };
  return propagator.extract(ROOT_CONTEXT, fields, defaultTextMapGetter);
}
