// A reply of server-sent events. Its head is sent as late as possible, so that an early failure keeps its HTTP status.
import type { Exchange, PublicError } from "./exchange.ts";

const KEEP_ALIVE_MS = 15_000;
const HEADERS = [
  ...["Content-Type", "text/event-stream; charset=utf-8"],
  ...["Cache-Control", "no-cache, no-transform"],
  // Without this, nginx collects the events and sends them together.
  ...["X-Accel-Buffering", "no"],
];

export interface StreamProtocol {
  /** Called just before the head is sent, which is the last chance to add a header. Gives the first events. */
  opening(): string;
  /** The last events of a stream that has failed after its head was sent. */
  failure(status: number, error: PublicError): string;
}

/** `json` must be on one line. */
export function eventOf(name: string | undefined, json: string): string {
  return `${name ? `event: ${name}\n` : ""}data: ${json}\n\n`;
}

export class EventReply {
  isOpen = false;
  readonly #exchange: Exchange;
  readonly #protocol: StreamProtocol;
  /** Lets a write that waits for the client go on. */
  #release: (() => void) | undefined;
  #drained: Promise<void> | undefined;

  constructor(exchange: Exchange, protocol: StreamProtocol) {
    this.#exchange = exchange;
    this.#protocol = protocol;
    const keepAlive = setInterval(() => {
      if (!this.#drained) void this.write(() => ": keep-alive\n\n");
    }, KEEP_ALIVE_MS).unref();
    exchange.response.on("drain", () => this.#release?.());
    exchange.whenOver(() => {
      clearInterval(keepAlive);
      this.#release?.();
    });
  }

  /**
   * Gives a promise while the client is behind with reading. `events` is called after the protocol's opening, so that
   * numbered events are made in order.
   */
  write(events: () => string): Promise<void> | undefined {
    const { response, status } = this.#exchange;
    if (status !== undefined) return undefined;
    if (response.write(this.#open() + events())) return undefined;
    this.#drained ??= new Promise((resolve) => {
      this.#release = () => {
        this.#drained = undefined;
        resolve();
      };
    });
    return this.#drained;
  }

  end(events: () => string): void {
    const exchange = this.#exchange;
    if (exchange.status !== undefined) return;
    // node:http takes an ended reply's connection for idle, and would cut it when the server stops.
    exchange.response.write(this.#open() + events(), () => exchange.response.end());
    exchange.status = 200;
    this.#release?.();
  }

  #open(): string {
    if (this.isOpen) return "";
    this.isOpen = true;
    const exchange = this.#exchange;
    const opening = this.#protocol.opening();
    exchange.response.writeHead(200, [...exchange.headers, ...HEADERS]);
    exchange.cutOffIfUnread();
    exchange.failStream = (status, error) => this.end(() => this.#protocol.failure(status, error));
    return opening;
  }
}
