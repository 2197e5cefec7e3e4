// `GET /metrics`, for Prometheus.

import type { AgentHost } from "../../engine/host.ts";
import type { DoorSetting } from "../door.ts";
import { webRoutesOnApiPort } from "../http/address.ts";
import type { Claim, HttpDoor } from "../http/http-door.ts";
import { Refusal } from "../http/refusal.ts";
import { servedRoutes } from "../http/router.ts";
import { botMetrics } from "./bots.ts";
import { processMetrics } from "./process.ts";
import { queueReader } from "./queue.ts";
import { countRequests } from "./requests.ts";
import { countSteps } from "./steps.ts";
import { CONTENT_TYPE, toText } from "./text-format.ts";

const METRICS_PATH = "/metrics";
const HEADERS = ["Content-Type", CONTENT_TYPE, "Cache-Control", "no-store"];
const OPERATORS_ONLY = new Refusal(
  403,
  "FORBIDDEN",
  "the metrics need the operator's token, and not a user's",
);

/** Undefined if the project has a route of that name. */
export function metricsDoor(setting: DoorSetting): HttpDoor | undefined {
  const { host } = setting.supervisor.agent;
  if (hasOwnRoute(host)) {
    host.log.warn(
      `settings.apiServer.metrics has no effect, since the project has its own route ${METRICS_PATH}. Rename that route to get the metrics.`,
    );
    return undefined;
  }
  // Several agents of an agency may ask for metrics, and nothing must count twice.
  const scrape = host.shared("metrics", () => startCounting(setting));
  const claim: Claim = {
    route: METRICS_PATH,
    access: "operator",
    checksHost: true,
    ignoresMaxConcurrent: true,
    answer: async ({ exchange, user }) =>
      user ? exchange.refuse(OPERATORS_ONLY) : exchange.send(200, HEADERS, await scrape()),
  };
  return {
    routes: [["GET", METRICS_PATH]],
    // This door starts no run, so a missing token lets nobody run the agent through it.
    isAllSigned: true,
    claim: ({ method, path }) => (path === METRICS_PATH && method === "GET" ? claim : undefined),
  };
}

/** A wildcard does not count, since the project has asked for the metrics. */
function hasOwnRoute({ settings, plan }: AgentHost): boolean {
  const sites = webRoutesOnApiPort(settings);
  return (
    servedRoutes(settings, plan.entries).some(
      ({ path, methods }) => path === METRICS_PATH && methods.includes("GET"),
    ) || sites.some(({ path }) => path.replace(/\/\*?$/, "") === METRICS_PATH)
  );
}

function startCounting({ supervisor, agents }: DoorSetting): () => Promise<string> {
  const requests = countRequests(supervisor.agent.host);
  const steps = countSteps(agents);
  const queue = queueReader(agents);
  return async () =>
    toText([...(await queue()), ...requests(), ...steps(), ...botMetrics(agents), ...processMetrics()]);
}
