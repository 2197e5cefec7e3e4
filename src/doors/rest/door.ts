// The routes that a project declares: those of `apiServer.routes`, which run its target, and those of its entries.
import type { RunStart } from "../../engine/run.ts";
import type { RequestData } from "../../language/scope.ts";
import type { Entry } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { DoorSetting } from "../door.ts";
import { isOn } from "../failure.ts";
import type { Claim, HttpDoor, Visit } from "../http/http-door.ts";
import { AT_CAPACITY, Refusal } from "../http/refusal.ts";
import { requestData } from "../http/request/request-data.ts";
import { createRouter, type RouteMatch, servedRoutes, warnOfHiddenRoutes } from "../http/router.ts";
import { sessionClientOf, setSessionCookie } from "../http/session-cookie.ts";
import { sendReply } from "./responder.ts";
import type { Receiver } from "./webhooks/webhooks.pack.ts";

const background = pack("doors/rest/background");
const requestInputs = pack("doors/rest/request-inputs");
const streamed = pack("doors/rest/streamed");
const userSessions = pack("doors/rest/user-sessions");
const webhooks = pack("doors/rest/webhooks/webhooks");

// `q=0` says that the client does not take that type.
const ASKS_FOR_EVENTS = /(?:^|,)\s*text\/event-stream\s*(?:$|,|;(?![^,]*\bq=0(?:\.0*)?\s*(?:$|[,;])))/i;

export function restDoor({ supervisor, plan: project }: DoorSetting): HttpDoor {
  const { host } = supervisor.agent;
  const { plan, settings } = host;
  const routes = servedRoutes(settings, plan.entries);
  warnOfHiddenRoutes(routes, host.log);
  const findRoute = createRouter(routes);
  const alwaysMeta = settings.apiServer?.responseMeta === true || isOn(host, "KDEPS_RESPONSE_META");
  const hasUsers = settings.apiServer?.auth?.jwt !== undefined;
  const receivers = new Map<Entry, Receiver>();
  for (const entry of plan.entries ?? [])
    if (entry.webhook) receivers.set(entry, webhooks().receiverOf(entry, entry.webhook, supervisor.agent));

  let canStream: boolean | undefined;

  function wantsEvents({ method, request }: Visit["exchange"]): boolean {
    const { accept } = request.headers;
    if (accept === undefined || method === "HEAD" || !ASKS_FOR_EVENTS.test(accept)) return false;
    canStream ??= streamed().hasStreamingChat(project);
    return canStream;
  }

  async function answer(visit: Visit, entry: Entry | undefined, request: RequestData): Promise<void> {
    const { exchange } = visit;
    const inputs = entry && requestInputs().inputsOf(entry, request);
    const byCookie = sessionClientOf(exchange.request.headers);
    const client = hasUsers ? userSessions().ownSession(byCookie, visit.user, !entry?.background) : byCookie;
    // The uploads are deleted when this function's promise settles, so it must wait until the run is stored.
    if (entry?.background)
      return background().answerAccepted(
        exchange,
        { entry, inputs, request, client },
        supervisor,
        alwaysMeta,
      );
    const start: RunStart = { entry, inputs, request, client, cancellation: exchange.cancellation };
    if (wantsEvents(exchange)) return streamed().answerWithEvents(visit, start, supervisor, alwaysMeta);
    const run = supervisor.start(start);
    if (run === "at capacity") return exchange.refuse(AT_CAPACITY);
    const { reply, error, sessionId } = await run.result;
    if (sessionId) setSessionCookie(visit, sessionId, settings.session?.ttl);
    if (error) throw error;
    sendReply(exchange, reply, host, alwaysMeta);
  }

  function claimOf({ route, entry, params, isPublic }: RouteMatch): Claim {
    const receive = entry && receivers.get(entry);
    const storesRun = entry?.background;
    if (!receive)
      return {
        route,
        access: isPublic ? "public" : undefined,
        storesRun,
        ignoresMaxConcurrent: storesRun,
        answer: (visit) => answer(visit, entry, requestData(visit, params)),
      };
    return {
      route,
      access: "signed",
      reads: "raw",
      ignoresMaxConcurrent: storesRun,
      answer(visit) {
        const body = receive(visit);
        // The query is not signed. Whoever had seen one delivery could send it again with values of their own.
        return body && answer(visit, entry, requestData({ ...visit, body }, params, ""));
      },
    };
  }

  return {
    routes: routes.map(({ methods, path }) => [methods.join(","), path]),
    isAllSigned: routes.every(({ entry }) => entry?.webhook),
    claim({ method, path }) {
      const match = findRoute(method, path);
      return !match || match instanceof Refusal ? match : claimOf(match);
    },
  };
}
