// The routes that a project declares: those of `apiServer.routes`, which run its target, and those of its entries.
import type { RunStart } from "../../engine/run.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { DoorSetting } from "../door.ts";
import { isOn } from "../failure.ts";
import type { HttpDoor, Visit } from "../http/http-door.ts";
import { AT_CAPACITY, Refusal } from "../http/refusal.ts";
import { requestData } from "../http/request/request-data.ts";
import { createRouter, type RouteMatch, servedRoutes, warnOfHiddenRoutes } from "../http/router.ts";
import { sessionClientOf, setSessionCookie } from "../http/session-cookie.ts";
import { sendReply } from "./responder.ts";

const requestInputs = pack("doors/rest/request-inputs");

export function restDoor({ supervisor }: DoorSetting): HttpDoor {
  const { host } = supervisor.agent;
  const { plan, settings } = host;
  const routes = servedRoutes(settings, plan.entries);
  warnOfHiddenRoutes(routes, host.log);
  const findRoute = createRouter(routes);
  const alwaysMeta = settings.apiServer?.responseMeta === true || isOn(host, "KDEPS_RESPONSE_META");

  async function answer(visit: Visit, { entry, params }: RouteMatch): Promise<void> {
    const { exchange } = visit;
    const request = requestData(visit, params);
    const start: RunStart = {
      entry,
      inputs: entry && requestInputs().inputsOf(entry, request),
      request,
      client: sessionClientOf(exchange.request.headers),
      cancellation: exchange.cancellation,
    };
    const run = supervisor.start(start);
    if (run === "at capacity") return exchange.refuse(AT_CAPACITY);
    const { reply, error, sessionId } = await run.result;
    if (sessionId) setSessionCookie(visit, sessionId, settings.session?.ttl);
    if (error) throw error;
    sendReply(exchange, reply, host, alwaysMeta);
  }

  return {
    routes: routes.map(({ methods, path }) => [methods.join(","), path]),
    claim({ method, path }) {
      const match = findRoute(method, path);
      if (!match || match instanceof Refusal) return match;
      return { access: match.isPublic ? "public" : undefined, answer: (visit) => answer(visit, match) };
    },
  };
}
