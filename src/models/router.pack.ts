// Picks among the models of `llm.models` by `llm.strategy`: by the prompt's length, by cost, in turn, or as fallbacks.
import { tryParseJson } from "../language/values/json.ts";
import { parseOutside, z } from "../platform/content/outside-values.pack.ts";
import { UserError } from "../platform/errors.ts";

const Entry = z.object({
  model: z.string(),
  backend: z.optional(z.string()),
  base_url: z.optional(z.string()),
  priority: z.optional(z.number()),
  default: z.optional(z.boolean()),
  min_tokens: z.optional(z.number()),
  max_tokens: z.optional(z.number()),
  cost_per_input_token: z.optional(z.number()),
});
const Settings = z.object({
  strategy: z.optional(z.enum(["token_threshold", "cost_optimized", "round_robin", "fallback", "auto"])),
  models: z.array(
    z.union([
      z.pipe(
        z.string(),
        z.transform((model): Entry => ({ model })),
      ),
      Entry,
    ]),
  ),
});

export type Entry = z.infer<typeof Entry>;

export interface Router extends z.infer<typeof Settings> {
  /** `promptLength` is in characters. */
  pick(promptLength: number): Entry[];
}

// Each provider counts tokens its own way; this is the usual figure for English.
const CHARACTERS_PER_TOKEN = 4;

export function parseRouter(json: string): Router {
  const { strategy, models } = parseOutside(Settings, tryParseJson(json), "KDEPS_LLM_ROUTER");
  const ascending = (key: "priority" | "cost_per_input_token"): Entry[] =>
    models.toSorted((a, b) => (a[key] ?? 0) - (b[key] ?? 0));
  const byDefault = models.find((entry) => entry.default);
  let turn = 0;

  function choose(tokens: number): (Entry | undefined)[] {
    if (strategy === "fallback") return ascending("priority");
    if (strategy === "cost_optimized") return [ascending("cost_per_input_token")[0]];
    if (strategy === "round_robin") return [models[turn++ % models.length]];
    if (strategy !== "token_threshold") return [byDefault];
    const holds = ({ min_tokens: least, max_tokens: most }: Entry): boolean =>
      (least ?? most) !== undefined && tokens >= (least ?? 0) && tokens <= (most ?? tokens);
    return [models.find(holds) ?? byDefault];
  }

  return {
    strategy,
    models,
    pick(promptLength) {
      const picked = choose(Math.ceil(promptLength / CHARACTERS_PER_TOKEN)).filter(
        (entry) => entry !== undefined,
      );
      if (picked.length > 0) return picked;
      throw new UserError(`The ${strategy} router found no model`, {
        hint: "Mark one entry of llm.models with default: true.",
      });
    },
  };
}
