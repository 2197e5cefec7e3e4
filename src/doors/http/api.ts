import type { IncomingMessage } from "node:http";
import type { Reply, RunInput } from "../../engine/run-types.ts";
import { type Soon, settle, then } from "../../engine/soon.ts";
import type { ApiServerSettings, ListenerSettings } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { SessionTicket } from "../../store/state.ts";
import type { Responder } from "../rest/responder.ts";
import { setSessionCookie, ticketOf } from "../rest/session-cookie.ts";
import type { WebMatch, WebRoutes } from "../web/web.pack.ts";
import { type Exchange, JSON_HEADERS } from "./exchange.ts";
import { type ClientResolver, createClientResolver, peerOf } from "./guards/client.ts";
import { type CorsHeaders, createCors } from "./guards/cors.ts";
import { AT_CAPACITY, Limits } from "./guards/limits.ts";
import { FOREIGN_PAGE, isFromForeignPage } from "./guards/origin-guard.ts";
import { createTokenCheck, type TokenCheck, UNAUTHORIZED } from "./guards/token.ts";
import { badRequest, NOT_FOUND, Refusal, SHUTTING_DOWN } from "./refusal.ts";
import { type Body, emptyBody, parseBody } from "./request/parse-body.ts";
import { checkEncoding, isMultipart, readBody } from "./request/read-body.ts";
import { type Admission, requestData } from "./request/request-data.ts";
import { parseTarget } from "./request/request-target.ts";
import { createRouter, HEALTH_PATH, type RouteMatch, type Router, warnOfHiddenRoutes } from "./router.ts";
import type { Traffic } from "./traffic.ts";

/** Runs the workflow. It may answer or throw at once. */
export type RequestRunner = (input: RunInput) => Reply | Promise<Reply>;

export interface Extension {
  covers(method: string, path: string): boolean;
  /** Answers the request, whose body has been read. */
  answer(exchange: Exchange, admission: Admission, body: Buffer): Promise<void>;
}

export interface ApiOptions {
  workflow: { name: string; version: string };
  /** Undefined on a listener that has only web routes. */
  settings: ApiServerSettings | undefined;
  limits: ListenerSettings;
  web?: WebRoutes;
  /** For the web routes, if they share the listener but have limits of their own. */
  webLimits?: ListenerSettings;
  /** Paths that something else than the workflow answers, and that need no token. */
  extension: Extension | undefined;
  sessionTtl: number | undefined;
  trustedProxies: readonly string[];
  token: string | undefined;
  isLoopback: boolean;
  run: RequestRunner;
  responder: Responder;
  traffic: Traffic;
  log: Logger;
  /** A private folder for uploads. */
  scratch(): string;
}

const BAD_PATH = badRequest("request path is not a path in valid percent-encoded UTF-8");
const OPEN_ROUTE: RouteMatch = { params: new Map(), isPublic: true };
const uploads = pack("doors/http/request/uploads");

/** Takes a request through the guards, its body and its run, to its reply. */
export class Api {
  readonly #options: ApiOptions;
  readonly #health: string;
  readonly #clientOf: ClientResolver;
  readonly #cors: CorsHeaders | undefined;
  readonly #guardsOrigin: boolean;
  readonly #checkToken: TokenCheck | undefined;
  readonly #limits: Limits;
  readonly #webLimits: Limits;
  readonly #route: Router;

  constructor(options: ApiOptions) {
    const { workflow, settings, token, log } = options;
    this.#options = options;
    this.#health = JSON.stringify({
      status: "ok",
      workflow: { name: workflow.name, version: workflow.version },
    });
    this.#clientOf = createClientResolver(options.trustedProxies, log);
    this.#cors = settings && createCors(settings.cors ?? {}, log);
    this.#guardsOrigin = settings?.cors === undefined && token === undefined;
    this.#checkToken = token === undefined ? undefined : createTokenCheck(token);
    this.#limits = new Limits(options.limits, log);
    this.#webLimits = options.webLimits ? new Limits(options.webLimits, log) : this.#limits;
    this.#route = createRouter(settings?.routes ?? []);
    warnOfHiddenRoutes(settings?.routes ?? [], log);
  }

  handle(exchange: Exchange): void {
    try {
      const admission = this.#admit(exchange);
      if (admission instanceof Refusal) exchange.refuse(admission);
      else if (admission?.web) this.#passToWeb(exchange, admission.web);
      else if (admission && exchange.hasBody) this.#receive(exchange, admission);
      else if (admission) this.#run(exchange, admission, undefined);
    } catch (error) {
      this.#options.responder.fail(exchange, error);
    }
  }

  /** The web route that a WebSocket upgrade may go to, or why it may not. */
  admitUpgrade(request: IncomingMessage): WebMatch | Refusal {
    const { path } = parseTarget(request.url ?? "");
    const client = this.#clientOf(peerOf(request.socket), request.headers);
    const web =
      path !== undefined && this.#route("GET", path) === NOT_FOUND
        ? this.#options.web?.match(path, client)
        : undefined;
    if (!web) return NOT_FOUND;
    if (this.#checkToken && !this.#checkToken(request.headers, true)) return UNAUTHORIZED;
    return this.#webLimits.check(request.headers, client.verifiedIp, performance.now()) ?? web;
  }

  #passToWeb(exchange: Exchange, web: WebMatch): void {
    const limits = this.#webLimits;
    limits.running++;
    exchange.whenOver(() => limits.running--);
    web.serve(exchange, limits.maxBodyBytes);
  }

  /** Judges a request by its head. Undefined means that it has been answered. */
  #admit(exchange: Exchange): Admission | Refusal | undefined {
    const method = exchange.method === "HEAD" ? "GET" : exchange.method;
    const { headers } = exchange.request;
    const { path } = exchange.target;
    const { settings, web: webRoutes, extension, isLoopback, traffic } = this.#options;
    const client = this.#clientOf(exchange.peer, headers);
    // The token is judged by the very match that is run, so no spelling of a path can part the two.
    const match = path === undefined ? BAD_PATH : this.#route(method, path);
    const isExtension = path !== undefined && extension?.covers(method, path) === true;
    const isUnclaimed = match === NOT_FOUND || (!settings && path === HEALTH_PATH);
    const web = isUnclaimed && !isExtension ? webRoutes?.match(path as string, client) : undefined;

    if (!web && this.#guardsOrigin && isFromForeignPage(headers, client.viaTrustedProxy || !isLoopback)) {
      return FOREIGN_PAGE;
    }
    if (this.#cors && !web) exchange.headers.push(...this.#cors(headers.origin));
    if (traffic.isStopping) return SHUTTING_DOWN;
    if (this.#cors && !web && method === "OPTIONS") {
      exchange.send(200, [], "");
      return undefined;
    }
    // Ahead of the limits, or a busy agent would fail its probes and be restarted.
    if (settings && path === HEALTH_PATH && method === "GET") {
      exchange.send(200, JSON_HEADERS, this.#health);
      return undefined;
    }

    const route = web || isExtension ? OPEN_ROUTE : match;
    const isRouted = !(route instanceof Refusal);
    if (this.#checkToken && !this.#checkToken(headers, isRouted && route.isPublic)) return UNAUTHORIZED;
    const overLimit = (web ? this.#webLimits : this.#limits).check(
      headers,
      client.verifiedIp,
      exchange.startedAt,
    );
    if (overLimit) return overLimit;
    return isRouted
      ? { method, path: path as string, client, pathParams: route.params, web, isExtension }
      : route;
  }

  #receive(exchange: Exchange, admission: Admission): void {
    const { request } = exchange;
    const refusal = checkEncoding(request.headers);
    if (refusal) {
      exchange.refuse(refusal);
      return;
    }
    exchange.inviteBody();
    const { maxBodyBytes } = this.#limits;
    const go = (body: Buffer | Body | Refusal): Promise<void> | void =>
      body instanceof Refusal ? exchange.refuse(body) : this.#run(exchange, admission, body);
    if (isMultipart(request.headers) && !admission.isExtension) {
      uploads()
        .withUploads(request, maxBodyBytes, this.#options.scratch, go)
        .catch((error: unknown) => this.#options.responder.fail(exchange, error));
    } else {
      readBody(request, maxBodyBytes, go);
    }
  }

  /** Never throws or rejects. */
  #run(exchange: Exchange, admission: Admission, received: Buffer | Body | undefined): Soon<void> {
    const { responder, traffic, sessionTtl } = this.#options;
    if (exchange.cancellation.reason) return;
    // Others may have started while this body was arriving.
    if (this.#limits.isFull) return exchange.refuse(AT_CAPACITY);

    this.#limits.running++;
    traffic.runStarted();
    const session = ticketOf(exchange.request.headers);
    const end = (): void => {
      this.#limits.running--;
      traffic.runEnded();
    };
    const fail = (error: unknown): void => {
      try {
        setSessionCookie(exchange, session, admission.client, sessionTtl);
        responder.fail(exchange, error);
      } finally {
        end();
      }
    };
    return settle(() => this.#answer(exchange, admission, received, session), end, fail);
  }

  #answer(
    exchange: Exchange,
    admission: Admission,
    received: Buffer | Body | undefined,
    session: SessionTicket,
  ): Soon<void> {
    const { run, responder, extension, sessionTtl } = this.#options;
    if (admission.isExtension)
      return extension?.answer(exchange, admission, (received ?? Buffer.alloc(0)) as Buffer);
    const body = bodyOf(exchange, admission, received);
    if (body instanceof Refusal) return exchange.refuse(body);
    const input = {
      request: requestData(exchange, admission, body),
      session,
      cancellation: exchange.cancellation,
    };
    return then(run(input), (reply) => {
      setSessionCookie(exchange, session, admission.client, sessionTtl);
      responder.reply(exchange, reply);
    });
  }
}

function bodyOf(
  exchange: Exchange,
  { method }: Admission,
  received: Buffer | Body | undefined,
): Body | Refusal {
  if (received && !Buffer.isBuffer(received)) return received;
  if (!received?.length) return emptyBody(method);
  return parseBody(received, exchange.request.headers["content-type"] ?? "");
}
