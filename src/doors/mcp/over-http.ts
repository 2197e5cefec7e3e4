// MCP's Streamable HTTP. Each request is served by itself, so any replica can take any of them.
import { createMcpHandler } from "@modelcontextprotocol/server";
import type { Cancellation } from "../../engine/cancellation.ts";
import { isMap } from "../../language/values/values.ts";
import { randomUuid } from "../../platform/uuid.ts";
import type { DoorSetting } from "../door.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import type { Claim, HttpDoor, Visit } from "../http/http-door.ts";
import { methodNotAllowed } from "../http/refusal.ts";
import { requestData } from "../http/request/request-data.ts";
import { errorMessage, fromWire, INVALID_REQUEST, PARSE_ERROR } from "./messages.ts";
import { type CallOrigin, createServer } from "./server.ts";
import { toolsOf } from "./tools.ts";

const PATH = "/mcp";
const SERVER_ERROR = -32000;

export function mcpDoor({ supervisor }: DoorSetting): HttpDoor {
  const { plan, log } = supervisor.agent.host;
  const tools = toolsOf(plan);
  // A client of the 2025 revisions cancels with a request of its own, which names the call by an id that other
  // clients use too. So each such client gets a random session id, which serves only to tell them apart.
  const calls = new Map<string, Cancellation>();

  async function answer(visit: Visit): Promise<void> {
    const { exchange, body } = visit;
    if (visit.method !== "POST") return exchange.refuse(methodNotAllowed(["POST"]));
    const message = fromWire(body.raw?.() ?? Buffer.alloc(0));
    if (message === undefined)
      return exchange.send(400, JSON_HEADERS, errorMessage(PARSE_ERROR, "the body is not valid JSON"));

    const session = exchange.request.headers["mcp-session-id"];
    const keyOf = (id: unknown): string => JSON.stringify([visit.user?.sub, session, typeof id, String(id)]);
    const { method, params } = isMap(message) ? message : {};
    if (method === "initialize") exchange.headers.push("Mcp-Session-Id", randomUuid());
    if (method === "notifications/cancelled" && isMap(params))
      calls.get(keyOf(params.requestId))?.cancel("the client cancelled the call");

    const origin: CallOrigin = (id, args, cancellation) => {
      if (session) calls.set(keyOf(id), cancellation);
      exchange.whenOver(() => {
        calls.delete(keyOf(id));
        // If the run is still going, its client has left.
        cancellation.cancel("the client disconnected");
      });
      return requestData({ ...visit, body: { ...body, value: args } }, new Map(), "");
    };
    const handler = createMcpHandler(() => createServer(supervisor, tools, origin), {
      onerror: (error) => log.debug(error.message, { id: exchange.id }),
      // The tools never change, so there is nothing to subscribe to.
      maxSubscriptions: 0,
    });
    await relay(await handler.fetch(webRequestOf(exchange), { parsedBody: message }), exchange);
  }

  const claim: Claim = {
    route: PATH,
    reads: "raw",
    checksHost: true,
    // Only the body tells which tool is called. One that runs in the foreground is then refused by the supervisor.
    ignoresMaxConcurrent: tools.some(({ entry }) => entry.background),
    errorForm: ({ status, message }) =>
      errorMessage(status === 400 ? INVALID_REQUEST : SERVER_ERROR, message),
    answer,
  };
  return { routes: [["MCP", PATH]], claim: ({ path }) => (path === PATH ? claim : undefined) };
}

function webRequestOf({ request, cancellation }: Exchange): Request {
  const headers = Object.entries(request.headers).map(([name, value]): [string, string] => [
    name,
    String(value),
  ]);
  return new Request(`http://localhost${PATH}`, { method: "POST", headers, signal: cancellation.signal });
}

async function relay(reply: Response, exchange: Exchange): Promise<void> {
  const headers = [...reply.headers].filter(([name]) => name !== "connection").flat();
  if (!reply.body || !reply.headers.get("content-type")?.startsWith("text/event-stream"))
    return exchange.send(reply.status, headers, Buffer.from(await reply.arrayBuffer()));
  if (exchange.status !== undefined) return reply.body.cancel();
  const { response } = exchange;
  response.writeHead(reply.status, [...exchange.headers, ...headers]).flushHeaders();
  exchange.status = reply.status;
  exchange.cutOffIfUnread();
  const { pipeline } = process.getBuiltinModule("node:stream/promises");
  // It fails only when the client has left, and then nobody is there to be told.
  await pipeline(reply.body, response).catch(() => {});
}
