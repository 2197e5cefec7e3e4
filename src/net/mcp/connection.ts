// One connection to an MCP server, which many calls may use at once.
import { Client, ProtocolError, SdkError, SdkErrorCode, SdkHttpError } from "@modelcontextprotocol/client";
import { buildInfo } from "../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { Link, Negotiation } from "./link.ts";

export interface Limits {
  signal: AbortSignal;
  /** For connecting, and then for each request. */
  timeoutMs: number;
}

/** The server gave no usable answer. The message can follow a colon. */
export class ServerFailure extends UserError {
  /** Whether the server may have acted on the request. */
  mayHaveActed = false;
  kind: "timeout" | "closed" | "session lost" | "other" = "other";
  /** The end of a local server's standard error, unmasked. */
  printed = "";
}

const MOST_PAGES = 1000;

export class Connection {
  readonly #link: Link;
  #client: Promise<Client> | undefined;
  #users = 0;
  #isRetired = false;
  readonly #closed = Promise.withResolvers<void>();
  #isClosing = false;

  constructor(link: Link) {
    this.#link = link;
  }

  get isUsable(): boolean {
    return !this.#isRetired && this.#link.fault === undefined;
  }

  get isIdle(): boolean {
    return this.#users === 0;
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  /** Throws the server's own `ProtocolError` for a request that it refused, the signal's reason, or a `ServerFailure`. */
  async use<T>(request: (client: Client) => Promise<T>, { signal, timeoutMs }: Limits): Promise<T> {
    let isSent = false;
    this.#users++;
    try {
      // Others wait for the same handshake, so one caller's cancellation must not end it.
      this.#client ??= this.#link.connect(newClient, { timeout: timeoutMs });
      this.#client.catch(() => this.retire());
      const client = await waitFor(this.#client, signal, timeoutMs);
      isSent = true;
      return await request(client);
    } catch (error) {
      signal.throwIfAborted();
      if (isSent && error instanceof ProtocolError) throw error;
      // The server may be stuck for good, so later calls get a new connection.
      this.#isRetired = true;
      throw this.#failureOf(error, isSent, timeoutMs);
    } finally {
      this.#users--;
      if (!this.isUsable) this.retire();
    }
  }

  /** Takes no more calls, and closes when those under way have ended. */
  retire(): void {
    this.#isRetired = true;
    if (this.isIdle) void this.close();
  }

  close(): Promise<void> {
    this.#isRetired = true;
    if (!this.#isClosing) this.#closed.resolve(this.#link.close());
    this.#isClosing = true;
    return this.closed;
  }

  #failureOf(error: unknown, isSent: boolean, timeoutMs: number): ServerFailure {
    const { fault, hasEnded, printed = "" } = this.#link;
    const isTimeout = error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout;
    const failure = isTimeout
      ? new ServerFailure(`it did not answer within ${timeoutMs / 1000} s`, {
          hint: "If it needs longer, raise the server's timeout.",
        })
      : new ServerFailure(fault ?? reasonFor(error), { hint: hintFor(error) });
    if (isTimeout) failure.kind = "timeout";
    else if (hasEnded) failure.kind = "closed";
    else if (this.#link.isSessionLost?.(error)) failure.kind = "session lost";
    failure.mayHaveActed = isSent && !(error instanceof SdkHttpError && error.status < 500);
    failure.printed = printed;
    return failure;
  }
}

/** It declares no capabilities, so a server that asks for sampling, roots or a user's input is refused. */
function newClient(mode: Negotiation): Client {
  return new Client(
    { name: "kdeps", version: buildInfo.version },
    {
      versionNegotiation: { mode },
      listMaxPages: MOST_PAGES,
      // By default it writes to the console, where standard output may be the agent's result.
      logger: {},
      // A result is only read by a model, so a server's output schemas are not compiled into code and run.
      jsonSchemaValidator: {
        getValidator: () => (data) => ({ valid: true, data: data as never, errorMessage: undefined }),
      },
    },
  );
}

async function waitFor<T>(work: Promise<T>, signal: AbortSignal, timeoutMs: number): Promise<T> {
  signal.throwIfAborted();
  const { promise: stopped, reject } = Promise.withResolvers<never>();
  const stop = (): void => reject(new SdkError(SdkErrorCode.RequestTimeout, "Connecting took too long"));
  const timer = setTimeout(stop, timeoutMs);
  signal.addEventListener("abort", stop);
  try {
    return await Promise.race([work, stopped]);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", stop);
  }
}

function reasonFor(error: unknown): string {
  // An error page is not quoted, since it often repeats the path and the headers, which may hold a key.
  if (error instanceof SdkHttpError) return `it answered with HTTP status ${error.status}`;
  if (error instanceof SyntaxError) return "it sent broken JSON";
  if (error instanceof Error && error.name === "ZodError") return "it sent JSON that is no MCP message";
  return error instanceof SdkError && error.cause ? reasonFor(error.cause) : messageOf(error);
}

function hintFor(error: unknown): string | undefined {
  if (error instanceof UserError) return error.hint;
  if (!(error instanceof SdkHttpError)) return error instanceof Error ? hintFor(error.cause) : undefined;
  if ([401, 403].includes(error.status)) return "Check the credentials in the server's headers.";
  return error.status < 500
    ? "Check that the url is the server's Streamable HTTP address, which often ends in /mcp."
    : undefined;
}
