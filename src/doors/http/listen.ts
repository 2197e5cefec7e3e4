// Opens an agent's listeners: one port for its API and web routes, or one for each.

import type { Server, ServerOptions } from "node:http";
import type { AgentHost } from "../../engine/host.ts";
import type { ListenerSettings } from "../../plan/plan.ts";
import { DEFAULT_PORT, portOf, servesHttps } from "../../plan/ports.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { limitFrom } from "../../platform/sharing/limit-from.ts";
import { LONGEST_TIMER_MS } from "../../platform/timers.ts";
import type { DoorSetting } from "../door.ts";
import { API_DOORS } from "../index.ts";
import { type Address, bind, hasSiteOnOwnPort, isLoopbackHost } from "./address.ts";
import type { Certificates } from "./certificates/certificates.ts";
import type { Exchange } from "./exchange.ts";
import { Gate, type GateOptions } from "./gate.ts";
import { findCredentials, isGuarded } from "./guards/credentials.ts";
import { openCertificates } from "./tls.ts";
import { Traffic } from "./traffic.ts";

const webServers = pack("doors/web/web");
const serverSpans = pack("doors/http/server-span");

export interface Timeouts {
  /** For a TLS handshake, and for a whole request to arrive. */
  readMs: number;
  /** For a reply that is not being read, and for a connection between requests unless `keepAliveTimeout` is set. */
  idleMs: number;
  /** For the rest of a body that has been refused. */
  lingerMs: number;
}

const MOST_CONNECTIONS = 50_000;
const TIMEOUTS: Timeouts = { readMs: 30_000, idleMs: 60_000, lingerMs: 5000 };

export interface ListenOptions {
  /** These two outrank the settings. Port 0 takes any free one. */
  host?: string;
  port?: number;
  timeouts?: Partial<Timeouts>;
  /** True when only self-tests will call, so that no certificate is ordered. */
  isTrial?: boolean;
}

interface Service extends Pick<GateOptions, "api" | "doors" | "siteLimits"> {
  port: number;
  hasSite: boolean;
}

/**
 * Gives the addresses, the API's first. The supervisor closes whatever was opened, also after a failure. That is a
 * `UserError`, whose cause has `EADDRINUSE` for a busy port.
 */
export async function listen(setting: DoorSetting, options: ListenOptions): Promise<Address[]> {
  const { host } = setting.supervisor.agent;
  const { apiServer: api, webServer } = host.settings;
  const doors = api ? API_DOORS.flatMap((open) => open(setting) ?? []) : [];
  const site = webServer && webServers().webDoor(webServer.routes, setting);
  const port = options.port ?? portOf(host.settings) ?? DEFAULT_PORT;
  const services: Service[] =
    site && hasSiteOnOwnPort(host.settings)
      ? [
          { port, api, doors, siteLimits: undefined, hasSite: false },
          {
            port: webServer.portNum as number,
            api: undefined,
            doors: [site],
            siteLimits: webServer,
            hasSite: true,
          },
        ]
      : [
          {
            port,
            api,
            doors: doors.concat(site ?? []),
            siteLimits: sharedSiteLimits(host, options),
            hasSite: Boolean(site),
          },
        ];
  const addresses: Address[] = [];
  const tls = servesHttps(host.settings)
    ? await openCertificates(setting.supervisor, options.isTrial === true)
    : undefined;
  for (const service of services) addresses.push(await openListener(service, tls, setting, options));
  tls?.start();
  if (site) setting.supervisor.add(site.startApps());
  return addresses;
}

/** On the API's port, the web routes are under the API's limits, but for those that `webServer` sets. */
function sharedSiteLimits(
  { settings, log }: AgentHost,
  { host }: ListenOptions,
): ListenerSettings | undefined {
  const { apiServer, webServer } = settings;
  if (!apiServer || !webServer) return webServer;
  if (!host && apiServer.hostIp && webServer.hostIp && apiServer.hostIp !== webServer.hostIp) {
    log.warn(
      "settings.webServer.hostIp has no effect on the API's port. Give each server a portNum of its own.",
    );
  }
  const hasOwn = (webServer.rateLimit ?? webServer.maxBodyBytes ?? webServer.maxConcurrent) !== undefined;
  return hasOwn ? { ...apiServer, ...webServer } : undefined;
}

async function openListener(
  service: Service,
  tls: Certificates | undefined,
  { supervisor }: DoorSetting,
  options: ListenOptions,
): Promise<Address> {
  const { api, doors, hasSite } = service;
  const { plan, settings, log } = supervisor.agent.host;
  const credentials = findCredentials(supervisor.agent.host);
  const isOpen = !isGuarded(credentials);
  const chosenHost = options.host || api?.hostIp || (hasSite && settings.webServer?.hostIp);
  const host = chosenHost || (isOpen ? "127.0.0.1" : "0.0.0.0");
  const timeouts = { ...TIMEOUTS, ...options.timeouts };
  const keepAliveMs = keepAliveOf([api, hasSite ? settings.webServer : undefined]) ?? timeouts.idleMs;

  const server = createServer(tls, { ...timeouts, keepAliveMs }, hasSite);
  server.maxConnections =
    limitFrom("KDEPS_MAX_CONNECTIONS", supervisor.agent.host.variable("KDEPS_MAX_CONNECTIONS")) ??
    MOST_CONNECTIONS;
  const traffic = new Traffic(server, { isSecure: tls !== undefined, ...timeouts }, supervisor);
  const gate = new Gate({
    ...service,
    supervisor,
    credentials: api && credentials,
    isLoopback: isLoopbackHost(host),
  });
  const { tracer } = supervisor.agent.host;
  const handle = (exchange: Exchange): void =>
    tracer
      ? serverSpans().withServerSpan(tracer, exchange, () => gate.handle(exchange))
      : gate.handle(exchange);
  server.on("request", (request, response) => handle(traffic.open(request, response, false)));
  // Handled here, so that a body is invited only once the request has passed the guards.
  server.on("checkContinue", (request, response) => handle(traffic.open(request, response, true)));
  if (hasSite) {
    server.on("upgrade", (request, socket, head) =>
      webServers().upgrade(gate.admitUpgrade(request), request, socket, head),
    );
  }

  const address = await bind(server, tls ? "https" : "http", host, service.port);
  supervisor.add(traffic);
  server.on("error", (error) => log.error(`Cannot accept a connection: ${reasonOf(error)}`));
  const isUnguarded = isOpen && !doors.every(({ isAllSigned }) => isAllSigned);
  if (api && isUnguarded && !isLoopbackHost(address.host)) {
    log.warn(
      `Anyone who can reach ${address.url} can run "${plan.name}". Set KDEPS_API_AUTH_TOKEN to require a token.`,
    );
  }
  const lines = doors.flatMap(({ routes }) => routes.map(([how, path]) => `${how} ${address.url}${path}`));
  if (!chosenHost && isOpen) {
    lines.push("Only this machine can reach it. To open it, set KDEPS_API_AUTH_TOKEN or pass --host 0.0.0.0");
  }
  log.info([`${plan.name} listens on ${address.url}`, ...lines].join("\n"));
  return address;
}

/** A connection can carry the requests of both servers on a port, so the longer of their two settings counts. */
function keepAliveOf(servers: (ListenerSettings | undefined)[]): number | undefined {
  const times = servers.flatMap((server) => server?.keepAliveTimeout ?? []);
  if (times.length === 0) return undefined;
  // Node would take 0 to mean for ever, and other servers take it to mean never.
  if (Math.min(...times) <= 0)
    throw new UserError("keepAliveTimeout must be longer than 0", { hint: "Give a duration such as 620s." });
  // Node adds a second to it, which must still fit in a timer.
  return Math.min(Math.ceil(Math.max(...times)), LONGEST_TIMER_MS - 1000);
}

function createServer(
  tls: Certificates | undefined,
  { readMs, keepAliveMs }: { readMs: number; keepAliveMs: number },
  relaysWebSockets: boolean,
): Server {
  const options: ServerOptions = {
    shouldUpgradeCallback: ({ headers }) =>
      relaysWebSockets && headers.upgrade?.toLowerCase() === "websocket",
    requestTimeout: readMs,
    headersTimeout: readMs,
    keepAliveTimeout: keepAliveMs,
    connectionsCheckingInterval: Math.ceil(readMs / 15),
  };
  return tls
    ? tls.createServer({ ...options, handshakeTimeout: readMs })
    : process.getBuiltinModule("node:http").createServer(options);
}
