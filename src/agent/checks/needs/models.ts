// Tries the models that an agent names. A server is asked only for its list of models, which costs nothing.
import { existsSync } from "node:fs";
import { BACKENDS, backendOfModel, isModelFile, resolveEndpoint } from "../../../actions/chat/backends.ts";
import { httpOf } from "../../../actions/http/client.ts";
import { setting } from "../../../actions/settings.ts";
import { isLoopbackHost } from "../../../doors/http/address.ts";
import type { AgentHost } from "../../../engine/host.ts";
import { boolean } from "../../../language/fields.ts";
import { tryParseJson } from "../../../language/values/json.ts";
import { walkPath } from "../../../language/values/members.ts";
import { toText } from "../../../language/values/text.ts";
import type { Value } from "../../../language/values/values.ts";
import { UserError } from "../../../platform/errors.ts";
import { findExecutable } from "../../../platform/processes/child-process.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";

type Endpoint = ReturnType<typeof resolveEndpoint>;

/** An entry of `llm.models`. */
interface Choice {
  model: string;
  backend?: string;
  baseUrl?: string;
}

/** Tries each model that the block could be answered by. */
export async function tryChat(trial: TrialOf<"chat">, attempt: Attempt): Promise<Verdict> {
  const { host } = attempt;
  const choices = choicesFor(attempt.text(trial.model, "value").trim(), host);
  const verdicts = await Promise.all(
    choices.map(async (choice) => {
      const baseUrl = attempt.text(trial.baseUrl) || choice.baseUrl;
      const usual = isModelFile(choice.model) && !baseUrl ? "local" : host.variable("KDEPS_DEFAULT_BACKEND");
      const backend = (attempt.text(trial.backend) || choice.backend || usual || backendOfModel(choice.model))
        .trim()
        .toLowerCase();
      const model = choice.model || BACKENDS[backend]?.model || "";
      const mayBeHeld = backend === "local" || (backend === "ollama" && !baseUrl);
      if (mayBeHeld && host.models().holds(model)) return pass("it is inside the executable");
      return tryEndpoint(
        resolveEndpoint({ backend, model, baseUrl, apiKey: attempt.text(trial.apiKey) }, host),
        attempt,
      );
    }),
  );
  const detail = [...new Set(verdicts.map((each) => each.detail))].join("; ");
  return verdicts.every(({ level }) => level === "PASS") ? pass(detail) : warn(detail);
}

/** A router may pick any of `llm.models`. Otherwise that list, if there is one, outranks a model that it lacks. */
function choicesFor(asked: string, { variable, settings }: AgentHost): Choice[] {
  const router = tryParseJson(variable("KDEPS_LLM_ROUTER") ?? "");
  const listed = listAt(router, "models") ?? variable("KDEPS_LLM_MODELS")?.match(/[^,\s]+/g) ?? [];
  const choices = listed.map((entry): Choice => {
    if (typeof entry === "string") return { model: entry };
    return {
      model: textAt(entry, "model"),
      backend: textAt(entry, "backend"),
      baseUrl: textAt(entry, "base_url"),
    };
  });
  const model = asked === "auto-router" ? "" : asked;
  if ((model === "router" || model === "") && textAt(router, "strategy") && choices.length > 0)
    return choices;
  if (model === "router")
    throw new UserError("There are no models to route to", {
      hint: "Set llm.strategy and llm.models in config.yaml, or KDEPS_LLM_ROUTER.",
    });
  const fallback = choices[0] ?? { model: model || settings.agentSettings?.models?.[0] || "" };
  return [choices.find((each) => each.model === model) ?? fallback];
}

export async function tryEndpoint(endpoint: Endpoint, attempt: Attempt): Promise<Verdict> {
  const { backend, model, apiKey, keyVariable, isHosted, baseUrl } = endpoint;
  if (backend === "local") {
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
  { backend, apiKey, baseUrl }: Endpoint,
  { host, signal }: Attempt,
): Promise<{ status: number; text: string }> {
  const headers: Record<string, string> =
    backend === "anthropic" ? { "anthropic-version": "2023-06-01" } : {};
  if (apiKey)
    Object.assign(
      headers,
      backend === "anthropic" ? { "x-api-key": apiKey } : { authorization: `Bearer ${apiKey}` },
    );
  const reply = await httpOf(host).send({ url: baseUrl + path, headers, signal, followRedirects: false });
  return { status: reply.status, text: (await reply.bytes()).toString() };
}

function textAt(value: Value | undefined, key: string): string {
  return toText(walkPath(value, [key]) ?? "");
}

function listAt(value: Value | undefined, key: string): Value[] | undefined {
  const list = walkPath(value, [key]);
  return Array.isArray(list) ? list : undefined;
}
