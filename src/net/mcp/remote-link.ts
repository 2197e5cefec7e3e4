// Reaches an MCP server over Streamable HTTP, through our HTTP client and so under its proxies and authorities.
import {
  type Client,
  type FetchLike,
  type RequestId,
  SdkHttpError,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { UserError } from "../../platform/errors.ts";
import { sendAsFetch } from "../http/as-fetch.ts";
import type { HttpClient } from "../http/http.pack.ts";
import type { Link, Negotiation } from "./link.ts";

const FAREWELL_MS = 1000;

export class RemoteLink implements Link {
  readonly #http: StreamableHTTPClientTransport;

  constructor(url: URL, headers: Record<string, string>, client: HttpClient) {
    this.#http = new StreamableHTTPClientTransport(url, { fetch: fetchThrough(client, headers) });
  }

  async connect(newClient: (mode: Negotiation) => Client, options: { timeout: number }): Promise<Client> {
    const client = newClient("auto");
    await client.connect(noticingCutStreams(this.#http), options);
    return client;
  }

  // The specification asks for 404, and servers modelled on the SDK's examples answer 400.
  isSessionLost(error: unknown): boolean {
    return (
      this.#http.sessionId !== undefined && error instanceof SdkHttpError && [400, 404].includes(error.status)
    );
  }

  async close(): Promise<void> {
    // Ending the session is a courtesy, which a server that is gone or stuck must not hold up.
    const giveUp = setTimeout(() => void this.#http.close(), FAREWELL_MS);
    await this.#http.terminateSession().catch(() => {});
    clearTimeout(giveUp);
    await this.#http.close();
  }
}

/**
 * The user's headers are added here and not by the SDK, whose error for a bad one would quote its value. The SDK
 * follows only redirects that stay within the origin, so no header goes to another.
 */
function fetchThrough(client: HttpClient, headers: Record<string, string>): FetchLike {
  return async (url, init = {}) => {
    const request = {
      url: String(url),
      method: init.method,
      headers: { ...headers, ...Object.fromEntries(new Headers(init.headers)) },
      body: (init.body ?? undefined) as string | undefined,
      signal: init.signal,
    };
    return sendAsFetch(client, request, async (reply) => {
      if (![204, 205, 304].includes(reply.status)) return ReadableStream.from(reply.body);
      // A `Response` with such a status may have no body, but ours must still be read to free its connection.
      await reply.bytes();
      return null;
    });
  };
}

/** Fails a request as soon as its stream ends without an answer. The SDK alone would wait until the time is up. */
function noticingCutStreams(inner: StreamableHTTPClientTransport): Transport {
  const waiting = new Map<RequestId | undefined, { settle(): void; fault: string }>();
  const outer: Transport = {
    hasPerRequestStream: true,
    get sessionId() {
      return inner.sessionId;
    },
    setProtocolVersion: (version) => inner.setProtocolVersion(version),
    start: () => inner.start(),
    close: () => inner.close(),
    async send(message, options) {
      if (!("method" in message && "id" in message)) {
        if ("method" in message && message.method === "notifications/cancelled")
          waiting.get(message.params?.requestId as RequestId)?.settle();
        return inner.send(message, options);
      }
      await new Promise<void>((settle, fail) => {
        const request = { settle, fault: "its stream ended before the answer" };
        waiting.set(message.id, request);
        options?.requestSignal?.addEventListener("abort", () => settle());
        inner
          .send(message, { ...options, onRequestStreamEnd: () => fail(new UserError(request.fault)) })
          .catch(fail);
      }).finally(() => waiting.delete(message.id));
    },
  };
  inner.onmessage = (message) => {
    if (!("method" in message)) waiting.get(message.id)?.settle();
    outer.onmessage?.(message);
  };
  inner.onerror = (error) => {
    // The SDK does not say whose stream it was. It counts only for a request that then gets no answer.
    const fault =
      error instanceof SyntaxError
        ? "it sent broken JSON"
        : error.cause instanceof UserError && error.cause.message;
    if (fault) for (const request of waiting.values()) request.fault = fault;
  };
  inner.onclose = () => outer.onclose?.();
  return outer;
}
