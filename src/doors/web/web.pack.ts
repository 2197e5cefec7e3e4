// The web server's routes: static files, and apps behind a proxy.

import type { IncomingMessage } from "node:http";
import { resolve } from "node:path";
import type { Duplex } from "node:stream";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import type { WebRoute } from "../../plan/plan.ts";
import type { DoorSetting, Entrance } from "../door.ts";
import type { HttpDoor, SiteClaim } from "../http/http-door.ts";
import { NOT_FOUND, Refusal } from "../http/refusal.ts";
import { canonicalPath, decodeSegment } from "../http/request/request-target.ts";
import { webAppsOf } from "./app-list.ts";
import { createDatabaseTest } from "./database-files.ts";
import { routeHeaders, schemeOf } from "./proxy-headers.ts";
import { WebApp } from "./web-app.ts";
import { type Passage, proxyRequest, proxyWebSocket, refuseUpgrade } from "./web-proxy.ts";
import { serveFile } from "./web-static.ts";

export interface WebDoor extends HttpDoor {
  /** Closing the result stops the apps and all that they started. */
  startApps(): Entrance;
}

export function webDoor(
  routes: readonly WebRoute[],
  { supervisor: { agent }, agents }: DoorSetting,
): WebDoor {
  const { directory, settings } = agent.host;
  const prefixed = routes
    .map((route) => ({
      route,
      prefix: (canonicalPath(route.path) ?? route.path).replace(/\/\*?$/, ""),
      added: routeHeaders(route),
    }))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  const folderOf = ({ publicPath = "" }: WebRoute): string => resolve(directory(), publicPath);
  const isDatabase = createDatabaseTest(() => agents.map(databaseSourcesOf));
  const listsProxies = [settings.apiServer, settings.webServer].some((each) => each?.trustedProxies?.length);

  return {
    routes: routes.map(({ serverType, path }) => [serverType, path]),
    claim({ path, client: { viaTrustedProxy } }) {
      const found = prefixed.find(({ prefix }) => `${path}/`.startsWith(`${prefix}/`));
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
      const apps = routes
        .filter(({ command, serverType }) => command || serverType === "app")
        .map((route) => new WebApp(route, agent));
      webAppsOf(agent.host).push(...apps);
      // The apps go on through the grace period, since requests to them may be in flight.
      const close = async (): Promise<void> => void (await Promise.all(apps.map((app) => app.stop())));
      return { stopAccepting() {}, turnAway() {}, close };
    },
  };
}

/** All that may name one of an agent's databases, which are never served. */
function databaseSourcesOf(agent: WorkflowAgent): unknown {
  const { plan, settings, config, environment } = agent.host;
  return [
    plan.resources,
    plan.uses.map((index) => agent.component(index).plan),
    settings,
    config,
    environment,
  ];
}

export function upgrade(
  match: SiteClaim | Refusal,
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
