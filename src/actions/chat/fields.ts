// The keys of a `chat` block.
import {
  boolean,
  content,
  duration,
  type Evaluated,
  input,
  integer,
  list,
  number,
  object,
  text,
  value,
} from "../../language/fields.ts";
import { unjoined } from "../../language/splice/filled-template.ts";
import { baseUrl } from "../../language/splice/url-splice.ts";
import { toolFields } from "./tool-fields.ts";

export const fields = {
  prompt: text("The message to send to the model."),
  role: text("The role of the prompt's message. The default is user."),
  model: value(
    "The model's name, the path of a GGUF file, or router to pick one of config.yaml's models. The default is the first configured model, or else the backend's own.",
  ),
  backend: text(
    "The model's provider, such as openai or ollama. The default is KDEPS_DEFAULT_BACKEND, or else inferred from the model's name.",
  ),
  baseUrl: baseUrl("The provider's base URL. The default is KDEPS_LLM_BASE_URL, or else the backend's own."),
  apiKey: text("The provider's API key. The default is the backend's variable, such as OPENAI_API_KEY."),
  system: text("The system message, which gives the model its instructions."),
  scenario: list(
    object(
      {
        role: text("The message's role, such as system, user or assistant."),
        prompt: text("The message's text."),
        name: text("The name of the message's author."),
      },
      "",
      {
        aliases: { content: "prompt" },
      },
    ),
    "Fixed messages to send with the prompt, such as examples.",
  ),
  messages: input(
    "Earlier messages of the conversation, as a list of maps with role and content, or that list as JSON text.",
  ),
  conversation: unjoined(
    text(
      "A key under which the conversation is stored. Later calls with the same key send the earlier exchanges as history.",
    ),
  ),
  maxHistoryTokens: integer("The most tokens of the stored conversation to keep. The default is 8000.", {
    min: 1,
  }),
  conversationTtl: duration("How long the conversation lasts after its last use. The default is 720h."),
  files: list(
    unjoined(content()),
    "Images and PDFs to send with the prompt, as bytes, names of uploads or paths.",
  ),
  jsonResponse: boolean("Asks the model for a JSON object, and parses the answer."),
  jsonResponseKeys: list(text(), "The keys that the JSON answer should have. Other keys are dropped."),
  jsonSchema: input("A JSON Schema that the answer must match. It implies jsonResponse."),
  temperature: number(
    "How random the answer is. Lower values give more predictable answers. The default is the provider's own.",
  ),
  topP: number("Samples only from the likeliest tokens whose probabilities add up to this number."),
  topK: integer("Samples only from this many of the likeliest tokens."),
  maxTokens: integer("The most tokens that the answer may have.", { min: 0 }),
  frequencyPenalty: number("Penalises a token by how often it has appeared, which reduces repetition."),
  presencePenalty: number("Penalises every token that has appeared, which encourages new topics."),
  repetitionPenalty: number("Reduces repetition in the answers of local models."),
  seed: integer("The random seed, which makes answers repeatable where the provider supports it."),
  stopWords: list(text(), "Stop sequences. The answer ends where the model would write one."),
  contextLength: integer("The context window of an Ollama or GGUF model, in tokens.", { min: 0 }),
  streaming: boolean(
    "Reads the provider's answer as a stream. The result is the same; see streamToCaller for live output.",
  ),
  streamToCaller: boolean("Streams the answer to the caller of the run while the model writes it."),
  reasoning: input("How hard the model thinks: off, low, medium or high."),
  api: input("Which of OpenAI's APIs to use: chat or responses. The default is inferred from the model."),
  promptCaching: input("True asks the provider to cache the start of the prompt."),
  ...toolFields,
  toolChoice: input(
    "Whether the model calls a tool: auto, none, required, or the name of the tool that it must call first.",
  ),
  maxToolRounds: integer("The most rounds of tool calls before the model must answer. The default is 5.", {
    min: 0,
  }),
};

export const ALIASES = {
  images: "files",
  contextSize: "contextLength",
  ollamaNumCtx: "contextLength",
  baseURL: "baseUrl",
};

export const WITHOUT_EFFECT =
  /^(?:thinking|promptVars|useCache|goTemplate|chainOfThought|outputParser|candidateCount|n|minLength|maxLength)$|^(?:chunk|fewShot|retrieverContext|google|anthropic|openAI|ollama)/;

export type Config = Evaluated<typeof fields>;
