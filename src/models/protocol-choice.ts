// Decides in which protocol a question is put, and loads the provider that speaks it.
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import { BACKENDS, gptVersion, openAiName, type Protocol } from "./backends.ts";
import { type Endpoint, type Provider, type Question, requireKey } from "./conversation.ts";

const openai = pack("models/providers/openai");
const anthropic = pack("models/providers/anthropic");
const ollama = pack("models/providers/ollama");
const local = pack("models/local/local");
const cohere = pack("models/providers/cohere");

const RESPONSES_ONLY =
  /^(?:gpt-|o\d).*-(?:pro|codex|deep-research|cyber)\b|^(?:codex-|computer-use|gpt-daybreak)/;
const PERPLEXITY_MODEL = /^(?:sonar|perplexity\/|(?:fast|low|medium|high|xhigh)$)/;

export function protocolOf(question: Question, { backend, model, isHosted }: Endpoint): Protocol {
  const { api, tools, reasoning, messages, isLive } = question;
  const own = BACKENDS[backend]?.protocol;
  if (own && api === "responses") {
    throw new UserError(`The backend ${backend} has no Responses API`, { hint: "Leave out the key api." });
  }
  if (own === "cohere") {
    // Cohere's own first protocol is for whole answers in plain text. It offers the rest in OpenAI's.
    const isPlain = messages.every(
      (each) => each.role !== "turn" && each.role !== "tool" && !each.images?.length,
    );
    return isPlain && tools.length === 0 && !reasoning && !isLive && !api ? own : "chat";
  }
  if (own || api) return (own ?? api) as Protocol;
  if (backend === "perplexity") return isHosted || PERPLEXITY_MODEL.test(model) ? "responses" : "chat";
  if (!/^(?:openai|azure|bedrock)$/.test(backend)) return "chat";
  // Chat completions take tools only without reasoning from GPT-5.4 on, and from 5.6 on reasoning is the default.
  const reasonsWithTools =
    tools.length > 0 && gptVersion(model) >= (reasoning && reasoning !== "off" ? 5.4 : 5.6);
  return reasonsWithTools || RESPONSES_ONLY.test(openAiName(model)) ? "responses" : "chat";
}

export function providerOf(protocol: Protocol, endpoint: Endpoint): Provider {
  requireKey(endpoint);
  if (protocol === "chat") return openai().chatCompletions;
  if (protocol === "responses") return openai().responses;
  return { anthropic, ollama, local, cohere }[protocol]().complete;
}
