// Counts the requests of every listener in the process.
import type { AgentHost } from "../../engine/host.ts";
import { trafficWatchOf } from "../http/traffic.ts";
import { routeLabels } from "./route-labels.ts";
import { durationsBy } from "./series.ts";
import { histogram, type Metric } from "./text-format.ts";

const METHODS = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]);

/** Gives the function that reads the counts. */
export function countRequests(anyHost: AgentHost): () => Metric[] {
  const requests = durationsBy("agent", "route", "method", "status");
  trafficWatchOf(anyHost).counterFor = (host, port) => {
    const routeOf = routeLabels(host, port);
    const agent = host.plan.name;
    return (exchange, status, ms) => {
      const method = METHODS.has(exchange.method) ? exchange.method : "other";
      requests.of(agent, routeOf(exchange), method, status).add(ms);
    };
  };
  return () => [
    histogram(
      "kdeps_http_request_duration_seconds",
      "Time from a request's head to the end of its reply.",
      requests,
    ),
  ];
}
