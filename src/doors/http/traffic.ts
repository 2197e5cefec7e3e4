import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { codeOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import { Exchange, type ListenerState } from "./exchange.ts";
import { peerOf } from "./guards/client.ts";
import { SHUTTING_DOWN } from "./refusal.ts";

interface Connection {
  readonly peer: string;
  /** More than one when the client pipelines. */
  readonly open: Exchange[];
}

// Logged, never sent: nginx's number for a client that left before its reply.
const CLIENT_LEFT = 499;
// How long cancelled runs get to end their child processes, and their 503s to leave.
const WIND_DOWN_MS = 1000;

/** Follows a listener's connections, requests and runs: logs them, cancels them, and waits for them. */
export class Traffic implements ListenerState {
  readonly isSecure: boolean;
  readonly idleMs: number;
  readonly lingerMs: number;
  isStopping = false;
  readonly #server: Server;
  readonly #log: Logger;
  /** Every TCP socket, those that have not finished a handshake or a request head too. */
  readonly #sockets = new Set<Socket>();
  readonly #connections = new Map<Socket, Connection>();
  /** Open exchanges plus runs; a cancelled run can outlast its exchange. */
  #busy = 0;
  readonly #ending: [ServerResponse, string | Buffer][] = [];
  readonly #whenIdle: (() => void)[] = [];

  constructor(server: Server, state: Pick<ListenerState, "isSecure" | "idleMs" | "lingerMs">, log: Logger) {
    this.#server = server;
    this.#log = log;
    this.isSecure = state.isSecure;
    this.idleMs = state.idleMs;
    this.lingerMs = state.lingerMs;
    server.on("connection", (socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
  }

  open(request: IncomingMessage, response: ServerResponse, awaitsContinue: boolean): Exchange {
    const connection = this.#connections.get(request.socket) ?? this.#follow(request.socket);
    const exchange = new Exchange(request, response, connection.peer, awaitsContinue, this);
    connection.open.push(exchange);
    this.#busy++;
    response.on("finish", () => this.#close(connection, exchange));
    return exchange;
  }

  // Writes that follow each other wake a client or a proxy once, and waking it is the larger part of their cost.
  endSoon(response: ServerResponse, body: string | Buffer): void {
    if (this.#ending.push([response, body]) > 1) return;
    setImmediate(() => {
      for (const [each, text] of this.#ending.splice(0)) each.end(text);
    });
  }

  runStarted(): void {
    this.#busy++;
  }

  runEnded(): void {
    this.#release();
  }

  /** Stops accepting, lets the work in hand finish for `graceMs`, cancels the rest and closes every socket. */
  async stop(graceMs: number): Promise<void> {
    if (!this.isStopping) this.#server.close();
    this.isStopping = true;
    await this.#untilIdle(graceMs);
    for (const exchange of [...this.#connections.values()].flatMap(({ open }) => open)) {
      if (exchange.status !== undefined) continue;
      exchange.cancellation.cancel("the server is stopping");
      exchange.refuse(SHUTTING_DOWN);
    }
    await this.#untilIdle(WIND_DOWN_MS);
    for (const socket of this.#sockets) socket.destroy();
  }

  // A pipelined reply that is waiting its turn hears nothing of a disconnect, so the socket is watched.
  #follow(socket: Socket): Connection {
    const connection: Connection = {
      peer: peerOf(socket),
      open: [],
    };
    this.#connections.set(socket, connection);
    socket.once("close", () => {
      this.#connections.delete(socket);
      const wasTooSlow = codeOf(socket.errored) === "ERR_HTTP_REQUEST_TIMEOUT";
      for (const exchange of [...connection.open]) {
        if (exchange.status === undefined) exchange.cancellation.cancel("the client disconnected");
        exchange.status ??= wasTooSlow ? 408 : CLIENT_LEFT;
        this.#close(connection, exchange);
      }
    });
    return connection;
  }

  #close({ open }: Connection, exchange: Exchange): void {
    const at = open.indexOf(exchange);
    if (at < 0) return;
    open.splice(at, 1);
    exchange.markOver();
    const { id, method, target, status = exchange.response.statusCode, startedAt } = exchange;
    const ms = Math.round((performance.now() - startedAt) * 10) / 10;
    this.#log.request({ id, method, path: target.rawPath, status, ms });
    this.#release();
  }

  #release(): void {
    if (--this.#busy > 0 || this.#whenIdle.length === 0) return;
    for (const resolve of this.#whenIdle.splice(0)) resolve();
  }

  async #untilIdle(limitMs: number): Promise<void> {
    if (this.#busy === 0) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, limitMs);
    this.#whenIdle.push(resolve);
    await promise;
    clearTimeout(timer);
  }
}
