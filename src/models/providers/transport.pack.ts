// The `fetch` that each provider's client is handed: our HTTP policy, with retries for a provider that is busy.

import { setTimeout } from "node:timers/promises";
import type { HttpResponse } from "../../net/http/http.pack.ts";
import { codeOf, messageOf, shortened, UserError } from "../../platform/errors.ts";
import { LONGEST_TIMER_MS } from "../../platform/timers.ts";
import { keyHeaders } from "../backends.ts";
import type { ModelContext } from "../context.ts";
import { type Endpoint, requireKey } from "../conversation.ts";

const ATTEMPTS = 3;
const FIRST_PAUSE_MS = 500;
const BUSY = /overloaded|rate_limit|server_error|api_error|insufficient_system_resource|^(?:429|5\d\d)$/;

/** A provider's refusal. */
export class ProviderError extends UserError {
  readonly status: number;

  constructor({ backend, apiKey, keyVariable }: Endpoint, status: number, reason: string, advice?: string) {
    const needsKey = (status === 401 || status === 403) && keyVariable;
    const hint = needsKey
      ? `${apiKey ? "Check" : "Set"} ${keyVariable}, or llm.${backend}_api_key in config.yaml.`
      : advice;
    super(`${backend} answered ${status}: ${reason}`, { hint });
    this.status = status;
  }
}

/** How providers describe a failure within a reply whose status was 200. */
export interface Fault {
  type?: string | null;
  code?: string | number | null;
  message?: string;
}

export class UnfinishedError extends UserError {
  /** Whether asking again may help. */
  readonly isBusy: boolean;

  constructor({ backend }: Endpoint, { type, code, message }: Fault) {
    const kind = code ?? type;
    super(
      `${backend} did not finish its answer${kind ? ` (${kind})` : ""}${message ? `: ${shortened(message, 500)}` : ""}`,
      {
        hint: /context|model_length/.test(String(kind))
          ? "The conversation and the answer do not fit in the model's context. Shorten the prompt or the history."
          : undefined,
      },
    );
    this.isBusy = [type, code].some((each) => BUSY.test(String(each)));
  }
}

/**
 * One request to a provider. The SDK clients wrap whatever `fetch` throws in errors of their own, so the original error
 * is kept here.
 */
export class Exchange {
  readonly #endpoint: Endpoint;
  readonly #context: ModelContext;
  readonly #signal: AbortSignal;
  /** Ends a stream's request. The provider would otherwise go on writing what nobody reads. */
  readonly #stream: AbortController | undefined;
  readonly #started = Date.now();
  #failure: unknown;
  #takeBody: ((body: AsyncIterable<Buffer>) => void) | undefined;

  constructor(endpoint: Endpoint, context: ModelContext, signal: AbortSignal, isStream: boolean) {
    this.#endpoint = endpoint;
    this.#context = context;
    this.#signal = signal;
    this.#stream = isStream ? new AbortController() : undefined;
  }

  /** Runs a client's call, and fails with the first cause. */
  async through<T>(call: () => Promise<T>): Promise<T> {
    const stop = (): void => this.#stream?.abort(this.#signal.reason);
    if (this.#signal.aborted) stop();
    else if (this.#stream) this.#signal.addEventListener("abort", stop);
    try {
      return await call();
    } catch (thrown) {
      const error = this.#failure ?? thrown;
      stop();
      this.#signal.throwIfAborted();
      if (error instanceof UserError) throw error;
      // The clients throw a stream's error event with its body.
      const body = (error as { error?: string | Fault } | undefined)?.error;
      if (body) throw failedEvent(this.#endpoint, body);
      throw new UserError(`The reply from ${this.#endpoint.backend} cannot be used: ${messageOf(error)}`, {
        cause: error,
      });
    } finally {
      this.#signal.removeEventListener("abort", stop);
    }
  }

  /** Gives the body of the reply to a request that a client has just begun. The client gets an empty one. */
  async bodyOf(request: Promise<unknown>): Promise<AsyncIterable<Buffer>> {
    const { promise: body, resolve } = Promise.withResolvers<AsyncIterable<Buffer>>();
    this.#takeBody = resolve;
    await request;
    return body;
  }

  readonly fetch = async (url: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    try {
      const headers = Object.fromEntries(
        init.headers instanceof Headers ? init.headers : new Headers(init.headers),
      );
      const reply = await this.send(String(url), headers, init.body as string | undefined, init.method);
      if (this.#takeBody) {
        this.#takeBody(reply.body);
        return new Response();
      }
      const body = this.#stream ? ReadableStream.from(this.#watch(reply.body)) : await reply.bytes();
      return new Response(body, {
        status: reply.status,
        headers: { "content-type": this.#stream ? "text/event-stream" : "application/json" },
      });
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  };

  /** Gives a 2xx reply. A 429 or 5xx is tried again, after the pause that `Retry-After` asks for, if there is time. */
  async send(
    url: string,
    headers: Record<string, string>,
    body: string | undefined,
    method = "POST",
  ): Promise<HttpResponse> {
    const context = this.#context;
    const signal = this.#stream?.signal ?? this.#signal;
    const request = { url: url + this.#endpoint.query, method, headers, body, signal };
    for (let attempt = 1; ; attempt++) {
      let pause = FIRST_PAUSE_MS * 2 ** (attempt - 1);
      const hasTime = (): boolean =>
        Date.now() + pause <
        this.#started + Math.min(context.timeoutMs || LONGEST_TIMER_MS, LONGEST_TIMER_MS);
      try {
        const reply = await context.send(request);
        if (reply.status < 300) return reply;
        const asked = pauseAskedFor(reply);
        pause = asked ?? pause;
        const advice =
          asked && !hasTime()
            ? `It asks for a wait of ${Math.ceil(asked / 1000)}s, which the timeout does not leave.`
            : undefined;
        const reason = context.reasonGiven((await reply.bytes()).toString());
        throw new ProviderError(this.#endpoint, reply.status, reason, advice);
      } catch (error) {
        // A kept-alive connection may have been closed just as it was used.
        const isCut = /^(?:ECONNRESET|UND_ERR_SOCKET|EPIPE)$/.test(codeOf(error) ?? "");
        const isBusy = error instanceof ProviderError && (error.status === 429 || error.status >= 500);
        if (attempt === ATTEMPTS || !(isBusy || isCut) || !hasTime()) throw error;
        context.host.log.debug(`${messageOf(error)}; trying again in ${pause}ms`);
      }
      await setTimeout(pause, undefined, { signal });
    }
  }

  async *#watch(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      yield* body;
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
  // The longest timeout turns off the client's own, since the exchange keeps the deadline.
  return { fetchOptions: { exchange }, maxRetries: 0, timeout: LONGEST_TIMER_MS };
}

/** The error for an event that reports a failure. `body` is its `error`, which Anthropic wraps once more. */
export function failedEvent(endpoint: Endpoint, body: string | (Fault & { error?: Fault })): UnfinishedError {
  return new UnfinishedError(endpoint, typeof body === "string" ? { message: body } : (body.error ?? body));
}

export function cutShort({ backend }: Endpoint): UserError {
  return new UserError(`The stream from ${backend} ended before the answer was complete`);
}

/** One request without a client, under the context's timeout. `path` follows the endpoint's base URL. */
export function postJson(
  path: string,
  body: object,
  endpoint: Endpoint,
  context: ModelContext,
): Promise<unknown> {
  requireKey(endpoint);
  const headers = {
    "content-type": "application/json",
    ...keyHeaders(endpoint),
  };
  return context.withDeadline((signal) => {
    const exchange = new Exchange(endpoint, context, signal, false);
    return exchange.through(async () => {
      const reply = await exchange.send(endpoint.baseUrl + path, headers, JSON.stringify(body));
      return JSON.parse((await reply.bytes()).toString());
    });
  });
}
