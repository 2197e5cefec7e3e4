// All outgoing HTTP, under one policy for proxies, certificates, redirects and size.

import { STATUS_CODES } from "node:http";
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import { buildInfo } from "../../platform/bundle/packs.ts";
import { codeOf, messageOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import type { Tracer } from "../../platform/tracer.ts";
import { withClientSpan } from "./client-span.ts";
import { decompressed } from "./decompress.ts";
import { Dispatchers, type Route } from "./dispatchers.ts";
import { fromHeaderBytes, HEADER_NAME, toHeaderBytes } from "./header-text.ts";

export { decodeBody } from "./decode-body.ts";
export type { TlsOptions } from "./dispatchers.ts";

export interface HttpRequest extends Route {
  url: string;
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  /** There is no other timeout. */
  signal: AbortSignal;
  /** True by default. */
  followRedirects?: boolean;
  /** A header that holds a credential though its name does not say so. */
  credentialHeader?: string;
  /** It gets no span and carries no trace's context. */
  isUntraced?: boolean;
  /** Of the decoded body; 64 MiB by default. `setting` names what raises it. */
  limit?: { bytes: number; setting?: string };
}

export interface HttpResponse {
  status: number;
  statusText: string;
  /** Names are in lower case; each has its first value. */
  headers: Record<string, string | undefined>;
  /** Every value of each. */
  headerLists: ReadonlyMap<string, readonly string[]>;
  /** After redirects. */
  url: string;
  /** Decompressed. It must be read, or the request aborted. */
  body: AsyncIterable<Buffer>;
  bytes(): Promise<Buffer>;
}

/** A request that got no complete reply. Trying again may help. */
export class NetworkError extends UserError {
  readonly code: string | undefined;

  constructor(url: URL, cause: unknown) {
    const code = codeOf(cause);
    const isUntrusted = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code ?? "");
    // Only the origin is shown: a path or a query may hold a key.
    super(`The request to ${url.origin} failed: ${REASONS[code ?? ""] ?? messageOf(cause)}`, {
      cause,
      hint: isUntrusted
        ? "To trust its certificate authority, name that file in NODE_EXTRA_CA_CERTS."
        : undefined,
    });
    this.code = code;
  }
}

export const OUTPUT_LIMIT = 64 * 1024 * 1024;
const MOST_REDIRECTS = 10;
const PIECE_BYTES = 64 * 1024;
const CREDENTIAL = /auth|cookie|token|key|secret|signature|password/i;
const REASONS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: "the connection was cut",
  EPIPE: "the connection was cut",
  UND_ERR_SOCKET: "the connection was cut",
  ENOTFOUND: "the host name is unknown",
  EAI_AGAIN: "the host name cannot be looked up",
  UND_ERR_CONNECT_TIMEOUT: "connecting took too long",
};

export class HttpClient {
  readonly #dispatchers: Dispatchers;
  readonly #tracer: Tracer | undefined;

  constructor(env: Readonly<Environment>, tracer?: Tracer) {
    this.#tracer = tracer;
    this.#dispatchers = new Dispatchers(env);
  }

  /** Any status is a reply. Throws a `NetworkError`, another `UserError`, or the signal's reason. */
  async send(request: HttpRequest): Promise<HttpResponse> {
    let { method = "GET", body, tls } = request;
    let url = parseUrl(request.url);
    let headers = withDefaults(request.headers ?? {}, url);
    for (let redirects = 0; ; redirects++) {
      const exchange = (sent: Record<string, string>): Promise<Dispatcher.ResponseData> =>
        this.#exchange(url, { ...request, method, body, headers: sent, tls });
      // A request that is no part of a run, such as the farewell to an MCP server, would be a trace by itself.
      const reply = await (this.#tracer?.current && !request.isUntraced
        ? withClientSpan(this.#tracer, { url, method, headers, redirects }, exchange)
        : exchange(headers));
      const { statusCode: status } = reply;
      const [location] = [reply.headers.location].flat();
      if (!location || ![301, 302, 303, 307, 308].includes(status) || request.followRedirects === false) {
        return toResponse(reply, url, request);
      }
      await reply.body.dump();
      if (redirects === MOST_REDIRECTS)
        throw new UserError(`${url.origin} redirects more than ${MOST_REDIRECTS} times`);
      const next = parseUrl(Buffer.from(location, "latin1").toString(), url);
      if (next.origin !== url.origin) {
        headers = without(
          headers,
          (name) =>
            CREDENTIAL.test(name) || name === "host" || name === request.credentialHeader?.toLowerCase(),
        );
        tls = tls && { ...tls, cert: undefined, key: undefined };
      }
      if (status <= 303 && method !== "HEAD" && (status === 303 || method === "POST")) {
        [method, body] = ["GET", undefined];
        headers = without(headers, (name) => name.startsWith("content-"));
      }
      url = next;
    }
  }

  close(): Promise<void> {
    return this.#dispatchers.close();
  }

  async #exchange(url: URL, request: HttpRequest): Promise<Dispatcher.ResponseData> {
    const { method = "GET", headers, body, signal } = request;
    const dispatcher = await this.#dispatchers.for(url, request);
    try {
      return await dispatcher.request({
        origin: url.origin,
        path: url.pathname + url.search,
        method,
        ...inPieces(body, headers),
        signal,
      });
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof UserError ? error : new NetworkError(url, error);
    }
  }
}

/**
 * undici takes a whole body for sent as soon as it is queued. If the server then answered without reading it, the
 * next request would wait behind the rest for ever. Given pieces, undici knows to drop such a connection.
 */
function inPieces(
  body: HttpRequest["body"],
  headers: HttpRequest["headers"],
): Pick<Dispatcher.RequestOptions, "body" | "headers"> {
  if (body === undefined || body.length <= PIECE_BYTES) return { body, headers };
  const bytes = typeof body === "string" ? Buffer.from(body) : body;
  const pieces = Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, at) =>
    bytes.subarray(at * PIECE_BYTES, (at + 1) * PIECE_BYTES),
  );
  return { body: Readable.from(pieces), headers: { ...headers, "content-length": String(bytes.length) } };
}

function parseUrl(text: string, base?: URL): URL {
  const url = URL.parse(text.trim(), base?.href);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  if (base) throw new UserError(`${base.origin} redirects to something that is no http or https URL`);
  throw new UserError(
    text.trim() === "" ? "The URL is empty" : "The URL must start with http:// or https://, and have a host",
  );
}

function withDefaults(written: Record<string, string>, url: URL): Record<string, string> {
  const headers: Record<string, string> = Object.assign(Object.create(null), {
    "user-agent": `KDeps/${buildInfo.version}`,
    // A range of compressed data could not be decompressed.
    "accept-encoding": Object.keys(written).some((name) => /^range$/i.test(name))
      ? "identity"
      : "gzip, deflate, br",
  });
  if (url.username || url.password) {
    // Unlike decodeURIComponent, this lets a lone % stand for itself.
    const { unescape: percentDecode } = process.getBuiltinModule("node:querystring");
    headers.authorization = basicAuthorization(percentDecode(url.username), percentDecode(url.password));
  }
  for (const [name, value] of Object.entries(written)) {
    if (!HEADER_NAME.test(name)) throw new UserError(`${JSON.stringify(name)} is not a header name`);
    if (/[^\t -~\u0080-\uffff]/.test(value))
      throw new UserError(`The header "${name}" cannot hold a line break or another control character`);
    headers[name.toLowerCase()] = toHeaderBytes(value);
  }
  return without(headers, (name) => name === "content-length" || name === "transfer-encoding");
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

function without(headers: Record<string, string>, drops: (name: string) => boolean): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !drops(name)));
}

function toResponse(reply: Dispatcher.ResponseData, url: URL, { limit, signal }: HttpRequest): HttpResponse {
  const headerLists = new Map(
    Object.entries(reply.headers).map(([name, value = ""]) => [name, [value].flat().map(fromHeaderBytes)]),
  );
  const headers = Object.fromEntries([...headerLists].map(([name, [first]]) => [name, first]));
  const { bytes: most = OUTPUT_LIMIT, setting } = limit ?? {};
  // A body that nobody reads ends with the request's abort, which is no fault.
  reply.body.on("error", () => {});
  async function* read(): AsyncGenerator<Buffer> {
    let size = 0;
    try {
      for await (const chunk of decompressed(reply.body, headerLists.get("content-encoding") ?? [])) {
        size += chunk.length;
        if (size > most)
          throw new UserError(
            `The reply from ${url.origin} is over the limit of ${most} bytes${setting ? `; ${setting} raises it` : ""}`,
          );
        yield chunk;
      }
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof UserError ? error : new NetworkError(url, error);
    } finally {
      // A decoder that is given up on may be waiting for more, and would keep the connection open.
      if (!reply.body.readableEnded) reply.body.destroy();
    }
  }
  const body = read();
  const status = reply.statusCode;
  const statusText = reply.statusText || (STATUS_CODES[status] ?? "");
  return {
    status,
    statusText,
    headers,
    headerLists,
    url: url.href,
    body,
    bytes: async () => Buffer.concat(await Array.fromAsync(body)),
  };
}
