import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { AgentHost } from "../../engine/host.ts";
import { uptimeMs } from "../../platform/clock.ts";
import { codeOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { Entrance, Supervisor } from "../door.ts";
import { Exchange, type ListenerState } from "./exchange.ts";
import { peerOf } from "./guards/client.ts";
import { SHUTTING_DOWN } from "./refusal.ts";

interface Connection {
  readonly peer: string;
  /** More than one when the client pipelines. */
  readonly open: Exchange[];
}

type RequestCounter = (exchange: Exchange, status: number, ms: number) => void;

/** Where metrics ask to be told of the requests of every listener, whichever was opened first. */
interface TrafficWatch {
  counterFor?(host: AgentHost, port: number): RequestCounter;
}

export function trafficWatchOf(host: AgentHost): TrafficWatch {
  return host.shared("traffic watch", () => ({}));
}

// Logged, never sent: nginx's number for a client that left before its reply.
const CLIENT_LEFT = 499;

/** Follows a listener's connections and requests: logs them, and cancels a request whose client has left. */
export class Traffic implements ListenerState, Entrance {
  readonly isSecure: boolean;
  readonly idleMs: number;
  readonly lingerMs: number;
  readonly #supervisor: Supervisor;
  readonly #server: Server;
  readonly #log: Logger;
  /** Every TCP socket, those that have not finished a handshake or a request head too. */
  readonly #sockets = new Set<Socket>();
  readonly #connections = new Map<Socket, Connection>();
  readonly #ending: [ServerResponse, string | Buffer][] = [];
  readonly #watch: TrafficWatch;
  #count: RequestCounter | undefined;
  #port = 0;

  constructor(
    server: Server,
    state: Pick<ListenerState, "isSecure" | "idleMs" | "lingerMs">,
    supervisor: Supervisor,
  ) {
    this.#server = server;
    this.#supervisor = supervisor;
    this.#log = supervisor.agent.host.log;
    this.isSecure = state.isSecure;
    this.idleMs = state.idleMs;
    this.lingerMs = state.lingerMs;
    this.#watch = trafficWatchOf(supervisor.agent.host);
    server.on("connection", (socket) => {
      this.#port ||= socket.localPort ?? 0;
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
  }

  open(request: IncomingMessage, response: ServerResponse, awaitsContinue: boolean): Exchange {
    const connection = this.#connections.get(request.socket) ?? this.#follow(request.socket);
    const exchange = new Exchange(request, response, connection.peer, awaitsContinue, this);
    connection.open.push(exchange);
    this.#supervisor.beginWork();
    response.on("finish", () => this.#end(connection, exchange));
    return exchange;
  }

  // Writes that follow each other wake a client or a proxy once, and waking it is the larger part of their cost.
  endSoon(response: ServerResponse, body: string | Buffer): void {
    if (this.#ending.push([response, body]) > 1) return;
    setImmediate(() => {
      for (const [each, text] of this.#ending.splice(0)) each.end(text);
    });
  }

  get isStopping(): boolean {
    return this.#supervisor.isStopping;
  }

  stopAccepting(): void {
    this.#server.close();
  }

  turnAway(): void {
    for (const exchange of [...this.#connections.values()].flatMap(({ open }) => open)) {
      if (exchange.status !== undefined) continue;
      exchange.cancellation.cancel("the server is stopping");
      exchange.refuse(SHUTTING_DOWN);
    }
  }

  close(): void {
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
        this.#end(connection, exchange);
      }
    });
    return connection;
  }

  #end({ open }: Connection, exchange: Exchange): void {
    const at = open.indexOf(exchange);
    if (at < 0) return;
    open.splice(at, 1);
    exchange.markOver();
    const { id, method, target, status = exchange.response.statusCode, startedAt } = exchange;
    const elapsed = uptimeMs() - startedAt;
    const ms = Math.round(elapsed * 10) / 10;
    this.#log.request({ id, method, path: target.rawPath, status, ms, trace_id: exchange.traceId });
    this.#count ??= this.#watch.counterFor?.(this.#supervisor.agent.host, this.#port);
    this.#count?.(exchange, status, elapsed);
    this.#supervisor.endWork();
  }
}
