// Names a request by the pattern of its route, since its path would make a series for each request.
import type { AgentHost } from "../../engine/host.ts";
import { compileRoute } from "../../engine/routes.ts";
import { INVOKE, WELL_KNOWN } from "../../net/federation/messages.ts";
import { HEALTH_PATH } from "../../plan/route-paths.ts";
import { storageOf } from "../../store/agent-storage.ts";
import { hasSiteOnOwnPort } from "../http/address.ts";
import type { Exchange } from "../http/exchange.ts";
import { canonicalPath } from "../http/request/request-target.ts";
import { RUNS_PATH } from "../runs/paths.ts";

const UNMATCHED = "unmatched";

/** Gives the function that labels the requests of one listener: this agent's, on this port. */
export function routeLabels(host: AgentHost, port: number): (exchange: Exchange) => string {
  const { settings } = host;
  const isApart = hasSiteOnOwnPort(settings);
  const hasApi = settings.apiServer !== undefined && !(isApart && port === settings.webServer?.portNum);
  const sites = (hasApi && isApart ? [] : (settings.webServer?.routes ?? []))
    .map(({ path }) => path.replace(/(?:\/\*?)?$/, "/*"))
    .sort((a, b) => b.length - a.length);
  const patterns = [...(hasApi ? builtInPatterns(host) : []), ...sites].map((label) => ({
    label,
    match: compileRoute(canonicalPath(label) ?? label),
  }));
  return ({ route, target: { path } }) => {
    // The gate answers this one itself, even if a wildcard has claimed it.
    if (hasApi && path === HEALTH_PATH) return HEALTH_PATH;
    if (route !== undefined || path === undefined) return route ?? UNMATCHED;
    return patterns.find(({ match }) => match(path))?.label ?? UNMATCHED;
  };
}

/** The route patterns of the doors that do not set `route` on their claims. */
function builtInPatterns(host: AgentHost): string[] {
  const patterns = [
    host.settings.apiServer?.ui && "/_ui/*",
    host.plan.entries?.some(({ model }) => model) && ["/v1/models", "/v1/chat/completions", "/v1/responses"],
    storageOf(host).runs && [RUNS_PATH, `${RUNS_PATH}/:id`, `${RUNS_PATH}/:id/:command`],
    host.variable("KDEPS_FEDERATION_URN") && [`${WELL_KNOWN}/*`, INVOKE],
  ];
  return patterns.flat().flatMap((pattern) => pattern || []);
}
