// Passes requests and WebSockets through to an app behind the web server.
import {
  type ClientRequest,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  STATUS_CODES,
  request as sendRequest,
} from "node:http";
import { type Duplex, pipeline } from "node:stream";
import type { Exchange } from "../http/exchange.ts";
import { Refusal } from "../http/refusal.ts";
import { overLimit } from "../http/request/read-body.ts";
import { parseTarget } from "../http/request/request-target.ts";
import { type App, headersForApp, headersForClient } from "./proxy-headers.ts";

/** Where one request goes. */
export interface Passage {
  app: App;
  /** The path below the route's, percent-encoded. */
  rest: string;
  /** The one that the client used. */
  scheme: string;
}

const HEAD_TIMEOUT_MS = 30_000;
const NO_APP = new Refusal(502, undefined, "Failed to reach app");
const NO_WEB_SOCKET = new Refusal(502, undefined, "Failed to connect to WebSocket");

export function proxyRequest(passage: Passage, exchange: Exchange, maxBodyBytes: number): void {
  const { request, response } = exchange;
  const { host, "transfer-encoding": isChunked } = request.headers;
  const framing = isChunked ? { "transfer-encoding": "chunked" } : {};
  const upstream = open(passage, request, { ...framing, "x-request-id": exchange.id });
  // Every failure ends in "close", and so does a switch of protocols that nobody asked for.
  upstream
    .on("error", () => {})
    .on("close", () => {
      // An app may answer without reading the whole body, and the client may not listen until it has sent all.
      request.unpipe(upstream).resume();
      exchange.refuse(NO_APP);
    });
  upstream.on("response", (reply) => {
    const { statusCode = 0 } = reply;
    if (response.headersSent || statusCode < 200) return void upstream.destroy();
    const headers = headersForClient(passage.app, reply, host ? `${passage.scheme}://${host}` : "");
    response.writeHead(
      statusCode,
      reply.headers["x-request-id"] ? headers : [...headers, "X-Request-ID", exchange.id],
    );
    // An event stream's head must not wait for its first event.
    response.flushHeaders();
    pipeline(reply, response, () => {});
  });
  exchange.whenOver(() => upstream.destroy());

  let size = 0;
  exchange.inviteBody();
  request.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= maxBodyBytes || upstream.destroyed) return;
    request.unpipe(upstream);
    exchange.refuse(overLimit(maxBodyBytes));
    upstream.destroy();
  });
  request.pipe(upstream);
}

export function proxyWebSocket(
  passage: Passage,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const upstream = open(passage, request, { connection: "Upgrade", upgrade: "websocket" });
  const refuse = (): void => refuseUpgrade(socket, NO_WEB_SOCKET);
  upstream.on("error", refuse).on("response", refuse);
  upstream.on("upgrade", (reply, app, appHead) => {
    const lines = reply.rawHeaders.map((part, at) => (at % 2 === 0 ? `${part}: ` : `${part}\r\n`));
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`, "latin1");
    socket.write(appHead);
    app.write(head);
    pipeline(socket, app, socket, () => {
      app.destroy();
      socket.destroy();
    });
  });
  socket.once("close", () => upstream.destroy());
  upstream.end();
}

export function refuseUpgrade(socket: Duplex, { status, message, headers }: Refusal): void {
  const own = headers.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join("");
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${own}Connection: close\r\nContent-Length: ${Buffer.byteLength(message)}`;
  socket.end(`${head}\r\n\r\n${message}`, () => socket.destroy());
}

function open(
  { app, rest, scheme }: Passage,
  request: IncomingMessage,
  extra: OutgoingHttpHeaders,
): ClientRequest {
  const { query } = parseTarget(request.url ?? "");
  const upstream = sendRequest({
    host: "127.0.0.1",
    port: app.port,
    method: request.method,
    path: (rest || "/") + (query && `?${query}`),
    headers: headersForApp(app, request, scheme, extra),
  });
  const timer = setTimeout(() => upstream.destroy(new Error("no reply")), HEAD_TIMEOUT_MS);
  for (const event of ["response", "upgrade", "close"]) upstream.once(event, () => clearTimeout(timer));
  return upstream;
}
