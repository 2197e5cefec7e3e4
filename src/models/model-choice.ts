// Decides which model answers a `chat`: the one that the block names, the first of `llm.models`, or the router's
// choice.

import { toText } from "../language/values/text.ts";
import type { Value } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import { BACKENDS, backendOfModel, isModelFile, resolveEndpoint } from "./backends.ts";
import type { ModelHost } from "./context.ts";
import type { Endpoint } from "./conversation.ts";
import type { Entry, Router } from "./router.pack.ts";

const routers = pack("models/router");

/** Who is asked to answer. */
interface Wanted {
  model?: Value;
  backend?: string;
  baseUrl?: string;
  apiKey?: string;
}

/** The endpoints to try, in order. There are several only under the `fallback` strategy. */
export function chooseEndpoints(config: Wanted, promptLength: number, host: ModelHost): Endpoint[] {
  return endpointsFor(config, (router) => router.pick(promptLength), host);
}

/** Every endpoint that could be chosen, whatever the prompt. */
export function possibleEndpoints(config: Wanted, host: ModelHost): Endpoint[] {
  return endpointsFor(config, ({ models }) => models, host);
}

function endpointsFor(config: Wanted, pick: (router: Router) => Entry[], host: ModelHost): Endpoint[] {
  const written = toText(config.model ?? "").trim();
  const asked = written === "auto-router" ? "" : written;
  const router = routerOf(host);
  const allowed =
    router?.models.map(({ model }) => model) ?? host.variable("KDEPS_LLM_MODELS")?.match(/[^,\s]+/g) ?? [];
  const entryOf = (model: string | undefined): Partial<Entry> =>
    router?.models.find((each) => each.model === model) ?? { model };

  let entries: Partial<Entry>[];
  if (asked === "router" || (asked === "" && router?.strategy)) {
    if (!router?.strategy)
      throw new UserError("model: router needs a strategy", {
        hint: "Set llm.strategy and llm.models in config.yaml, or KDEPS_LLM_ROUTER.",
      });
    entries = pick(router);
  } else if (asked !== "" && allowed.length > 0 && !allowed.includes(asked)) {
    host.log.error(
      `The model ${JSON.stringify(asked)} is not among llm.models, so "${allowed[0]}" answers instead`,
    );
    entries = [entryOf(allowed[0])];
  } else {
    entries = [entryOf(asked || allowed[0] || host.settings.agentSettings?.models?.[0])];
  }
  return entries.map(({ model, backend: listed, base_url }) => {
    const baseUrl = config.baseUrl || base_url;
    const named =
      config.backend ||
      listed ||
      (isModelFile(model ?? "") && !baseUrl ? "local" : host.variable("KDEPS_DEFAULT_BACKEND"));
    const backend = (named || backendOfModel(model ?? "")).trim().toLowerCase();
    const name = model || BACKENDS[backend]?.model;
    const isHeld = backend === "ollama" && !baseUrl && host.models().holds(name ?? "");
    return resolveEndpoint(
      { backend: isHeld ? "local" : backend, model: name, baseUrl, apiKey: config.apiKey },
      host,
    );
  });
}

function routerOf(host: ModelHost): Router | undefined {
  const json = host.variable("KDEPS_LLM_ROUTER");
  return json === undefined ? undefined : host.shared(`router ${json}`, () => routers().parseRouter(json));
}
