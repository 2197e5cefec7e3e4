// One of the SDK's spans, behind our interface. Every text passes through here, where its secrets are masked.
import { AsyncLocalStorage } from "node:async_hooks";
import {
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span as SdkSpan,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { isSuspension } from "../../../engine/errors.ts";
import { codeOf, messageOf } from "../../../platform/errors.ts";
import type { Attributes, Span, TraceContext } from "../../../platform/tracer.ts";

export interface Disclosure {
  /** Whether prompts, results and the like are recorded. */
  capturesContent: boolean;
  /** Masks a text's secrets, and cuts it to the longest that is kept. */
  clean(text: string): string;
}

export const propagator: W3CTraceContextPropagator = new W3CTraceContextPropagator();

const entered = new AsyncLocalStorage<OpenSpan>();

/** A timer or a pooled connection outlives the span in which it was made, so a span that has ended does not count. */
export function currentSpan(): OpenSpan | undefined {
  let span = entered.getStore();
  while (span?.hasEnded) span = span.parent;
  return span;
}

export class OpenSpan implements Span {
  readonly inner: SdkSpan;
  /** Undefined for the first span of a trace in this process. */
  readonly parent: OpenSpan | undefined;
  hasChildren = false;
  hasEnded = false;
  /** How many of its children were not recorded for lack of room. */
  dropped = 0;
  readonly #disclosure: Disclosure;
  #isDiscarded = false;

  constructor(inner: SdkSpan, parent: OpenSpan | undefined, disclosure: Disclosure) {
    this.inner = inner;
    this.parent = parent;
    this.#disclosure = disclosure;
  }

  get traceId(): string {
    return this.inner.spanContext().traceId;
  }

  get context(): TraceContext {
    const context = { traceparent: "" };
    propagator.inject(trace.setSpan(ROOT_CONTEXT, this.inner), context, defaultTextMapSetter);
    return context;
  }

  rename(name: string): void {
    if (this.inner.isRecording()) this.inner.updateName(this.#disclosure.clean(name));
  }

  set(attributes: Attributes): void {
    if (!this.inner.isRecording()) return;
    const { clean } = this.#disclosure;
    for (const [key, value] of Object.entries(attributes)) {
      if (value === undefined) continue;
      const isText = typeof value === "string";
      this.inner.setAttribute(key, isText ? clean(value) : Array.isArray(value) ? value.map(clean) : value);
    }
  }

  capture(read: () => Attributes): void {
    if (!this.#disclosure.capturesContent || !this.inner.isRecording()) return;
    try {
      this.set(read());
    } catch {
      // Content that is too large or too deep to write out must not fail its run.
      this.set({ "kdeps.content.omitted": true });
    }
  }

  fail(error: unknown): void {
    if (isSuspension(error)) return void this.set({ "kdeps.suspended": true });
    const { capturesContent, clean } = this.#disclosure;
    this.set({ "error.type": typeof error === "string" ? error : typeOf(error) });
    // A message often quotes data, such as the value that a database refused or what a command printed.
    const message = capturesContent && error instanceof Error ? clean(messageOf(error)) : undefined;
    this.inner.setStatus({ code: SpanStatusCode.ERROR, message });
  }

  enter<T>(work: () => T): T {
    return entered.run(this, work);
  }

  discard(): void {
    this.#isDiscarded = true;
  }

  end(): void {
    this.hasEnded = true;
    if (this.dropped > 0) this.set({ "kdeps.spans.dropped": this.dropped });
    if (!this.#isDiscarded) this.inner.end();
  }
}

/** The first code among an error and its causes. `_OTHER` is the conventions' word for a failure that has none. */
function typeOf(error: unknown): string {
  if (!(error instanceof Error)) return "_OTHER";
  return codeOf(error) ?? typeOf(error.cause);
}
