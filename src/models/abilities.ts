// What a backend is known not to do. A file that it cannot read is refused, and a setting is left out with a warning.
import { UserError } from "../platform/errors.ts";
import { ReplyCache } from "../platform/sharing/reply-cache.ts";
import type { Protocol } from "./backends.ts";
import type { ModelHost } from "./context.ts";
import { type Endpoint, isPdf, type Question, type Sampling } from "./conversation.ts";

const READS_PDFS = /^(?:openai|azure|anthropic|google|mistral|openrouter|bedrock)$/;
/** These are either told to cache a prompt, or do so by themselves. */
const CACHES = /^(?:openai|azure|anthropic|openrouter|google|deepseek|xai|groq|ollama|local|file|gguf)$/;
/** At their own addresses, these refuse the sampling keys that OpenAI itself lacks. */
const STRICT = /^(?:openai|azure|google|groq|mistral|xai|deepseek|cohere|bedrock)$/;

const NOT_OPENAI: (keyof Sampling)[] = ["topK", "repetitionPenalty"];
const MISSING_KEYS: Partial<Record<Protocol, (keyof Sampling)[]>> = {
  responses: [...NOT_OPENAI, "frequencyPenalty", "presencePenalty", "seed", "stopWords"],
  anthropic: ["repetitionPenalty", "frequencyPenalty", "presencePenalty", "seed"],
  cohere: ["repetitionPenalty"],
};

export function warnOnce(host: ModelHost, message: string): void {
  const given = host.shared("warnings about models", () => new ReplyCache<true>());
  if (given.get(message, Date.now())) return;
  given.set(message, true, message.length, Number.POSITIVE_INFINITY);
  host.log.warn(message);
}

export function fitToBackend(
  question: Question,
  protocol: Protocol,
  endpoint: Endpoint,
  host: ModelHost,
): Question {
  const { backend, model, isHosted } = endpoint;
  const hasPdf = question.messages.some((message) => "images" in message && message.images?.some(isPdf));
  if (hasPdf && !READS_PDFS.test(backend)) {
    throw new UserError(`The backend ${backend} cannot read PDFs`, {
      hint: "Put the PDF's text in the prompt, or use openai, azure, anthropic, google, mistral, openrouter or bedrock.",
    });
  }
  const leaveOut = (key: string): void =>
    warnOnce(host, `The model "${model}" does not take ${key}, so it is left out`);
  if (question.promptCaching && !CACHES.test(backend)) leaveOut("promptCaching");

  const sampling = { ...question.sampling };
  const isStrict = protocol === "chat" && isHosted && STRICT.test(backend);
  for (const key of isStrict ? NOT_OPENAI : (MISSING_KEYS[protocol] ?? [])) {
    if (sampling[key] !== undefined) leaveOut(key);
    sampling[key] = undefined;
  }

  // Providers refuse a choice among no tools, and "auto" is what they do anyway.
  const toolChoice =
    question.tools.length === 0 || question.toolChoice === "auto" ? undefined : question.toolChoice;
  const fitted = { ...question, sampling, toolChoice };
  const lacksChoice = protocol === "ollama" || protocol === "local" || question.quirks.lacksToolChoice;
  if (!toolChoice || !lacksChoice) return fitted;
  if (toolChoice === "none") return { ...fitted, tools: [], toolChoice: undefined };

  warnOnce(
    host,
    `The model "${model}" cannot be forced to call a tool, so toolChoice is only asked for in words`,
  );
  const name = toolChoice === "required" ? undefined : toolChoice.name;
  const content = name ? `Call the tool ${name} before you answer.` : "Call a tool before you answer.";
  const opening = question.messages.findIndex(({ role }) => role !== "system");
  return {
    ...fitted,
    toolChoice: undefined,
    tools: question.tools.filter((tool) => !name || tool.name === name),
    messages: question.messages.toSpliced(Math.max(opening, 0), 0, { role: "system", content }),
  };
}
