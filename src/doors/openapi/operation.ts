// One method of one route, with the resources that a request for it runs.
import type { ResourceGraph } from "../../engine/graph.ts";
import type { Entry, ResourcePlan } from "../../plan/plan.ts";
import { segmentsOf } from "../../plan/route-paths.ts";

export interface Operation {
  method: string;
  path: string;
  entry: Entry | undefined;
  target: ResourcePlan | undefined;
  /** Those that some request runs. */
  mayRun: ResourcePlan[];
  /** Those that every request runs, and whose rules it must therefore meet. */
  alwaysRun: ResourcePlan[];
}

export function operationOf(
  route: Pick<Operation, "method" | "path" | "entry">,
  target: string,
  graph: ResourceGraph,
): Operation {
  const isFor = ({ validations }: ResourcePlan, fits: typeof covers): boolean => {
    const { methods = [], routes = [] } = validations ?? {};
    return (
      (methods.length === 0 || methods.includes(route.method)) &&
      (routes.length === 0 || routes.some((filter) => fits(filter, route.path)))
    );
  };
  const mayRun = graph
    .order(target)
    .map(({ plan }) => plan)
    .filter((resource) => isFor(resource, overlaps));
  const alwaysRun = mayRun.filter(
    (resource) => isFor(resource, covers) && !resource.validations?.skip?.length,
  );
  return { ...route, target: mayRun.find(({ actionId }) => actionId === target), mayRun, alwaysRun };
}

/** Whether every path that matches the pattern `inner` matches `outer` too. */
function covers(outer: string, inner: string): boolean {
  const [wide, narrow] = [segmentsOf(outer), segmentsOf(inner)];
  for (const [index, { kind, text }] of wide.entries()) {
    const other = narrow[index];
    if (kind === "rest") return true;
    if (!other || other.kind === "rest" || (kind === "literal" && other.text !== text)) return false;
  }
  return wide.length === narrow.length;
}

/** Whether some path matches both patterns. */
function overlaps(a: string, b: string): boolean {
  const [left, right] = [segmentsOf(a), segmentsOf(b)];
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const [one, other] = [left[index], right[index]];
    if (one?.kind === "rest" || other?.kind === "rest") return true;
    if (!one || !other) return false;
    if (one.kind === "literal" && other.kind === "literal" && one.text !== other.text) return false;
  }
  return true;
}
