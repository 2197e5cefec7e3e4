// Finds the route that matches a request's method and path.
import { compileRoute } from "../../engine/routes.ts";
import type { ApiRoute, Entry, Settings } from "../../plan/plan.ts";
import { HEALTH_PATH, RESERVED_PREFIX, segmentsOf } from "../../plan/route-paths.ts";
import type { Logger } from "../../platform/log/log.ts";
import { methodNotAllowed, type Refusal } from "./refusal.ts";
import { canonicalPath, decodeSegment } from "./request/request-target.ts";

const HEALTH_METHODS: readonly string[] = ["GET", "HEAD"];

/** One of `apiServer.routes`, or an entry's. */
export interface ServedRoute extends ApiRoute {
  entry?: Entry;
}

export interface RouteMatch {
  /** The route's path as it is declared. */
  route: string;
  entry: Entry | undefined;
  params: ReadonlyMap<string, string>;
  isPublic: boolean;
}

/** Finds the route for a canonical path, or gives the 405 of a path that has other methods. */
export type Router = (method: string, path: string) => RouteMatch | Refusal | undefined;

interface Route extends ServedRoute {
  match(path: string): ReadonlyMap<string, string> | undefined;
  /** For a public route: the private ones that keep their guard where they overlap it. */
  rivals: Route[];
  /** A digit for each segment, lower for one that matches less. In text order, `/users/me` comes before `/users/:id`. */
  breadth: string;
}

const PLACEHOLDER = /\/(?::|\*(?:\/|$))/;
const BREADTHS = { literal: 0, one: 1, rest: 2 };
const NO_PARAMS: ReadonlyMap<string, string> = new Map();

/** Warns of routes that the server's own paths hide. */
export function warnOfHiddenRoutes(routes: readonly ApiRoute[], log: Logger): void {
  for (const { path, methods } of routes) {
    if (path.startsWith(RESERVED_PREFIX)) {
      log.warn(`The route ${path} answers 404, since paths under ${RESERVED_PREFIX} are reserved`);
    } else if (path === HEALTH_PATH && methods.includes("GET")) {
      log.warn(`GET ${path} is the built-in health check, and does not run the workflow`);
    }
  }
}

/** Every route of an agent: those that run its target, and then those of its entries. */
export function servedRoutes({ apiServer }: Settings, entries: readonly Entry[] = []): ServedRoute[] {
  return [
    ...(apiServer?.routes ?? []),
    ...entries.flatMap((entry) =>
      entry.route
        ? { path: entry.route.path, methods: [entry.route.method], public: entry.public, entry }
        : [],
    ),
  ];
}

export function createRouter(written: readonly ServedRoute[]): Router {
  const routes = written.map(compile);
  const ofTarget = routes.filter(({ entry }) => !entry).sort(byPrecedence);
  const ofEntries = routes.filter(({ entry }) => entry).sort(byBreadth);
  // An entry has a target of its own, so it neither exposes another route's resources nor needs guarding from it.
  for (const route of ofTarget)
    if (route.public) route.rivals = ofTarget.filter((other) => !other.public && !covers(other, route));

  return (method, path) => {
    const [forEntry, forTarget] = [firstMatch(ofEntries, method, path), firstMatch(ofTarget, method, path)];
    const found =
      forTarget && (!forEntry || byBreadth(forTarget.route, forEntry.route) < 0) ? forTarget : forEntry;
    if (found) {
      const { route, params } = found;
      return {
        route: route.path,
        entry: route.entry,
        params: path.includes("%") ? decodeParams(params) : params,
        isPublic: route.public === true && !route.rivals.some((rival) => rival.match(path)),
      };
    }
    const allowed = new Set(
      [...ofTarget, ...ofEntries].flatMap((route) => (route.match(path) ? route.methods : [])),
    );
    if (path === HEALTH_PATH) for (const name of HEALTH_METHODS) allowed.add(name);
    return allowed.size > 0 ? methodNotAllowed(allowed) : undefined;
  };
}

function compile(route: ServedRoute): Route {
  const path = canonicalPath(route.path) ?? route.path;
  const matchExactly: Route["match"] = (candidate) => (candidate === path ? NO_PARAMS : undefined);
  const match = PLACEHOLDER.test(path) ? compileRoute(path) : matchExactly;
  const breadth = segmentsOf(path)
    .map(({ kind }) => BREADTHS[kind])
    .join("");
  return { ...route, path, match, rivals: [], breadth };
}

function firstMatch(
  routes: readonly Route[],
  method: string,
  path: string,
): { route: Route; params: ReadonlyMap<string, string> } | undefined {
  for (const route of routes) {
    const params = route.methods.includes(method) ? route.match(path) : undefined;
    if (params) return { route, params };
  }
  return undefined;
}

function byBreadth(a: Route, b: Route): number {
  return Number(a.breadth > b.breadth) - Number(a.breadth < b.breadth);
}

/** Among `apiServer.routes`: exact paths, then longer patterns; of two equal routes, the private one. */
function byPrecedence(a: Route, b: Route): number {
  return (
    Number(PLACEHOLDER.test(a.path)) - Number(PLACEHOLDER.test(b.path)) ||
    patternLength(b) - patternLength(a) ||
    Number(a.public === true) - Number(b.public === true)
  );
}

// How a one-segment placeholder is written must not change which route wins.
function patternLength(route: Route): number {
  return route.path.replace(/\/:[^/]*|\/\*(?=\/)/g, "/:x").length;
}

/**
 * Whether `inner` lies wholly within `outer`, which makes a public `inner` a deliberate exception to a
 * private `outer`. Any other overlap stays guarded whatever the method, since every route runs the same
 * target and a resource may be picked by path alone.
 */
function covers(outer: Route, inner: Route): boolean {
  if (inner.path.endsWith("/*") && !outer.path.endsWith("/*")) return false;
  return outer.match(inner.path) !== undefined;
}

function decodeParams(params: ReadonlyMap<string, string>): Map<string, string> {
  return new Map([...params].map(([name, value]) => [name, decodeSegment(value)]));
}
