// The standard components that are a single request to a service: `search`, `botreply` and `remoteagent`.
import { askService } from "../actions/http/service.ts";
import { countCodePoints } from "../language/values/code-points.ts";
import { fromBigInt, isMap, type ValueMap } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Work } from "./call.ts";

const webSearch = pack("actions/search/search-web");

const LONGEST_MESSAGE = 4096;

export const search: Work = async (call) => {
  const query = call.needed("query");
  const maxResults = call.integer("maxResults", { min: 0 }) || 5;
  const origin = call.baseUrl("TAVILY_BASE_URL", "https://api.tavily.com");
  const { answer, results, reply } = await webSearch().askTavily(
    { origin, query, maxResults, apiKey: call.secret(call.needed("apiKey")) },
    call.context,
    true,
  );
  const hits = results.map(({ title, url, content, score }) => ({
    title,
    url,
    content: content ?? "",
    snippet: content ?? "",
    score: score ?? 0,
  }));
  return { query, answer: answer ?? "", results: hits, count: hits.length, data: reply };
};

export const botReply: Work = async (call) => {
  const token = call.secret(call.needed("token"));
  const [chat, text] = [call.needed("chatId").trim(), call.needed("text")];
  if (!/^[\w:-]+$/.test(token)) throw new UserError("The Telegram token must look like 123456:ABC-def");
  if (countCodePoints(text) > LONGEST_MESSAGE)
    throw new UserError(`A Telegram message may have at most ${LONGEST_MESSAGE} characters`);
  const url = `${call.baseUrl("TELEGRAM_BASE_URL", "https://api.telegram.org")}/bot${token}/sendMessage`;
  const json = { chat_id: /^-?\d+$/.test(chat) ? fromBigInt(BigInt(chat)) : chat, text };
  const reply = (await askService("Telegram", { url, json }, call.context)).json();
  if (!isMap(reply) || reply.ok !== true)
    throw new UserError(
      `Telegram did not send the message: ${isMap(reply) ? reply.description : "its reply is no JSON"}`,
    );
  return { ok: true, result: reply.result ?? null, data: reply };
};

export const remoteAgent: Work = async (call) => {
  // A token from the environment must not go to a host that a model chose.
  const bearer = call.isByModel ? undefined : call.secret(call.text("token"));
  const request = {
    url: call.needed("url"),
    json: { query: call.given("query") },
    bearer,
    publicOnly: call.isConfined,
  };
  const reply = await askService("The remote agent", request, call.context);
  const body = reply.json() ?? reply.text();
  const fields: ValueMap = isMap(body) ? body : {};
  return {
    ...fields,
    statusCode: reply.status,
    response: Object.hasOwn(fields, "data") ? (fields.data ?? null) : body,
  };
};
