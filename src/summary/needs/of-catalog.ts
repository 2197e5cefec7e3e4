// What the standard components need from their host. That depends on the inputs of each call.

import { toText } from "../../language/values/text.ts";
import type { JsonMap } from "../../language/values/values.ts";
import { variablesRead } from "../../manifest/support-files.ts";
import type { Plan } from "../../plan/plan.ts";
import { blockOf, embeddingModelOf, literal, type Use } from "../uses.ts";
import type { Need, PlacedNeed, StandardCall } from "./need.ts";
import { browserNeed, runsInProcess } from "./of-actions.ts";
import { programNeed } from "./programs.ts";

/** The inputs that decide what a component needs. Calls that agree in these are tried once. */
const DECIDING = /^(?:apiKey|token|smtp\w+|from|backend|baseUrl|model|operation|action|callerUrn|url)$/;
/** The scraper reads the text in such a file with tesseract. */
const IMAGE = /\.(?:png|jpe?g|tiff?|bmp)$/i;

/** `uses` are one agent's. */
export function needsOfCatalog(uses: readonly Use[], plan: Plan, embedded: readonly string[]): PlacedNeed[] {
  return uses.flatMap(({ key, config, agent, component: callee }) => {
    if (key !== "builtin" || callee === undefined) return [];
    const { name, inputs = [] } = plan.components[callee] ?? {};
    const defaults = Object.fromEntries(inputs.map((input) => [input.name, input.default]));
    const calls = uses.filter((use) => use.key === "component" && use.config.name === name);
    const isTool = uses.some((use) => [use.config.componentTools].flat().includes(name));
    // A model that calls it as a tool gives none of the inputs that hold keys.
    const callers = [...calls, ...(isTool || calls.length === 0 ? [undefined] : [])];
    return callers.flatMap((caller) => {
      // Such a call needs only its model, which is listed among the needs of the calling action.
      if (caller && !blockOf(caller.config.with).baseUrl && runsInProcess(embeddingModelOf(caller), embedded))
        return [];
      const written = Object.entries({ ...defaults, ...blockOf(caller?.config.with) });
      const given = Object.fromEntries(
        written.filter(([input, value]) => DECIDING.test(input) && value),
      ) as JsonMap;
      const call = { name: String(config.name), callee, given, fallbacks: blockOf(config.fallbacks) };
      return needsOfCall(call).map((need) => ({ ...need, agent, component: caller?.component }));
    });
  });
}

function needsOfCall(call: StandardCall): Need[] {
  const { name, given, fallbacks } = call;
  /** What the call has to be given in `input`, or else in that input's variable. */
  const inputNeed = (kind: Need["kind"], what: string, input: string, trial: Need["trial"]): Need => {
    const [variable = input] = variablesRead(fallbacks[input] ?? "");
    const text = `${what}${given[input] ? "" : ` in ${variable}`}, for the component "${name}"`;
    return {
      kind,
      name: given[input] ? "" : variable,
      text,
      trial,
      isUnlisted: kind === "key" && Boolean(given[input]),
    };
  };
  switch (name) {
    case "browser":
      return [browserNeed()];
    case "tts":
      return [
        {
          kind: "program",
          name: "espeak-ng",
          text: "espeak-ng, unless there is an OpenAI key",
          trial: { type: "speech", call },
        },
      ];
    case "search":
      return [inputNeed("key", "a Tavily key", "apiKey", { type: "serviceKey", call, input: "apiKey" })];
    case "botreply":
      return [inputNeed("key", "a Telegram token", "token", { type: "serviceKey", call, input: "token" })];
    case "email":
      return [inputNeed("connection", "an SMTP server", "smtpHost", { type: "mailAccount", call })];
    case "federation":
      return /^(?:discover|verify)$/i.test(literal(given.action) ?? "")
        ? []
        : [inputNeed("secret", "a signing key and its URN", "callerUrn", { type: "federation", call })];
    case "scraper":
      return IMAGE.test(toText(given.url ?? ""))
        ? [{ ...programNeed("tesseract", ""), kind: "command" }]
        : [];
    case "embedding": {
      const trial = { type: "embeddings", call } as const;
      if (literal(given.backend)?.toLowerCase() === "ollama")
        return [{ kind: "service", name: "ollama", text: 'Ollama, for the component "embedding"', trial }];
      if (given.baseUrl) {
        const text = 'the server at baseUrl, for the component "embedding"';
        return [{ kind: "service", name: "baseUrl", text, trial, isUnlisted: !literal(given.baseUrl) }];
      }
      const need = inputNeed("key", "an OpenAI key", "apiKey", trial);
      // Without a key, it can still store texts and find them by their words. A templated backend may be empty.
      const isOptional = !literal(given.backend) && !/^(?:embed)?$/i.test(literal(given.operation) ?? "");
      return [{ ...need, isUnlisted: need.isUnlisted || isOptional }];
    }
    default:
      return [];
  }
}
