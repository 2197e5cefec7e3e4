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
  prompt: text("The message."),
  role: text("Its role; user by default."),
  model: value("The model's name, router, or the path of a GGUF file."),
  backend: text("Who serves the model. By default it is told from the model's name."),
  baseUrl: baseUrl("The provider's address."),
  apiKey: text("The provider's key, instead of its variable."),
  system: text("A system message."),
  scenario: list(
    object({ role: text("Its role."), prompt: text("Its text."), name: text("Who says it.") }, "", {
      aliases: { content: "prompt" },
    }),
    "More messages.",
  ),
  messages: input("The history: a list of role and content, or its JSON text."),
  conversation: unjoined(
    text("A key. Each exchange is stored under it, and sent as history in later calls."),
  ),
  maxHistoryTokens: integer("How much of the conversation is kept; 8000 by default.", { min: 1 }),
  conversationTtl: duration("How long the conversation lasts after its last use; 720h by default."),
  files: list(unjoined(content()), "Images and PDFs: bytes, uploads by name, or paths."),
  jsonResponse: boolean("Asks for a JSON object, and gives it parsed."),
  jsonResponseKeys: list(text(), "The keys to ask for, and to keep."),
  jsonSchema: input("A JSON Schema that the answer must match. It implies jsonResponse."),
  temperature: number("Sent only when set, like the other sampling keys."),
  topP: number("Nucleus sampling."),
  topK: integer("Top-k sampling."),
  maxTokens: integer("The longest answer.", { min: 0 }),
  frequencyPenalty: number("Discourages repeating."),
  presencePenalty: number("Encourages new topics."),
  repetitionPenalty: number("Discourages repeating, for local models."),
  seed: integer("For repeatable answers."),
  stopWords: list(text(), "Text that ends the answer."),
  contextLength: integer("The context of an Ollama or GGUF model, in tokens.", { min: 0 }),
  streaming: boolean("Streams from the provider. The result is the same."),
  streamToCaller: boolean("Sends the answer's tokens, as they come, to whoever started the run."),
  reasoning: input("How hard the model thinks: off, low, medium or high."),
  api: input(
    "Which of OpenAI's protocols to speak: chat or responses. By default it is told from the model.",
  ),
  promptCaching: input("True asks the provider to cache the start of the prompt."),
  ...toolFields,
  toolChoice: input("auto, none, required, or the name of the tool that the model must call first."),
  maxToolRounds: integer("How often the model may call tools; 5 by default.", { min: 0 }),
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
