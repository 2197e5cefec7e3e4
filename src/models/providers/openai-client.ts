// What OpenAI's two protocols have in common.
import { createHash } from "node:crypto";
import OpenAI from "openai";
import { isMap, type ValueMap } from "../../language/values/values.ts";
import { keyHeaders } from "../backends.ts";
import type { ModelContext } from "../context.ts";
import type { Endpoint, Question } from "../conversation.ts";
import { withClient } from "./clients.ts";
import { closedSchema } from "./closed-schema.ts";
import { callOptions, Exchange, fetchByExchange } from "./transport.pack.ts";

/** Runs one call of the client, with the reading of its reply, under the timeout. */
export function callOpenAi(
  endpoint: Endpoint,
  context: ModelContext,
  isStream: boolean,
  call: (client: OpenAI, options: OpenAI.RequestOptions, exchange: Exchange) => Promise<void>,
): Promise<void> {
  return context.withDeadline((signal) => {
    const exchange = new Exchange(endpoint, context, signal, isStream);
    const options = { ...callOptions(exchange), headers: { authorization: null, ...keyHeaders(endpoint) } };
    return exchange.through(() =>
      withClient(
        context.host,
        `openai ${endpoint.baseUrl}`,
        () => createClient(endpoint),
        (client) => call(client, options, exchange),
      ),
    );
  });
}

function createClient({ baseUrl: baseURL }: Endpoint): OpenAI {
  // The key goes with each call. The nulls keep the client from sending OpenAI's variables to another provider.
  const options = {
    baseURL,
    apiKey: "set-by-each-call",
    organization: null,
    project: null,
    fetch: fetchByExchange,
    logLevel: "off",
  } as const;
  return new OpenAI(options);
}

/** The schema to send, if one is to be sent. The provider enforces only a strict one, and is guided by any other. */
export function namedSchema({
  json,
  quirks,
}: Question): { name: string; schema: ValueMap; strict?: true } | undefined {
  if (!isMap(json) || quirks.format === "object" || quirks.format === "none") return undefined;
  const closed = quirks.format === "loose" ? undefined : closedSchema(json, { allRequired: true });
  return closed ? { name: "answer", schema: closed, strict: true } : { name: "answer", schema: json };
}

export function effortOf({ reasoning }: Question): string | undefined {
  return reasoning === "off" ? "none" : reasoning;
}

/** OpenAI sends the requests that share this key to one cache, so it is made from the part that they share. */
export function cacheKeyOf(
  { promptCaching, messages, tools }: Question,
  { backend }: Endpoint,
): string | undefined {
  if (!promptCaching || (backend !== "openai" && backend !== "azure")) return undefined;
  const shared = [messages.filter(({ role }) => role === "system"), tools.map(({ name }) => name)];
  return createHash("sha256").update(JSON.stringify(shared)).digest("hex").slice(0, 32);
}
