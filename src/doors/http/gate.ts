// Takes each request of a listener through the guards, reads its body, and hands it to the door that claims it.
import type { IncomingMessage } from "node:http";
import type { ApiServerSettings, ListenerSettings } from "../../plan/plan.ts";
import { HEALTH_PATH, RESERVED_PREFIX } from "../../plan/route-paths.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Quota, Supervisor } from "../door.ts";
import { reportFailure } from "../failure.ts";
import { type Exchange, JSON_HEADERS } from "./exchange.ts";
import { type ClientResolver, createClientResolver, peerOf } from "./guards/client.ts";
import { type CorsHeaders, createCors, namesOrigin } from "./guards/cors.ts";
import { type Credentials, isGuarded } from "./guards/credentials.ts";
import { FOREIGN_HOST, isRebound } from "./guards/host-guard.ts";
import type { JwtGuard } from "./guards/jwt/jwt.pack.ts";
import { FOREIGN_PAGE, isFromForeignPage } from "./guards/origin-guard.ts";
import { createTokenCheck, type TokenCheck, UNAUTHORIZED } from "./guards/token.ts";
import type { Arrival, Claim, HttpDoor, SiteClaim } from "./http-door.ts";
import {
  AT_CAPACITY,
  badRequest,
  NOT_FOUND,
  RATE_LIMITED,
  Refusal,
  SHUTTING_DOWN,
  storageFailed,
} from "./refusal.ts";
import { type Body, bodyOf } from "./request/parse-body.ts";
import { checkDeclaredSize, checkEncoding, isMultipart, readBody } from "./request/read-body.ts";
import { parseTarget } from "./request/request-target.ts";

export interface GateOptions {
  supervisor: Supervisor;
  /** Undefined on a listener that has only web routes. */
  api: ApiServerSettings | undefined;
  doors: readonly HttpDoor[];
  /** For the web routes, if they are not under the API's limits. */
  siteLimits: ListenerSettings | undefined;
  /** Undefined on a listener that has only web routes. */
  credentials: Credentials | undefined;
  isLoopback: boolean;
}

interface Limits {
  quota: Quota;
  maxBodyBytes: number;
}

const DEFAULT_MAX_BODY_BYTES = 10 * 1024 * 1024;
const NO_BYTES = Buffer.alloc(0);
const BAD_PATH = badRequest("request path is not a path in valid percent-encoded UTF-8");
const jwtGuards = pack("doors/http/guards/jwt/jwt");
const webServers = pack("doors/web/web");
const uploads = pack("doors/http/request/uploads");

export class Gate {
  readonly #options: GateOptions;
  readonly #health: string;
  readonly #clientOf: ClientResolver;
  readonly #cors: CorsHeaders | undefined;
  readonly #checkToken: TokenCheck | undefined;
  readonly #jwt: JwtGuard | undefined;
  readonly #isGuarded: boolean;
  readonly #doors: readonly HttpDoor[];
  readonly #apiLimits: Limits;
  readonly #siteLimits: Limits;

  constructor(options: GateOptions) {
    const { supervisor, api, siteLimits, credentials } = options;
    const token = credentials?.token;
    const { plan, settings, log } = supervisor.agent.host;
    const proxies = [settings.apiServer, settings.webServer].flatMap((each) => each?.trustedProxies ?? []);
    this.#options = options;
    this.#health = JSON.stringify({ status: "ok", workflow: { name: plan.name, version: plan.version } });
    this.#clientOf = createClientResolver(proxies, log);
    this.#cors = api && createCors(api.cors ?? {}, log, supervisor.background && ["Idempotency-Key"]);
    this.#checkToken = token === undefined ? undefined : createTokenCheck(token);
    this.#jwt = credentials?.jwt && jwtGuards().createJwtGuard(credentials.jwt, this.#checkToken, supervisor);
    this.#isGuarded = credentials !== undefined && isGuarded(credentials);
    this.#doors = this.#jwt?.door ? [this.#jwt.door, ...options.doors] : options.doors;
    this.#apiLimits = { quota: supervisor.quota, maxBodyBytes: api?.maxBodyBytes || DEFAULT_MAX_BODY_BYTES };
    this.#siteLimits = siteLimits
      ? {
          quota: supervisor.quotaOf(siteLimits),
          maxBodyBytes: siteLimits.maxBodyBytes || DEFAULT_MAX_BODY_BYTES,
        }
      : this.#apiLimits;
  }

  handle(exchange: Exchange): void {
    try {
      const refusal = this.#admit(exchange);
      if (refusal) exchange.refuse(refusal);
    } catch (error) {
      this.#fail(exchange, error);
    }
  }

  /** The web route that a WebSocket upgrade may go to, or why it may not. */
  admitUpgrade(request: IncomingMessage): SiteClaim | Refusal {
    const { path } = parseTarget(request.url ?? "");
    const client = this.#clientOf(peerOf(request.socket), request.headers);
    const claim = path === undefined ? NOT_FOUND : this.#claim({ method: "GET", path, client });
    if (!("serve" in claim)) return NOT_FOUND;
    const withinLimits = (): SiteClaim | Refusal =>
      brokenLimit(this.#siteLimits, request, client.verifiedIp) ?? claim;
    const jwt = this.#jwt;
    if (!jwt) return this.#checkToken?.(request.headers, true) === false ? UNAUTHORIZED : withinLimits();
    return {
      ...claim,
      // Checking a JWT takes time, so the verdict is given on the socket.
      relay(_request, socket, head) {
        jwt
          .identify(request, { method: "GET", path: path ?? "", client }, true)
          .then((user) => {
            if (socket.destroyed) return;
            webServers().upgrade(user instanceof Refusal ? user : withinLimits(), request, socket, head);
          })
          .catch(() => socket.destroy());
      },
    };
  }

  #claim(arrival: Arrival): Claim | SiteClaim | Refusal {
    if (arrival.path.startsWith(RESERVED_PREFIX)) return NOT_FOUND;
    for (const door of this.#doors) {
      const claim = door.claim(arrival);
      if (claim) return claim;
    }
    return NOT_FOUND;
  }

  /** Judges a request by its head. Unless it gives a refusal, the request is on its way to an answer. */
  #admit(exchange: Exchange): Refusal | undefined {
    const { request, target } = exchange;
    const { headers } = request;
    const { supervisor, api, isLoopback } = this.#options;
    const method = exchange.method === "HEAD" ? "GET" : exchange.method;
    const client = this.#clientOf(exchange.peer, headers);
    const arrival = { method, path: target.path ?? "", client };
    // The token is judged by the very claim that is answered, so no spelling of a path can part the two.
    const claim = target.path === undefined ? BAD_PATH : this.#claim(arrival);
    const isSite = "serve" in claim;
    if ("errorForm" in claim) exchange.errorForm = claim.errorForm;
    const doorsClaim = "answer" in claim ? claim : undefined;
    exchange.route = doorsClaim?.route;
    const access = isSite ? "public" : doorsClaim?.access;

    if (
      !isSite &&
      this.#guardsOrigin(access, headers.origin) &&
      isFromForeignPage(headers, client.viaTrustedProxy || !isLoopback)
    ) {
      return FOREIGN_PAGE;
    }
    if (this.#cors && !isSite) exchange.headers.push(...this.#cors(headers.origin));
    if (supervisor.isStopping) return SHUTTING_DOWN;
    if (this.#cors && !isSite && method === "OPTIONS") return void exchange.send(200, [], "");
    // Ahead of the limits, or a busy agent would fail its probes and be restarted.
    if (api && target.path === HEALTH_PATH && method === "GET")
      return void exchange.send(200, JSON_HEADERS, this.#health);
    if (doorsClaim?.isProbe) return void this.#answer(exchange, arrival, doorsClaim, NO_BYTES);

    if (access === "signed") return this.#letIn(exchange, arrival, claim);
    if (this.#jwt) return void this.#admitByJwt(this.#jwt, exchange, arrival, claim, access === "public");
    if (this.#checkToken?.(headers, access === "public") === false) return UNAUTHORIZED;
    return this.#letIn(exchange, arrival, claim);
  }

  /** Never rejects. The body stays unread until the token has passed. */
  async #admitByJwt(
    jwt: JwtGuard,
    exchange: Exchange,
    arrival: Arrival,
    claim: Claim | SiteClaim | Refusal,
    isPublic: boolean,
  ): Promise<void> {
    try {
      const user = await jwt.identify(exchange.request, arrival, isPublic);
      if (exchange.cancellation.reason) return;
      const refusal = user instanceof Refusal ? user : this.#letIn(exchange, { ...arrival, user }, claim);
      if (refusal) exchange.refuse(refusal);
    } catch (error) {
      this.#fail(exchange, error);
    }
  }

  /** The guards that come after the token. */
  #letIn(exchange: Exchange, arrival: Arrival, claim: Claim | SiteClaim | Refusal): Refusal | undefined {
    const { request } = exchange;
    const { client } = arrival;
    const isSite = "serve" in claim;
    const doorsClaim = "answer" in claim ? claim : undefined;
    if (doorsClaim?.checksHost && !this.#isGuarded && isRebound(request, client)) return FOREIGN_HOST;
    const limits = isSite ? this.#siteLimits : this.#apiLimits;
    const overLimit = brokenLimit(limits, request, client.verifiedIp, doorsClaim?.ignoresMaxConcurrent);
    if (overLimit || claim instanceof Refusal) return overLimit ?? (claim as Refusal);
    if (!isSite) return this.#receive(exchange, arrival, claim);
    exchange.whenOver(limits.quota.hold());
    return void claim.serve(exchange, limits.maxBodyBytes);
  }

  /** A token keeps other sites' pages out by itself, and with `cors` the project has said which may call its routes. */
  #guardsOrigin(access: Claim["access"], origin: string | undefined): boolean {
    if (this.#isGuarded) return false;
    const cors = this.#options.api?.cors;
    return cors === undefined || (access === "operator" && !namesOrigin(cors, origin));
  }

  #receive(exchange: Exchange, arrival: Arrival, claim: Claim): Refusal | undefined {
    if (!exchange.hasBody) return void this.#answer(exchange, arrival, claim, NO_BYTES);
    const { request } = exchange;
    const refusal = checkEncoding(request.headers);
    if (refusal) return refusal;
    exchange.inviteBody();
    const { maxBodyBytes } = this.#apiLimits;
    const answer = (body: Buffer | Body | Refusal): Promise<void> | void =>
      this.#answer(exchange, arrival, claim, body);
    if (claim.reads === "raw" || !isMultipart(request.headers))
      return void readBody(request, maxBodyBytes, answer);
    const { scratch, log } = this.#options.supervisor.agent.host;
    uploads()
      .withUploads(request, maxBodyBytes, { scratch, log }, answer)
      .catch((error: unknown) => {
        if (claim.storesRun && error instanceof UserError)
          exchange.refuse(storageFailed(error, exchange.id, log));
        else this.#fail(exchange, error);
      });
    return undefined;
  }

  /** Never rejects. */
  #answer(
    exchange: Exchange,
    { method, path, client, user }: Arrival,
    claim: Claim,
    received: Buffer | Body | Refusal,
  ): Promise<void> | void {
    if (exchange.cancellation.reason) return;
    try {
      const body = !Buffer.isBuffer(received)
        ? received
        : claim.reads === "raw"
          ? { value: undefined, raw: () => received }
          : bodyOf(
              method,
              received,
              exchange.request.headers["content-type"],
              this.#options.supervisor.agent.host.log,
            );
      if (body instanceof Refusal) exchange.refuse(body);
      else
        return claim
          .answer({ exchange, method, path, client, user, body })
          ?.catch((error: unknown) => this.#fail(exchange, error));
    } catch (error) {
      this.#fail(exchange, error);
    }
  }

  #fail(exchange: Exchange, thrown: unknown): void {
    const { status, error } = reportFailure(thrown, exchange.id, this.#options.supervisor.agent.host);
    exchange.sendError(status, error);
  }
}

/** The first limit that a request's head breaks. One that is still arriving holds no place, so slow senders lock nobody out. */
function brokenLimit(
  { quota, maxBodyBytes }: Limits,
  { headers }: IncomingMessage,
  address: string,
  ignoresMaxConcurrent = false,
): Refusal | undefined {
  if (!quota.allows(address)) return RATE_LIMITED;
  return (
    checkDeclaredSize(headers, maxBodyBytes) ??
    (quota.isFull && !ignoresMaxConcurrent ? AT_CAPACITY : undefined)
  );
}
