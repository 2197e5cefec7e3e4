// The webhook's own port, with the agent's certificate if it has one.
import { createServer, type ServerOptions } from "node:http";
import type { Socket } from "node:net";
import type { AgentHost } from "../../../engine/host.ts";
import { servesHttps } from "../../../plan/ports.ts";
import { messageOf, reasonOf, UserError } from "../../../platform/errors.ts";
import { bind } from "../../http/address.ts";
import type { Certificates } from "../../http/certificates/certificates.ts";
import { Exchange, type ListenerState } from "../../http/exchange.ts";
import { peerOf } from "../../http/guards/client.ts";
import { certificatesInUse, useCertificates } from "../../http/tls.ts";

const READ_MS = 30_000;
const IDLE_MS = 60_000;
// Each connection may buffer a megabyte before its signature can be checked.
const MOST_CONNECTIONS = 256;
const TIMEOUTS: ServerOptions = {
  requestTimeout: READ_MS,
  headersTimeout: READ_MS,
  keepAliveTimeout: IDLE_MS,
  connectionsCheckingInterval: 2000,
};

interface Listener {
  /** Frees the port. Requests that have begun are still answered. */
  stopAccepting(): void;
  close(): void;
}

export async function openListener(
  host: AgentHost,
  port: number,
  handle: (exchange: Exchange) => void,
): Promise<Listener> {
  const tls = servesHttps(host.settings) ? await certificatesOf(host) : undefined;
  const server = tls?.createServer({ ...TIMEOUTS, handshakeTimeout: READ_MS }) ?? createServer(TIMEOUTS);
  server.maxConnections = MOST_CONNECTIONS;
  const state: ListenerState = {
    isSecure: tls !== undefined,
    idleMs: IDLE_MS,
    lingerMs: 5000,
    get isStopping() {
      return !server.listening;
    },
    endSoon: (response, body) => void response.end(body),
  };
  // closeAllConnections would miss a socket that is still in its TLS handshake.
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) =>
    sockets.add(socket.once("close", () => sockets.delete(socket))),
  );
  server.on("request", (request, response) =>
    handle(new Exchange(request, response, peerOf(request.socket), false, state)),
  );

  const address = host.variable("KDEPS_BIND_HOST") ?? "0.0.0.0";
  const { url } = await bind(server, tls ? "https" : "http", address, port).catch((error: UserError) => {
    tls?.stop();
    throw new UserError(messageOf(error), {
      hint: "WhatsApp's webhook listens there. Check settings.input.bot.whatsApp.webhookPort and KDEPS_BIND_HOST.",
      cause: error.cause,
    });
  });
  server.on("error", (error) =>
    host.log.error(`WhatsApp's webhook cannot accept a connection: ${reasonOf(error)}`),
  );
  tls?.start();
  host.log.info(`WhatsApp's webhook listens on ${url}/webhook`);
  return {
    stopAccepting: () => void server.close(),
    close() {
      server.close();
      tls?.stop();
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function certificatesOf(host: AgentHost): Promise<Certificates> {
  const { certFile, keyFile, apiServer, webServer } = host.settings;
  const inUse = certificatesInUse(host);
  const [ofServer] = inUse.size === 1 && (apiServer ?? webServer) ? inUse : [];
  // With Let's Encrypt, the agent's server orders and renews these already, and holds the port for their challenges.
  if (ofServer && !certFile && !keyFile) return { ...ofServer, start() {}, stop() {} };
  return useCertificates(host, false);
}
