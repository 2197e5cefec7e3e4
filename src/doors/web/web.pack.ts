// The web server's routes: static files, and apps behind a proxy.

import type { IncomingMessage } from "node:http";
import { resolve } from "node:path";
import type { Duplex } from "node:stream";
import { compileShellText } from "../../language/splice/shell/command.ts";
import type { WebRoute } from "../../plan/plan.ts";
import { messageOf } from "../../platform/errors.ts";
import { runProcess, shellCommand } from "../../platform/processes/child-process.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Client } from "../http/guards/client.ts";
import type { StartOptions } from "../http/listen.ts";
import { NOT_FOUND, Refusal } from "../http/refusal.ts";
import { canonicalPath, decodeSegment } from "../http/request/request-target.ts";
import { RESERVED_PREFIX } from "../http/router.ts";
import { createDatabaseTest } from "./database-files.ts";
import { routeHeaders, schemeOf } from "./proxy-headers.ts";
import { type Passage, proxyRequest, proxyWebSocket, refuseUpgrade } from "./web-proxy.ts";
import { serveFile } from "./web-static.ts";

export interface WebMatch {
  serve(exchange: Exchange, maxBodyBytes: number): void;
  relay(request: IncomingMessage, socket: Duplex, head: Buffer): void;
}

export interface WebRoutes {
  /** The longest route that covers a canonical path. */
  match(path: string, client: Client): WebMatch | undefined;
  startApps(): void;
  /** Stops the apps and all that they started. */
  close(): Promise<void>;
}

export function createWebRoutes(
  routes: readonly WebRoute[],
  { directory, env, log, scope, settings, databaseSources }: StartOptions,
): WebRoutes {
  const prefixed = routes
    .map((route) => ({
      route,
      prefix: (canonicalPath(route.path) ?? route.path).replace(/\/\*?$/, ""),
      added: routeHeaders(route),
    }))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  const folderOf = ({ publicPath = "" }: WebRoute): string => resolve(directory(), publicPath);
  const isDatabase = createDatabaseTest(databaseSources);
  const listsProxies = [settings.apiServer, settings.webServer].some((each) => each?.trustedProxies?.length);
  const stopping = new AbortController();
  const apps: Promise<void>[] = [];

  async function runApp(route: WebRoute, command: string): Promise<void> {
    const options = {
      cwd: folderOf(route),
      env,
      signal: stopping.signal,
      maxOutputBytes: 0,
      output: "stderr" as const,
    };
    const { exitCode, stopped } = await runProcess({
      ...shellCommand(compileShellText(command)(scope()).text),
      ...options,
    });
    if (!stopped)
      log.warn(`The app behind ${route.path} ended with status ${exitCode}, and is not restarted`);
  }

  return {
    match(path, { viaTrustedProxy }) {
      const found = path.startsWith(RESERVED_PREFIX)
        ? undefined
        : prefixed.find(({ prefix }) => `${path}/`.startsWith(`${prefix}/`));
      if (!found) return undefined;
      const { route, prefix, added } = found;
      const rest = encodePath(path.slice(prefix.length));
      if (route.serverType === "app") {
        const passageOf = (request: IncomingMessage): Passage => ({
          app: { port: route.appPort, prefix: encodePath(prefix), added },
          rest,
          // An app behind an unlisted proxy that ends TLS would otherwise redirect to HTTPS for ever.
          scheme: schemeOf(request, viaTrustedProxy || !listsProxies),
        });
        return {
          serve: (exchange, maxBodyBytes) =>
            proxyRequest(passageOf(exchange.request), exchange, maxBodyBytes),
          relay: (request, socket, head) => proxyWebSocket(passageOf(request), request, socket, head),
        };
      }
      return {
        serve: (exchange) =>
          serveFile(
            { root: folderOf(route), project: directory(), prefix: encodePath(prefix), isDatabase },
            rest,
            exchange,
          ),
        relay: (_request, socket) => refuseUpgrade(socket, NOT_FOUND),
      };
    },
    startApps() {
      for (const route of routes) {
        if (!route.command) continue;
        apps.push(
          runApp(route, route.command).catch((error: unknown) =>
            log.error(`Cannot start the app behind ${route.path}: ${messageOf(error)}`),
          ),
        );
      }
    },
    async close() {
      stopping.abort();
      await Promise.all(apps);
    },
  };
}

export function upgrade(
  match: WebMatch | Refusal,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  socket.on("error", () => {});
  if (match instanceof Refusal) refuseUpgrade(socket, match);
  else match.relay(request, socket, head);
}

/** A canonical path as it is written in a request. */
function encodePath(path: string): string {
  const encode = (segment: string): string =>
    encodeURI(decodeSegment(segment)).replace(/[/?#]/g, encodeURIComponent);
  return path.split("/").map(encode).join("/");
}
