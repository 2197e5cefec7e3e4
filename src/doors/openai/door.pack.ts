// Offers the entries that have `model: true` to OpenAI's clients, under /v1.
import { isMap } from "../../language/values/values.ts";
import type { Entry } from "../../plan/plan.ts";
import type { DoorSetting } from "../door.ts";
import { JSON_HEADERS } from "../http/exchange.ts";
import type { Claim, HttpDoor, Visit } from "../http/http-door.ts";
import { methodNotAllowed } from "../http/refusal.ts";
import { servedRoutes } from "../http/router.ts";
import { answerCall } from "./answer.ts";
import { chatCompletions } from "./chat-completions.ts";
import { BadRequest, errorForm, errorOf } from "./errors.ts";
import { nowInSeconds, type Protocol } from "./protocol.ts";
import { responsesProtocol } from "./responses.ts";

interface Endpoint {
  method: string;
  answer: Claim["answer"];
}

export function openaiDoor({ supervisor }: DoorSetting): HttpDoor {
  const { plan, settings } = supervisor.agent.host;
  const entries = (plan.entries ?? []).filter(({ model }) => model);
  const created = nowInSeconds();
  const modelOf = ({ name, description }: Entry): object => ({
    ...{ id: name, object: "model", created, owned_by: plan.name },
    ...(description && { description }),
  });

  function run(visit: Visit, protocol: Protocol): Promise<void> | void {
    const { exchange, body } = visit;
    try {
      if (!isMap(body.value) || body.fields) throw new BadRequest(null, "The body must be a JSON object");
      const { model, stream = null } = body.value;
      const known = `The models are: ${entries.map(({ name }) => name).join(", ")}`;
      if (typeof model !== "string") throw new BadRequest("model", `"model" is required. ${known}`);
      if (stream !== null && typeof stream !== "boolean")
        throw new BadRequest("stream", '"stream" must be true or false');
      const entry = entries.find(({ name }) => name === model);
      if (!entry) {
        const message = `There is no model ${JSON.stringify(model.slice(0, 80))}. ${known}`;
        return exchange.sendError(404, { code: "model_not_found", message });
      }
      return answerCall(
        visit,
        { entry, call: protocol(body.value, model, visit.user?.sub), isStreamed: !!stream },
        supervisor,
      );
    } catch (thrown) {
      if (!(thrown instanceof BadRequest)) throw thrown;
      const error = errorOf({ status: 400, code: "BAD_REQUEST", message: thrown.message }, thrown.param);
      exchange.send(400, JSON_HEADERS, JSON.stringify({ error }));
    }
  }

  const showing = (value: object): Endpoint => ({
    method: "GET",
    answer: ({ exchange }) => exchange.send(200, JSON_HEADERS, JSON.stringify(value)),
  });
  const running = (protocol: Protocol): Endpoint => ({
    method: "POST",
    answer: (visit) => run(visit, protocol),
  });
  const endpoints = new Map([
    ["/v1/models", showing({ object: "list", data: entries.map(modelOf) })],
    ["/v1/chat/completions", running(chatCompletions)],
    ["/v1/responses", running(responsesProtocol())],
  ]);
  const routes = [...endpoints].map(([path, { method }]) => [method, path] as const);
  const usersPaths = servedRoutes(settings, plan.entries).map(({ path }) => path);
  for (const entry of entries) {
    const path = `/v1/models/${entry.name}`;
    if (!usersPaths.includes(path)) endpoints.set(path, showing(modelOf(entry)));
  }

  return {
    routes,
    claim({ method, path }) {
      const endpoint = endpoints.get(path);
      if (!endpoint) return undefined;
      if (method === endpoint.method) return { errorForm, answer: endpoint.answer };
      return { errorForm, answer: ({ exchange }) => exchange.refuse(methodNotAllowed([endpoint.method])) };
    },
  };
}
