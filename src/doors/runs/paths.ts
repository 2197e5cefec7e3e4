// Where the routes for background runs are, and which of those paths a project keeps for itself.
import type { Entry, Settings } from "../../plan/plan.ts";
import { webRoutesOnApiPort } from "../http/address.ts";
import { Refusal } from "../http/refusal.ts";
import { createRouter, servedRoutes } from "../http/router.ts";

export const RUNS_PATH = "/_runs";

export function isWithin(prefix: string, path: string): boolean {
  return path === prefix || path.startsWith(`${prefix}/`);
}

/** Tells whether a request is for a route of the project that spells out `/_runs`. A catch-all such as `/*` does not. */
export function projectsOwnRoutes(
  settings: Settings,
  entries: readonly Entry[] | undefined,
): (method: string, path: string) => boolean {
  // A path that is a template is missing until start-up.
  const spellsItOut = ({ path = "" }: { path?: string }): boolean => isWithin(RUNS_PATH, path);
  const findRoute = createRouter(servedRoutes(settings, entries).filter(spellsItOut));
  const webRoutes = webRoutesOnApiPort(settings);
  const sites = webRoutes.filter(spellsItOut).map(({ path }) => path.replace(/\/\*?$/, ""));
  return (method, path) => {
    const match = findRoute(method, path);
    return (match !== undefined && !(match instanceof Refusal)) || sites.some((site) => isWithin(site, path));
  };
}
