// Describes an agent's routes in OpenAPI 3.1. It reads only the plan, so nothing of the agent runs.

import { ResourceGraph } from "../../engine/graph.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { hasBackgroundRuns } from "../../plan/background-entries.ts";
import type { Entry, Settings, WorkflowPlan } from "../../plan/plan.ts";
import { HEALTH_PATH, isServersOwn, parametersOf, segmentsOf, withoutNames } from "../../plan/route-paths.ts";
import { Refusal } from "../http/refusal.ts";
import { canonicalPath } from "../http/request/request-target.ts";
import { createRouter, type ServedRoute, servedRoutes } from "../http/router.ts";
import { SCHEMES } from "../rest/webhooks/schemes.ts";
import { projectsOwnRoutes } from "../runs/paths.ts";
import { HEALTH, SHARED_SCHEMAS } from "./envelopes.ts";
import { operationOf } from "./operation.ts";
import { describeRequest } from "./request.ts";
import { describeResponses } from "./responses.ts";
import { describeAcceptance, RUN_SCHEMAS, runsOperations } from "./runs.ts";

export interface OpenApiOptions {
  /** A running agent's, in which the templates have been evaluated. The plan's by default. */
  settings?: Settings;
  /** Where the agent is reached. It may be relative to where the document is served. */
  url: string;
}

/** One of the document's `paths`. */
interface PathItem {
  template: string;
  /** For each segment, its parameter's name, or undefined if it is plain text. */
  names: (string | undefined)[];
  operations: ValueMap;
}

const WHEN_SET = "The agent's token, if it was started with one.";
const TOKEN_SCHEMES = {
  bearer: { type: "http", scheme: "bearer", description: WHEN_SET },
  apiKey: { type: "apiKey", in: "header", name: "X-Api-Key", description: WHEN_SET },
};
const JWT_SCHEME = {
  type: "http",
  scheme: "bearer",
  bearerFormat: "JWT",
  description: "A JWT from the agent's issuer, or the agent's own token if it was started with one.",
};
const HEALTH_CHECK = {
  summary: "Says that the agent is running.",
  security: [],
  responses: { 200: { description: "OK", content: { "application/json": { schema: HEALTH } } } },
};

export function openApiOf(plan: WorkflowPlan, { settings = plan.settings, url }: OpenApiOptions): ValueMap {
  const webhooks = (plan.entries ?? []).flatMap(({ webhook }) => webhook ?? []);
  const signatures = webhooks.map(({ type }) => [
    signatureScheme(type),
    {
      type: "apiKey",
      in: "header",
      name: SCHEMES[type].headers[0],
      description: "An HMAC of the body, by the webhook's secret.",
    },
  ]);
  return {
    openapi: "3.1.0",
    info: {
      title: plan.name,
      version: plan.version || "0",
      ...(plan.description && { description: plan.description }),
    },
    servers: [{ url }],
    security: Object.keys(TOKEN_SCHEMES).map((name) => ({ [name]: [] })),
    paths: Object.fromEntries(
      pathsOf(plan, settings).map(({ template, operations }) => [template, operations]),
    ),
    components: {
      securitySchemes: {
        ...TOKEN_SCHEMES,
        ...(settings.apiServer?.auth?.jwt && { bearer: JWT_SCHEME }),
        ...Object.fromEntries(signatures),
      },
      schemas: { ...SHARED_SCHEMAS, ...(hasBackgroundRuns(plan) && RUN_SCHEMAS) },
    },
  };
}

function pathsOf(plan: WorkflowPlan, settings: Settings): PathItem[] {
  // A path that is a template is missing until start-up.
  const routes = servedRoutes(settings, plan.entries).filter(({ path }) => path !== undefined);
  const findRoute = createRouter(routes);
  const graph = new ResourceGraph(plan.resources);
  const server = settings.apiServer ?? { routes: [] };
  const items = new Map<string, PathItem>();
  // OpenAPI takes /a/:id, /a/:key and /a/* for one path, so the first names it, and the narrowest keeps a method.
  const itemFor = (path: string): PathItem => {
    const shape = withoutNames(path).replace(/\/\*$/, "/:_");
    const item = items.get(shape) ?? newItem(path);
    items.set(shape, item);
    return item;
  };
  const takesRest = ({ path }: ServedRoute): number => Number(path.endsWith("/*"));

  for (const { path: written, methods, entry } of routes.toSorted((a, b) => takesRest(a) - takesRest(b))) {
    const path = canonicalPath(written) ?? written;
    for (const method of methods.filter((each) => each && !isServersOwn(each, path))) {
      const { names, operations } = itemFor(path);
      const operation = operationOf({ method, path, entry }, (entry ?? plan).target as string, graph);
      // Where a private route overlaps a public one of `apiServer.routes`, the router keeps the token.
      const match = findRoute(method, path);
      const isPublic = entry ? entry.public : !(match instanceof Refusal) && match?.isPublic;
      operations[method.toLowerCase()] ??= {
        ...(entry && { operationId: entry.name }),
        ...(entry?.description && { summary: entry.description }),
        ...securityOf(entry, isPublic === true),
        ...describeRequest(operation, names),
        responses: entry?.background
          ? describeAcceptance(entry.webhook !== undefined, server)
          : describeResponses(operation, server),
      };
    }
  }
  const isProjectsOwn = projectsOwnRoutes(settings, plan.entries);
  for (const { method, path, describe } of hasBackgroundRuns(plan) ? runsOperations(server) : []) {
    if (isProjectsOwn(method, path)) continue;
    const { names, operations } = itemFor(path);
    operations[method.toLowerCase()] = describe(names.find(Boolean));
  }
  itemFor(HEALTH_PATH).operations.get = HEALTH_CHECK;
  return [...items.values()];
}

function newItem(path: string): PathItem {
  const segments = segmentsOf(path);
  const taken = parametersOf(path);
  const names = segments.map(({ kind, name }, index) => {
    if (kind === "literal") return undefined;
    const isUsable =
      name !== undefined && !/[{}]/.test(name) && taken.indexOf(name) === taken.lastIndexOf(name);
    return isUsable ? name : kind === "rest" && !taken.includes("rest") ? "rest" : `segment${index}`;
  });
  // A canonical path keeps its %2F and %25, and is otherwise decoded.
  const encode = (text: string): string =>
    encodeURI(text).replaceAll("%25", "%").replace(/[?#]/g, encodeURIComponent);
  const template = segments
    .map(({ text }, index) => (names[index] ? `{${names[index]}}` : encode(text)))
    .join("/");
  return { template, names, operations: {} };
}

/** Nothing for an operation that needs the token, which is the document's default. */
function securityOf(entry: Entry | undefined, isPublic: boolean): ValueMap {
  if (entry?.webhook) return { security: [{ [signatureScheme(entry.webhook.type)]: [] }] };
  return isPublic ? { security: [] } : {};
}

function signatureScheme(type: string): string {
  return `${type}Signature`;
}
