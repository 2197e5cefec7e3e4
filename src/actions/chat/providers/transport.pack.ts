// The `fetch` that each provider's client is handed: our HTTP policy, with retries for a provider that is busy.

import { setTimeout } from "node:timers/promises";
import type { ActionContext } from "../../../engine/action.ts";
import { LONGEST_TIMER_MS } from "../../../engine/cancellation.ts";
import { RunError } from "../../../engine/errors.ts";
import type { AgentHost } from "../../../engine/host.ts";
import type { HttpResponse } from "../../../net/http/http.pack.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { http, httpOf } from "../../http/client.ts";
import { reasonGiven } from "../../http/service.ts";
import { outputLimit } from "../../settings.ts";
import { type Endpoint, requireKey } from "../conversation.ts";

const ATTEMPTS = 3;
const FIRST_PAUSE_MS = 500;

/** A provider's refusal. */
export class ProviderError extends UserError {
  readonly status: number;

  constructor({ backend, apiKey, keyVariable }: Endpoint, status: number, body: string) {
    const needsKey = (status === 401 || status === 403) && keyVariable;
    const hint = needsKey
      ? `${apiKey ? "Check" : "Set"} ${keyVariable}, or llm.${backend}_api_key in config.yaml.`
      : undefined;
    super(`${backend} answered ${status}: ${reasonGiven(body)}`, { hint });
    this.status = status;
  }
}

/**
 * One request to a provider. The SDK clients wrap whatever `fetch` throws in errors of their own, so the original error
 * is kept here.
 */
export class Exchange {
  /** The end of a stream, by which it is known to be whole. */
  tail = "";
  readonly #endpoint: Endpoint;
  readonly #host: AgentHost;
  readonly #signal: AbortSignal;
  readonly #isStream: boolean;
  #failure: unknown;

  constructor(endpoint: Endpoint, host: AgentHost, signal: AbortSignal, isStream: boolean) {
    this.#endpoint = endpoint;
    this.#host = host;
    this.#signal = signal;
    this.#isStream = isStream;
  }

  /** Runs a client's call, and fails with the first cause. */
  async through<T>(call: () => Promise<T>): Promise<T> {
    try {
      return await call();
    } catch (thrown) {
      this.#signal.throwIfAborted();
      const error = this.#failure ?? thrown;
      if (error instanceof UserError || error instanceof RunError) throw error;
      throw new UserError(`The reply from ${this.#endpoint.backend} cannot be used: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }

  readonly fetch = async (url: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    try {
      const headers = Object.fromEntries(
        init.headers instanceof Headers ? init.headers : new Headers(init.headers),
      );
      const reply = await this.send(String(url), headers, init.body as string | undefined, init.method);
      const body = this.#isStream ? ReadableStream.from(this.#watch(reply.body)) : await reply.bytes();
      return new Response(body, {
        status: reply.status,
        headers: { "content-type": this.#isStream ? "text/event-stream" : "application/json" },
      });
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  };

  /** Gives a 2xx reply. A 429 or 5xx is tried again, after the pause that `Retry-After` asks for. */
  async send(
    url: string,
    headers: Record<string, string>,
    body: string | undefined,
    method = "POST",
  ): Promise<HttpResponse> {
    const signal = this.#signal;
    const request = {
      url,
      method,
      headers,
      body,
      signal,
      limit: outputLimit(this.#host, "KDEPS_CHAT_MAX_OUTPUT_BYTES"),
    };
    for (let attempt = 1; ; attempt++) {
      let pause = FIRST_PAUSE_MS * 2 ** (attempt - 1);
      try {
        const reply = await httpOf(this.#host).send(request);
        if (reply.status < 300) return reply;
        pause = pauseAskedFor(reply) ?? pause;
        throw new ProviderError(this.#endpoint, reply.status, (await reply.bytes()).toString());
      } catch (error) {
        // A kept-alive connection may have been closed just as it was used.
        const isCut =
          error instanceof http().NetworkError &&
          /^(?:ECONNRESET|UND_ERR_SOCKET|EPIPE)$/.test(error.code ?? "");
        const isBusy = error instanceof ProviderError && (error.status === 429 || error.status >= 500);
        if (attempt === ATTEMPTS || !(isBusy || isCut)) throw error;
        this.#host.log.debug(`${messageOf(error)}; trying again in ${pause}ms`);
      }
      await setTimeout(Math.min(pause, LONGEST_TIMER_MS), undefined, { signal });
    }
  }

  async *#watch(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of body) {
        this.tail = (this.tail + chunk.toString("latin1", Math.max(0, chunk.length - 64))).slice(-64);
        yield chunk;
      }
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  }
}

function pauseAskedFor({ headers }: HttpResponse): number | undefined {
  const written = headers["retry-after"] ?? "";
  const ms = Number(
    headers["retry-after-ms"] ??
      (/^[\d.]+$/.test(written) ? Number(written) * 1000 : Date.parse(written) - Date.now()),
  );
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** For a client that is made once: each call brings its exchange in the options that reach `fetch`. */
export function fetchByExchange(url: string | URL | Request, init?: RequestInit): Promise<Response> {
  return (init as { exchange: Exchange }).exchange.fetch(url, init);
}

/** The options of one call by such a client. Retries and the deadline are ours. */
export function callOptions(exchange: Exchange): {
  fetchOptions: object;
  maxRetries: number;
  timeout: number;
} {
  return { fetchOptions: { exchange }, maxRetries: 0, timeout: LONGEST_TIMER_MS };
}

export function cutShort({ backend }: Endpoint): UserError {
  return new UserError(`The stream from ${backend} ended before the answer was complete`);
}

/** One request without a client, under the action's timeout. `path` follows the endpoint's base URL. */
export function postJson(
  path: string,
  body: object,
  endpoint: Endpoint,
  context: ActionContext,
): Promise<unknown> {
  requireKey(endpoint);
  const headers = {
    "content-type": "application/json",
    ...(endpoint.apiKey && { authorization: `Bearer ${endpoint.apiKey}` }),
  };
  return context.withDeadline((signal) => {
    const exchange = new Exchange(endpoint, context.host, signal, false);
    return exchange.through(async () => {
      const reply = await exchange.send(endpoint.baseUrl + path, headers, JSON.stringify(body));
      return JSON.parse((await reply.bytes()).toString());
    });
  });
}
