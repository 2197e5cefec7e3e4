// What the program sees of tracing. agent/telemetry/traces implements it with OpenTelemetry's SDK. While traces are
// off there is no tracer, and none of that is loaded.

/** A place in a trace, in the W3C's two fields. */
export type TraceContext = { traceparent: string; tracestate?: string };

/** Headers, or any other map from outside that may hold a trace's context. */
export type Carrier = { readonly traceparent?: unknown; readonly tracestate?: unknown };

/** An undefined value is left out. Secrets are masked in every text. */
export type Attributes = Record<string, string | number | boolean | string[] | undefined>;

export interface SpanStart {
  name: string;
  /** `internal` by default. */
  kind?: "internal" | "server" | "client" | "consumer";
  attributes?: Attributes;
  /**
   * For work that comes from outside: the span continues the trace that this names, and not the current one. If it
   * names none, the span starts a new trace.
   */
  from?: Carrier;
  /** With `from`: spans that start a trace with the same key share that trace. */
  traceKey?: string;
  /** Nothing is recorded of it, or of any span within it. */
  isMuted?: boolean;
}

export interface Span {
  readonly traceId: string;
  readonly context: TraceContext;
  readonly hasChildren: boolean;
  rename(name: string): void;
  set(attributes: Attributes): void;
  /** For prompts, results and other data of a run. `read` is called only if the operator has asked for those. */
  capture(read: () => Attributes): void;
  /** Marks it as failed, by an error or by the name of a kind of failure. */
  fail(error: unknown): void;
  /** Makes it the current span for `work`, and for all that `work` starts. */
  enter<T>(work: () => T): T;
  /** It will not be exported. */
  discard(): void;
  end(): void;
}

export interface Tracer {
  /** The innermost open span around the code that is running. */
  readonly current: Span | undefined;
  start(start: SpanStart): Span;
  /** Does `work` within a new span, which ends when it settles and fails if it throws. */
  within<T>(start: SpanStart, work: (span: Span) => Promise<T>): Promise<T>;
  /** Whether it holds a well-formed context that is to be taken in. */
  accepts(carrier: Carrier): boolean;
  /** What tells another service of the current span. */
  outgoing(): TraceContext | undefined;
  /** A child process's variables with the current span's, unless the workflow has set `TRACEPARENT` itself. */
  withVariables(env: Record<string, string | undefined>): Record<string, string | undefined>;
}
