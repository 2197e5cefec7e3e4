import type { Entry, Settings } from "../../plan/plan.ts";
import { webRoutesOnApiPort } from "../http/address.ts";
import { Refusal } from "../http/refusal.ts";
import { canonicalPath } from "../http/request/request-target.ts";
import { createRouter, servedRoutes } from "../http/router.ts";
import { READY_PATH } from "./path.ts";

/** False if a route of the project answers `GET /ready` on the API's port, be it a wildcard or a web route. */
export function isReadyOurs(settings: Settings, entries: readonly Entry[] | undefined): boolean {
  const routes = servedRoutes(settings, entries);
  const sites = webRoutesOnApiPort(settings);
  // A path that is a template is missing until start-up, and may turn out to be this one.
  if ([...routes, ...sites].some(({ path }) => !path)) return false;
  const match = createRouter(routes)("GET", READY_PATH);
  if (match && !(match instanceof Refusal)) return false;
  return !sites.some(({ path }) =>
    ["", READY_PATH].includes((canonicalPath(path) ?? path).replace(/\/\*?$/, "")),
  );
}
