// Ended spans on their way out: the SDK's batches, with a watch on how full the queue is and on whether exports fail.
import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import { BatchSpanProcessor, type ReadableSpan, type SpanProcessor } from "@opentelemetry/sdk-trace";
import { messageOrCodeOf } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { Destination } from "./exporters.ts";
import type { Variables } from "./variables.ts";

/** How long the end of the process waits for the last spans to leave. */
const FLUSH_MS = 2000;
/** The same, when the latest export has failed. */
const HOPELESS_FLUSH_MS = 200;
const WARNING_INTERVAL_MS = 5 * 60_000;
const CROWDED_SHARE = 0.75;

export class SpanQueue implements SpanProcessor {
  readonly #batches: BatchSpanProcessor;
  readonly #destinations: readonly Destination[];
  readonly #log: Logger;
  readonly #capacity: number;
  readonly #warnedAt = new Map<string, number>();
  #waiting = 0;
  #isFailing = false;

  constructor(destinations: readonly Destination[], variables: Variables, log: Logger) {
    this.#destinations = destinations;
    this.#log = log;
    this.#capacity = variables.count("OTEL_BSP_MAX_QUEUE_SIZE", 2048);
    this.#batches = new BatchSpanProcessor({
      maxQueueSize: this.#capacity,
      maxExportBatchSize: Math.min(
        variables.count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512),
        // A batch must fill up, and so be sent, before the queue counts as crowded.
        Math.ceil(this.#capacity * CROWDED_SHARE),
      ),
      scheduledDelayMillis: variables.count("OTEL_BSP_SCHEDULE_DELAY", 5000, 0),
      exportTimeoutMillis: variables.count("OTEL_BSP_EXPORT_TIMEOUT", 30_000),
      exporter: {
        export: (spans, done) => void this.#export(spans).then(done),
        shutdown: async () => {
          await Promise.all(destinations.map(({ exporter }) => exporter.shutdown()));
        },
      },
    });
  }

  /**
   * Whether one more inner span may be recorded. The last part of the queue is kept for the spans that are open.
   * They end after their children, so a long loop would otherwise push out the run's own span.
   */
  admitsInnerSpan(): boolean {
    if (this.#waiting < this.#capacity * CROWDED_SHARE) return true;
    this.#warnOfDrops();
    return false;
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (this.#waiting >= this.#capacity) return void this.#warnOfDrops();
    this.#waiting++;
    this.#batches.onEnd(span);
  }

  forceFlush(): Promise<void> {
    return this.#batches.forceFlush();
  }

  /** Sends what is left, and gives up after a short while. Never rejects. */
  async shutdown(): Promise<void> {
    const limitMs = this.#isFailing ? HOPELESS_FLUSH_MS : FLUSH_MS;
    const { promise: over, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(() => {
      const names = this.#destinations.map(({ name }) => name).join(" and ");
      this.#warn(
        "export",
        `Cannot send the last spans to ${names}: they were not taken within ${limitMs} ms`,
      );
      resolve();
    }, limitMs);
    this.#batches.shutdown().then(resolve, () => resolve());
    await over;
    clearTimeout(timer);
  }

  async #export(spans: ReadableSpan[]): Promise<ExportResult> {
    this.#waiting -= spans.length;
    const sent = await Promise.all(this.#destinations.map((destination) => this.#send(spans, destination)));
    this.#isFailing = sent.includes(false);
    return { code: this.#isFailing ? ExportResultCode.FAILED : ExportResultCode.SUCCESS };
  }

  async #send(spans: ReadableSpan[], { name, exporter }: Destination): Promise<boolean> {
    try {
      await new Promise<void>((resolve, reject) =>
        exporter.export(spans, ({ code, error }) =>
          code === ExportResultCode.SUCCESS ? resolve() : reject(error),
        ),
      );
      return true;
    } catch (error) {
      this.#warn("export", `Cannot send traces to ${name}: ${messageOrCodeOf(error)}`);
      return false;
    }
  }

  #warnOfDrops(): void {
    this.#warn(
      "drops",
      "Some spans are dropped, since they come faster than they are exported. OTEL_BSP_MAX_QUEUE_SIZE makes more room",
    );
  }

  #warn(topic: string, message: string): void {
    const now = performance.now();
    if (now - (this.#warnedAt.get(topic) ?? Number.NEGATIVE_INFINITY) < WARNING_INTERVAL_MS) return;
    this.#warnedAt.set(topic, now);
    this.#log.warn(message);
  }
}
