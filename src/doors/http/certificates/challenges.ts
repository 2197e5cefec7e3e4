// Answers the challenges by which an ACME server checks that a name leads here: HTTP-01 and TLS-ALPN-01.
import { once } from "node:events";
import { createServer as createHttpServer, type Server as HttpServer } from "node:http";
import type { Socket } from "node:net";
import { createServer as createTlsServer, type SecureContext, type Server } from "node:tls";
import type { ChallengeAddress } from "../../../plan/lets-encrypt.ts";
import { codeOf, reasonOf } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";

const TOKEN_PATH = "/.well-known/acme-challenge/";
const ADVICE = "This port only answers certificate challenges. Use https:// to reach the agent.\n";
const PROTOCOL = "acme-tls/1";
/** As a client offers it: its length, and then its name. */
const OFFER = Buffer.from([PROTOCOL.length, ...Buffer.from(PROTOCOL)]);
const RECORD_HEADER_BYTES = 5;
const PATIENCE_MS = 10_000;

/** A process has one, since the agents of an agency share port 80, and any of them may be the one on port 443. */
export class Challenges {
  /** The answers to HTTP-01, by token. */
  readonly answers: Map<string, string> = new Map();
  /** The answers to TLS-ALPN-01, by host name. */
  readonly proofs: Map<string, SecureContext> = new Map();
  readonly #listeners = new Map<string, { server: HttpServer; isBound: Promise<boolean> }>();
  readonly #log: Logger;
  readonly #prover: Server = createTlsServer(
    {
      ALPNProtocols: [PROTOCOL],
      handshakeTimeout: PATIENCE_MS,
      SNICallback: (name, done) => {
        const proof = this.proofs.get(name.toLowerCase());
        done(proof ? null : new Error("No challenge is open for that name"), proof);
      },
    },
    // The handshake is the whole answer.
    (socket) => socket.on("error", () => {}).destroySoon(),
  ).on("tlsClientError", (_, socket) => socket.destroy());

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Gives whether HTTP-01 is answered at that address. A failure is logged, and the next call tries again. */
  listen({ host, port, text }: ChallengeAddress): Promise<boolean> {
    const known = this.#listeners.get(text);
    if (known) return known.isBound;
    const limits = { requestTimeout: PATIENCE_MS, connectionsCheckingInterval: PATIENCE_MS };
    const server = createHttpServer(limits, ({ url = "" }, response) => {
      const answer = url.startsWith(TOKEN_PATH) ? this.answers.get(url.slice(TOKEN_PATH.length)) : ADVICE;
      response.writeHead(answer ? 200 : 404, { "Content-Type": "text/plain", Connection: "close" });
      response.end(answer ?? "No such challenge is open.\n");
    });
    const isBound = once(server.listen({ host, port }), "listening").then(
      () => {
        server.on("error", (error) => this.#log.error(`Cannot accept a connection: ${reasonOf(error)}`));
        return true;
      },
      (error: unknown) => {
        this.#listeners.delete(text);
        const reason = codeOf(error) === "EADDRINUSE" ? "the port is already in use" : reasonOf(error);
        this.#log.warn(
          `Cannot answer HTTP-01 challenges on ${text}: ${reason}\n` +
            "Certificates then need port 443 to lead to this server. To change the address, set settings.letsEncrypt.httpChallengeAddr.",
        );
        return false;
      },
    );
    this.#listeners.set(text, { server, isBound });
    return isBound;
  }

  /**
   * Takes the ACME server's connections away from an HTTPS server. Node asks for a certificate before it tells which
   * protocol the client wants, so the ACME server's handshake would wait for the very order that it is to validate.
   * While a challenge is open, each client's first message is therefore read here.
   */
  intercept(server: Server): void {
    const listeners = server.listeners("connection");
    const serve = (socket: Socket): void => {
      for (const listener of listeners) listener.call(server, socket);
    };
    server.removeAllListeners("connection").on("connection", (socket: Socket) => {
      if (this.proofs.size === 0) return serve(socket);
      peekAtHello(socket, (hello) =>
        hello.includes(OFFER) ? this.#prover.emit("connection", socket) : serve(socket),
      );
    });
  }

  close(): void {
    for (const { server } of this.#listeners.values()) server.close().closeAllConnections();
    this.#listeners.clear();
  }
}

/** Reads a connection's first TLS record, which is at most 64 KiB, and puts it back. */
function peekAtHello(socket: Socket, use: (hello: Buffer) => void): void {
  const drop = (): void => void socket.destroy();
  const timer = setTimeout(drop, PATIENCE_MS).unref();
  let seen = Buffer.alloc(0);
  const read = (): void => {
    for (let chunk = socket.read(); chunk; chunk = socket.read()) seen = Buffer.concat([seen, chunk]);
    if (seen.length < RECORD_HEADER_BYTES || seen.length < RECORD_HEADER_BYTES + seen.readUInt16BE(3)) return;
    clearTimeout(timer);
    socket.off("readable", read).unshift(seen);
    use(seen);
  };
  socket.on("error", drop).on("readable", read);
}
