import type { Server, ServerOptions } from "node:http";
import type { Scope } from "../../language/scope.ts";
import type { ApiServerSettings, ListenerSettings, Settings } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { Secrets } from "../../platform/log/secrets.ts";
import { Responder } from "../rest/responder.ts";
import { type Address, bind, isLoopbackHost } from "./address.ts";
import { Api, type ApiOptions, type Extension, type RequestRunner } from "./api.ts";
import { readTlsFiles, type TlsFiles } from "./tls.ts";
import { Traffic } from "./traffic.ts";

const webServers = pack("doors/web/web");

export const DEFAULT_PORT = 16395;

export interface Timeouts {
  /** For a TLS handshake, and for a whole request to arrive. */
  readMs: number;
  /** For a connection between requests, and for a reply that is not being read. */
  idleMs: number;
  /** For the rest of a body that has been refused. */
  lingerMs: number;
}

const TIMEOUTS: Timeouts = { readMs: 30_000, idleMs: 60_000, lingerMs: 5000 };

export interface StartOptions {
  workflow: { name: string; version: string };
  settings: Settings;
  run: RequestRunner;
  /** These two outrank the settings. Port 0 takes any free one. */
  host?: string;
  port?: number;
  /** A variable from the environment or the user's configuration. */
  variable(name: string): string | undefined;
  /** The workflow's folder. It is asked for only when a file is needed. */
  directory(): string;
  log: Logger;
  secrets: Secrets;
  env: Readonly<Environment>;
  /** Where a web route's command is evaluated. */
  scope(): Scope;
  /** All that may name one of the project's databases, which are never served. */
  databaseSources(): unknown;
  scratch(): string;
  extension?: Extension;
  timeouts?: Partial<Timeouts>;
}

export interface Listener {
  address: Address;
  /** What it serves, one line for each route. */
  paths: string[];
  traffic: Traffic;
  /** True when it is on loopback only because neither a host nor a token was given. */
  isLoopbackByDefault: boolean;
}

export interface RunningServer {
  listeners: Listener[];
  /** Gives requests `graceMs` to finish and cancels the rest. A second call can shorten the wait. */
  stop(graceMs: number): Promise<void>;
}

/** Starts a workflow's servers. It rejects with a `UserError`, whose cause has `EADDRINUSE` for a busy port. */
export async function startServer(options: StartOptions): Promise<RunningServer> {
  const { apiServer, webServer } = options.settings;
  const web = webServer && webServers().createWebRoutes(webServer.routes, options);
  const isApart =
    apiServer?.portNum !== undefined &&
    webServer?.portNum !== undefined &&
    apiServer.portNum !== webServer.portNum;
  const listeners: Listener[] = [];
  const stop = async (graceMs: number): Promise<void> => {
    await Promise.all(listeners.map(({ traffic }) => traffic.stop(graceMs)));
    await web?.close();
  };
  try {
    const limits = apiServer ?? webServer ?? {};
    const port = options.port ?? portOf(options.settings) ?? DEFAULT_PORT;
    listeners.push(
      await openListener(options, port, {
        settings: apiServer,
        limits,
        ...(!isApart && { web, webLimits: sharedWebLimits(options) }),
      }),
    );
    if (isApart)
      listeners.push(
        await openListener(options, webServer.portNum as number, {
          settings: undefined,
          limits: webServer,
          web,
        }),
      );
    web?.startApps();
  } catch (error) {
    await stop(0);
    throw error;
  }
  return { listeners, stop };
}

/** On the API's port, the web routes are under the API's limits, but for those that `webServer` sets. */
function sharedWebLimits({
  settings: { apiServer, webServer },
  host,
  log,
}: StartOptions): ListenerSettings | undefined {
  if (!apiServer || !webServer) return undefined;
  if (!host && apiServer.hostIp && webServer.hostIp && apiServer.hostIp !== webServer.hostIp)
    log.warn(
      "settings.webServer.hostIp has no effect on the API's port. Give each server a portNum of its own.",
    );
  const hasOwn = (webServer.rateLimit ?? webServer.maxBodyBytes ?? webServer.maxConcurrent) !== undefined;
  return hasOwn ? { ...apiServer, ...webServer } : undefined;
}

/** The port of the API server, or else of the web server, if one is written. */
export function portOf({ apiServer, webServer }: Settings): number | undefined {
  return apiServer?.portNum ?? webServer?.portNum;
}

async function openListener(
  options: StartOptions,
  port: number,
  serves: Pick<ApiOptions, "settings" | "limits" | "web" | "webLimits">,
): Promise<Listener> {
  const { workflow, settings, run, variable, log, secrets, scratch, extension } = options;
  const token = findToken(settings.apiServer, options);
  const chosenHost = options.host || serves.limits.hostIp || (serves.web && settings.webServer?.hostIp);
  const host = chosenHost || (token === undefined ? "127.0.0.1" : "0.0.0.0");
  const timeouts = { ...TIMEOUTS, ...options.timeouts };
  const tls = readTlsFiles(settings, options.directory);

  const server = createServer(tls, timeouts, serves.web !== undefined);
  const traffic = new Traffic(server, { isSecure: tls !== undefined, ...timeouts }, log);
  const isOn = (name: string): boolean => /^(?:true|1)$/i.test(variable(name) ?? "");
  const alwaysMeta = serves.settings?.responseMeta === true || isOn("KDEPS_RESPONSE_META");
  const api = new Api({
    ...serves,
    workflow,
    extension: serves.settings && extension,
    trustedProxies: [settings.apiServer, settings.webServer].flatMap((each) => each?.trustedProxies ?? []),
    token: serves.settings && token,
    isLoopback: isLoopbackHost(host),
    sessionTtl: settings.session?.ttl,
    run,
    responder: new Responder({ alwaysMeta, showsCauses: isOn("DEBUG"), log, secrets }),
    traffic,
    log,
    scratch,
  });
  server.on("request", (request, response) => api.handle(traffic.open(request, response, false)));
  // Handled here, so that a body is invited only once the request has passed the guards.
  server.on("checkContinue", (request, response) => api.handle(traffic.open(request, response, true)));
  if (serves.web)
    server.on("upgrade", (request, socket, head) =>
      webServers().upgrade(api.admitUpgrade(request), request, socket, head),
    );

  const address = await bind(server, tls ? "https" : "http", host, port);
  server.on("error", (error) => log.error(`Cannot accept a connection: ${reasonOf(error)}`));
  if (serves.settings && token === undefined && !isLoopbackHost(address.host)) {
    log.warn(
      `Anyone who can reach ${address.url} can run "${workflow.name}". Set KDEPS_API_AUTH_TOKEN to require a token.`,
    );
  }
  const paths = [
    ...(serves.settings?.routes ?? []).map(
      ({ methods, path }) => `${methods.join(",")} ${address.url}${path}`,
    ),
    ...(serves.web ? (settings.webServer?.routes ?? []) : []).map(
      ({ serverType, path }) => `${serverType} ${address.url}${path}`,
    ),
  ];
  return { address, paths, traffic, isLoopbackByDefault: !chosenHost && token === undefined };
}

function findToken(
  { auth }: Pick<ApiServerSettings, "auth"> = {},
  { variable, secrets, log }: StartOptions,
): string | undefined {
  // A token read from a file often ends in a newline, which no header could carry.
  const tokens = [variable("KDEPS_API_AUTH_TOKEN")?.trim(), auth?.token?.trim()];
  for (const token of tokens) secrets.add(token);
  const token = tokens.find(Boolean);
  if (!token && auth?.token !== undefined)
    log.warn("settings.apiServer.auth.token is empty, so no token is required");
  return token;
}

function createServer(
  tls: TlsFiles | undefined,
  { readMs, idleMs }: Timeouts,
  relaysWebSockets: boolean,
): Server {
  const options: ServerOptions = {
    shouldUpgradeCallback: ({ headers }) =>
      relaysWebSockets && headers.upgrade?.toLowerCase() === "websocket",
    requestTimeout: readMs,
    headersTimeout: readMs,
    keepAliveTimeout: idleMs,
    connectionsCheckingInterval: Math.ceil(readMs / 15),
  };
  if (!tls) return process.getBuiltinModule("node:http").createServer(options);
  try {
    return process
      .getBuiltinModule("node:https")
      .createServer({ ...options, ...tls, handshakeTimeout: readMs });
  } catch (cause) {
    throw new UserError(
      `Cannot serve HTTPS with settings.certFile and settings.keyFile: ${reasonOf(cause)}`,
      { cause },
    );
  }
}
