// An exchange is one HTTP request with its reply. It adds the headers that every reply carries, and sends the reply.
import type { IncomingMessage, ServerResponse } from "node:http";
import { Cancellation } from "../../engine/cancellation.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { uptimeMs } from "../../platform/clock.ts";
import { randomUuid } from "../../platform/uuid.ts";
import { errorEnvelope } from "./envelope.ts";
import type { HeaderList, Refusal } from "./refusal.ts";
import { parseTarget, type RequestTarget } from "./request/request-target.ts";

/** What the exchanges of one listener share. */
export interface ListenerState {
  readonly isSecure: boolean;
  /** How long a reply may go unread. */
  readonly idleMs: number;
  /** How long the rest of a refused body is waited for. */
  readonly lingerMs: number;
  readonly isStopping: boolean;
  /** Ends a reply before the event loop next waits. */
  endSoon(response: ServerResponse, body: string | Buffer): void;
}

const SECURITY_HEADERS: HeaderList = [
  ...["X-Content-Type-Options", "nosniff"],
  ...["X-Frame-Options", "DENY"],
  ...["Referrer-Policy", "strict-origin-when-cross-origin"],
  ...["Permissions-Policy", "camera=(), microphone=(), geolocation=()"],
];

export const JSON_HEADERS: HeaderList = [
  ...["Content-Type", "application/json"],
  ...["Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; base-uri 'none'"],
];
export const UNCACHED_JSON: HeaderList = [...JSON_HEADERS, "Cache-Control", "no-store"];

// The id goes into logs and a header, so a client's must be one short word.
const USABLE_ID = /^[\x21-\x7e]{1,200}$/;
// A body of this size goes to the system's buffer in one write.
const SMALL_BODY = 16 * 1024;

/** The JSON body of an error in a door's own protocol. */
export type ErrorForm = (error: { status: number; code: string; message: string }) => string;

export type PublicError = ValueMap & { code: string; message: string };

/** One request and its reply. */
export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly startedAt: number = uptimeMs();
  readonly id: string;
  readonly method: string;
  readonly target: RequestTarget;
  /** The address at the other end of the socket. */
  readonly peer: string;
  readonly cancellation: Cancellation = new Cancellation();
  /** The headers that any reply to this request carries. */
  readonly headers: string[];
  /** Set once the reply is sent. */
  status: number | undefined;
  /** The declared route that answers the request, such as `/items/:id`, if its claim names one. */
  route: string | undefined;
  /** Set when the request is over, if it has a span. */
  traceId: string | undefined;
  /** Without one, errors go in our envelope. */
  errorForm: ErrorForm | undefined;
  /** Set once a stream's head has been sent. From then on, an error can only be its last event. */
  failStream: ((status: number, error: PublicError) => void) | undefined;
  readonly #listener: ListenerState;
  #awaitsContinue: boolean;
  #whenOver: (() => void)[] | undefined;
  #isOver = false;

  constructor(
    request: IncomingMessage,
    response: ServerResponse,
    peer: string,
    awaitsContinue: boolean,
    listener: ListenerState,
  ) {
    this.request = request;
    this.response = response;
    this.peer = peer;
    this.#awaitsContinue = awaitsContinue;
    this.#listener = listener;
    this.method = request.method ?? "";
    this.target = parseTarget(request.url ?? "");
    const id = request.headers["x-request-id"];
    this.id = typeof id === "string" && USABLE_ID.test(id) ? id : randomUuid();
    this.headers = ["X-Request-ID", this.id, ...SECURITY_HEADERS];
    if (listener.isSecure)
      this.headers.push("Strict-Transport-Security", "max-age=31536000; includeSubDomains");
  }

  get isSecure(): boolean {
    return this.#listener.isSecure;
  }

  get hasBody(): boolean {
    const { headers } = this.request;
    return headers["transfer-encoding"] !== undefined || Number(headers["content-length"] ?? 0) > 0;
  }

  /** Tells a client that sent `Expect: 100-continue` to go on. */
  inviteBody(): void {
    if (this.#awaitsContinue) this.response.writeContinue();
    this.#awaitsContinue = false;
  }

  /** Calls back when the reply has left or the client has. A pipelined reply's own "close" misses the second. */
  whenOver(callback: () => void): void {
    if (this.#isOver) return void callback();
    this.#whenOver ??= [];
    this.#whenOver.push(callback);
  }

  markOver(): void {
    this.#isOver = true;
    if (this.#whenOver) for (const callback of this.#whenOver.splice(0)) callback();
  }

  /** Ends the connection if the client stops reading this reply. */
  cutOffIfUnread(): void {
    this.response.setTimeout(this.#listener.idleMs);
  }

  refuse({ status, code, message, headers }: Refusal): void {
    if (this.failStream) {
      this.failStream(status, { code: code ?? "BAD_REQUEST", message });
    } else if (this.errorForm) {
      this.send(
        status,
        [...JSON_HEADERS, ...headers],
        this.errorForm({ status, code: code ?? "BAD_REQUEST", message }),
      );
    } else if (code === undefined) {
      this.send(status, ["Content-Type", "text/plain; charset=utf-8", ...headers], message);
    } else {
      this.send(status, [...JSON_HEADERS, ...headers], errorEnvelope(this, { code, message }));
    }
  }

  sendError(status: number, error: PublicError): void {
    if (this.failStream) return void this.failStream(status, error);
    const { code, message } = error;
    this.send(
      status,
      JSON_HEADERS,
      this.errorForm?.({ status, code, message }) ?? errorEnvelope(this, error),
    );
  }

  /** Sends the reply, unless one has been sent. A header in `overrides` replaces any of the same name. */
  send(status: number, headers: HeaderList, content: string | Buffer, overrides?: HeaderList): void {
    if (this.status !== undefined || this.response.headersSent) return;
    const { request, response } = this;
    const hasContent = status !== 204 && status !== 205 && status !== 304;
    // Text is written together with the head and in its own encoding, which would garble non-ASCII headers.
    const body = !hasContent ? "" : overrides && typeof content === "string" ? Buffer.from(content) : content;
    const length = Buffer.byteLength(body);

    let all = this.headers.concat(headers);
    if (overrides) all = withOverrides(all, overrides);
    if (hasContent || status === 205) all.push("Content-Length", String(length));
    if (this.#listener.isStopping || status === 413) all.push("Connection", "close");
    response.writeHead(status, all);
    this.status = status;

    if (!request.complete && this.hasBody && !this.#awaitsContinue) {
      this.#endAfterUnreadBody(body);
    } else if (length <= SMALL_BODY) {
      this.#listener.endSoon(response, body);
    } else {
      // node:http takes an ended reply's connection for idle, and would cut it when the server stops.
      this.cutOffIfUnread();
      response.write(body, () => response.end());
    }
  }

  // Closing on a client that is still sending resets the connection, and it would never read the reply.
  #endAfterUnreadBody(body: string | Buffer): void {
    const { request, response } = this;
    response.flushHeaders();
    response.write(body);
    const timer = setTimeout(() => request.socket.destroy(), this.#listener.lingerMs).unref();
    request.resume().once("end", () => {
      clearTimeout(timer);
      response.end();
    });
  }
}

function withOverrides(headers: HeaderList, overrides: HeaderList): string[] {
  const replaced = new Set(overrides.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase()));
  // Both values hold: a reply can vary by origin and by something else, and set two cookies.
  replaced.delete("vary");
  replaced.delete("set-cookie");
  const isKept = (_: string, at: number): boolean =>
    !replaced.has((headers[at - (at % 2)] as string).toLowerCase());
  return [...headers.filter(isKept), ...overrides];
}
