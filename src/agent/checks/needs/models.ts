// Tries the models that an agent names. A server is asked only for its list of models, which costs nothing.
import { existsSync } from "node:fs";
import { httpOf } from "../../../actions/http/client.ts";
import { setting } from "../../../actions/settings.ts";
import { isLoopbackHost } from "../../../doors/http/address.ts";
import { boolean } from "../../../language/fields.ts";
import { tryParseJson } from "../../../language/values/json.ts";
import { walkPath } from "../../../language/values/members.ts";
import { toText } from "../../../language/values/text.ts";
import type { Value } from "../../../language/values/values.ts";
import { keyHeaders } from "../../../models/backends.ts";
import type { Endpoint } from "../../../models/conversation.ts";
import { embeddingEndpoint } from "../../../models/embedding-endpoint.ts";
import { possibleEndpoints } from "../../../models/model-choice.ts";
import { UserError } from "../../../platform/errors.ts";
import { findExecutable } from "../../../platform/processes/child-process.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";

/** Tries each model that the block could be answered by. */
export async function tryChat(trial: TrialOf<"chat">, attempt: Attempt): Promise<Verdict> {
  const { host } = attempt;
  const wanted = {
    model: attempt.text(trial.model, "value"),
    backend: attempt.text(trial.backend),
    baseUrl: attempt.text(trial.baseUrl),
    apiKey: attempt.text(trial.apiKey),
  };
  const endpoints = possibleEndpoints(wanted, host);
  if (endpoints.length === 0)
    throw new UserError("There are no models to route to", { hint: "Set llm.models in config.yaml." });
  const verdicts = await Promise.all(endpoints.map((endpoint) => tryEndpoint(endpoint, attempt)));
  const detail = [...new Set(verdicts.map((each) => each.detail))].join("; ");
  return verdicts.every(({ level }) => level === "PASS") ? pass(detail) : warn(detail);
}

export function tryEmbeddingModel(trial: TrialOf<"embeddingModel">, attempt: Attempt): Promise<Verdict> {
  const wanted = {
    model: attempt.text(trial.model, "value"),
    backend: attempt.text(trial.backend),
    baseUrl: attempt.text(trial.baseUrl),
  };
  return tryEndpoint(embeddingEndpoint(wanted, attempt.host), attempt);
}

export async function tryEndpoint(endpoint: Endpoint, attempt: Attempt): Promise<Verdict> {
  const { backend, model, apiKey, keyVariable, isHosted, baseUrl } = endpoint;
  if (backend === "local") {
    if (attempt.host.models().holds(model)) return pass("it is inside the executable");
    const placed = attempt.locate(model);
    await attempt.host.models().file(existsSync(placed) ? placed : model);
    return pass(`${model} is a GGUF model`);
  }
  if (backend === "ollama") return tryOllama(endpoint, attempt);
  const hint = keyVariable
    ? `Set ${keyVariable} to a valid key, or llm.${backend}_api_key in config.yaml.`
    : "Give the chat a valid apiKey.";
  if (!apiKey && keyVariable && isHosted) throw new UserError(`There is no API key for ${backend}`, { hint });

  const { status, text } = await advising("Start that server, or correct its address.", () =>
    get("/models", endpoint, attempt),
  );
  const { origin } = new URL(baseUrl);
  if (status < 300)
    return lacksModel(text, model)
      ? warn(`${origin} does not list the model ${model}. Check its name`)
      : pass(`${origin} lists its models`);
  // Google and xAI answer 400 to a wrong key. A key that is sound may still lack the scope to list models.
  const isRefused = status === 400 ? /api.?key/i.test(text) : status === 401 && !/scope/i.test(text);
  if (isRefused)
    throw new UserError(`${origin} refuses ${apiKey ? "the key" : "a request with no key"}`, { hint });
  if (status >= 500)
    throw new UserError(`${origin} answered ${status}`, { hint: "See that server's log or status page." });
  return warn(`${origin} answered ${status} for its list of models, so the key is untried`);
}

/** Only a warning follows from this, since a server may answer to names that it does not list. */
function lacksModel(reply: string, model: string): boolean {
  const page = tryParseJson(reply);
  const listed = Array.isArray(page) ? page : listAt(page, "data");
  if (!listed || !model || textAt(page, "has_more") === "true") return false;
  // Google puts "models/" before a name, and others put a date or a tag after it.
  const plain = (name: string): string => name.replace(/^models\/|(?:-\d{8}|[-:]latest)$/g, "");
  return !listed.some((each) => plain(textAt(each, "id")) === plain(model));
}

async function tryOllama(endpoint: Endpoint, attempt: Attempt): Promise<Verdict> {
  const { host } = attempt;
  const { model } = endpoint;
  const { origin, hostname } = new URL(endpoint.baseUrl);
  const hint = "Install Ollama (https://ollama.com), or point OLLAMA_HOST at a server.";
  const canStart = isLoopbackHost(hostname) && findExecutable("ollama", host.environment);
  const asking = advising(hint, () => get("/api/tags", endpoint, attempt));
  const reply = await (canStart ? asking.catch(() => undefined) : asking);
  if (!reply) return warn(`nothing listens at ${origin}, so the agent starts ollama serve on first use`);
  const models = listAt(tryParseJson(reply.text), "models");
  if (!models) throw new UserError(`${origin} answered ${reply.status}, with no list of models`, { hint });
  const names = models.map((each) => textAt(each, "name").toLowerCase());
  if ([model, `${model}:latest`].some((name) => names.includes(name.toLowerCase())))
    return pass(`${origin} has ${model}`);
  if (host.settings.agentSettings?.offlineMode || setting(host, "KDEPS_OFFLINE_MODE", boolean()))
    throw new UserError(`${origin} lacks ${model}, and offline mode is on`, {
      hint: `Run: ollama pull ${model}`,
    });
  return warn(
    `${origin} lacks ${model}, so its first use pulls it. To do that now, run: ollama pull ${model}`,
  );
}

async function get(
  path: string,
  endpoint: Endpoint,
  { host, signal }: Attempt,
): Promise<{ status: number; text: string }> {
  const { backend, baseUrl, query } = endpoint;
  const headers = {
    ...(backend === "anthropic" && { "anthropic-version": "2023-06-01" }),
    ...keyHeaders(endpoint),
  };
  const reply = await httpOf(host).send({
    url: baseUrl + path + query,
    headers,
    signal,
    followRedirects: false,
  });
  return { status: reply.status, text: (await reply.bytes()).toString() };
}

function textAt(value: Value | undefined, key: string): string {
  return toText(walkPath(value, [key]) ?? "");
}

function listAt(value: Value | undefined, key: string): Value[] | undefined {
  const list = walkPath(value, [key]);
  return Array.isArray(list) ? list : undefined;
}
