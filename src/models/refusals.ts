// Models differ in the settings that they take, and no list of them stays true for long. So a provider's refusal is
// read for the setting that it names, and the question is changed to suit.
import { isMap } from "../language/values/values.ts";
import { messageOf } from "../platform/errors.ts";
import type { Protocol } from "./backends.ts";
import type { Question, Quirks, Sampling } from "./conversation.ts";
import { closedSchema } from "./providers/closed-schema.ts";

export interface Remedy {
  quirks: Quirks;
  /** Follows the model's name. */
  warning?: string;
  /** True when the refusal says nothing about later requests. */
  isForThisRequest?: boolean;
}

type Rule = (reason: string, question: Question, protocol: Protocol) => Remedy | undefined;

/** How providers name each key in a refusal. Of `top_p` and `temperature` together, the first goes. */
const SAMPLING_NAMES: [keyof Sampling, RegExp][] = [
  ["topP", /\btop_?p\b/i],
  ["topK", /\btop_?k\b/i],
  ["temperature", /\btemperature\b/i],
  // Gemini says only "Penalty is not enabled".
  ["frequencyPenalty", /\b(?:frequency_?)?penalty\b/i],
  ["presencePenalty", /\b(?:presence_?)?penalty\b/i],
  ["repetitionPenalty", /\brepetition_?penalty\b/i],
  ["seed", /\b(?:random_)?seed\b/i],
  ["stopWords", /['"`]stop['"`]|\b(?:parameter|argument)\b.*\bstop\b|\bstop_?sequences\b/i],
];
// A value that is out of range is the author's to mend, and stays an error.
const NOT_TAKEN =
  /unsupported|not support|deprecated|cannot both|unknown (?:name|field|param)|unrecognized|not (?:permitted|enabled|allowed)|when thinking/i;
const ABOUT_FORMAT =
  /json_schema|response_format|output_config(?!\.effort)|output_format|text\.format|structured output|schema is too complex/i;
const WANTS_RESPONSES = /\/responses\b|Responses API|chatCompletion operation does not work/i;
/** Every model of Anthropic's, and every server that copies its protocol, can write this much. */
const SAFE_MAX_TOKENS = 4096;

const sampling: Rule = (reason, { sampling, quirks }) => {
  const key = SAMPLING_NAMES.find(([each, name]) => sampling[each] !== undefined && name.test(reason))?.[0];
  if (!key || !NOT_TAKEN.test(reason)) return undefined;
  return {
    quirks: { sampling: { ...quirks.sampling, [key]: undefined } },
    warning: `does not take ${key}, so it is left out`,
  };
};

const lengthKey: Rule = (reason, { sampling, quirks }, protocol) => {
  const isRefused = /max_(?:completion_)?tokens/.test(reason) && NOT_TAKEN.test(reason);
  if (!isRefused || protocol !== "chat" || !sampling.maxTokens || quirks.hasOtherLengthKey) return undefined;
  return {
    quirks: { hasOtherLengthKey: true },
    warning: "takes only one of max_tokens and max_completion_tokens, so maxTokens is sent as the other",
  };
};

/** Anthropic demands a limit, so we choose one where the author has not. */
const defaultLength: Rule = (reason, { sampling, quirks }, protocol) => {
  if (protocol !== "anthropic" || sampling.maxTokens || quirks.mostTokens || !/max_tokens/.test(reason))
    return undefined;
  const most = /max_tokens: \d+ > (\d+)/.exec(reason)?.[1];
  return {
    quirks: { mostTokens: Number(most ?? SAFE_MAX_TOKENS) },
    isForThisRequest: /context/i.test(reason),
  };
};

const toolChoice: Rule = (reason, { toolChoice = "auto", quirks }) =>
  /tool_choice/.test(reason) && toolChoice !== "auto" && !quirks.lacksToolChoice
    ? { quirks: { lacksToolChoice: true } }
    : undefined;

const reasoning: Rule = (reason, { reasoning }) => {
  if (!reasoning || !/reasoning|\bthink|effort|Unsupported value: '(?:none|low|medium|high)'/i.test(reason))
    return undefined;
  return reasoning === "off" && /\bnone\b|disabled|mandatory|invalid|between_tools/i.test(reason)
    ? { quirks: { reasoning: "low" }, warning: "cannot have its reasoning off, so it is set to low" }
    : { quirks: { reasoning: null }, warning: `does not take reasoning: ${reasoning}, so it is left out` };
};

const caching: Rule = (reason, { promptCaching }) =>
  promptCaching && /cache_control|prompt_cache/.test(reason)
    ? { quirks: { lacksCaching: true }, warning: "does not take promptCaching, so it is left out" }
    : undefined;

const streamUsage: Rule = (reason, { streaming, quirks }) =>
  streaming && /stream_options|include_usage/.test(reason) && !quirks.lacksStreamUsage
    ? { quirks: { lacksStreamUsage: true } }
    : undefined;

const encryptedReasoning: Rule = (reason, { quirks }, protocol) =>
  protocol === "responses" &&
  /encrypted.content/i.test(reason) &&
  NOT_TAKEN.test(reason) &&
  !quirks.lacksEncryption
    ? { quirks: { lacksEncryption: true } }
    : undefined;

/** Steps down from the strictest way of asking for JSON to none. The system message asks for it in any case. */
const format: Rule = (reason, { json, quirks }, protocol) => {
  if (!json || quirks.format === "none" || !ABOUT_FORMAT.test(reason)) return undefined;
  const isOpenAi = protocol === "chat" || protocol === "responses";
  if (isOpenAi && isMap(json) && !quirks.format && closedSchema(json, { allRequired: true }))
    return { quirks: { format: "loose" } };
  if (isOpenAi && isMap(json) && quirks.format !== "object") return { quirks: { format: "object" } };
  return {
    quirks: { format: "none" },
    warning: "refuses the JSON format, so it is asked for in words alone",
  };
};

// A refusal may name two settings, as in "temperature may only be 1 when thinking is enabled". The earlier rule wins.
const RULES = [
  sampling,
  lengthKey,
  defaultLength,
  toolChoice,
  encryptedReasoning,
  reasoning,
  caching,
  streamUsage,
  format,
];

/** What to change after a failure, if anything. No remedy applies twice, so the asking ends. */
export function remedyFor(error: unknown, question: Question, protocol: Protocol): Remedy | undefined {
  const { status } = error as { status?: number };
  if (status === undefined) return undefined;
  const reason = messageOf(error);
  if (!question.api && status < 500) {
    if (protocol === "chat" && WANTS_RESPONSES.test(reason)) return { quirks: { api: "responses" } };
    // A gateway may serve a new model through chat completions alone.
    const lacksRoute = (status === 404 || status === 405) && !/model|deployment/i.test(reason);
    if (protocol === "responses" && lacksRoute) return { quirks: { api: "chat" } };
  }
  // llama-cpp-python's server refuses a format with a 500.
  const rules = status === 400 || status === 422 ? RULES : [format];
  return rules
    .values()
    .map((rule) => rule(reason, question, protocol))
    .find(Boolean);
}

/** Applies the quirks that mean the same in every protocol. The providers read the others. */
export function withQuirks(question: Question): Question {
  const { quirks } = question;
  return {
    ...question,
    sampling: { ...question.sampling, ...quirks.sampling },
    api: question.api ?? quirks.api,
    reasoning: quirks.reasoning === null ? undefined : (quirks.reasoning ?? question.reasoning),
    promptCaching: question.promptCaching && !quirks.lacksCaching,
  };
}
