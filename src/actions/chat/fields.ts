// The keys of a `chat` block.
import {
  boolean,
  content,
  type Evaluated,
  input,
  integer,
  list,
  map,
  number,
  object,
  required,
  text,
  value,
} from "../../language/fields.ts";
import { unjoined } from "../../language/splice/filled-template.ts";
import { baseUrl } from "../../language/splice/url-splice.ts";

const TOOL = object(
  {
    name: required(text("What the model calls it.")),
    description: text("When the model should use it."),
    parameters: map(
      object({
        type: text("A JSON Schema type; string by default."),
        description: text("What it means."),
        required: boolean("Whether the model must give it."),
        enum: list(input(), "The values that it may have."),
        default: input("Its value when the model leaves it out."),
        itemsType: text("For an array, the type of its elements; string by default."),
      }),
      "Its arguments, by name.",
    ),
    script: text("The actionId of the resource that does the work."),
    mcp: object(
      {
        server: text("The program."),
        args: list(text(), "Its arguments."),
        env: map(text(), "Variables to add for it."),
        transport: text("Only stdio is supported."),
        url: text("Not supported."),
      },
      "An MCP server that does the work.",
    ),
  },
  "",
  { withoutEffect: /^(?:category|outputFormat|constraints|examples|seeAlso|strict)$/ },
);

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
  files: list(unjoined(content()), "Images: bytes, uploads by name, or paths."),
  jsonResponse: boolean("Asks for a JSON object, and gives it parsed."),
  jsonResponseKeys: list(text(), "The keys to ask for, and to keep."),
  jsonSchema: input("A JSON Schema for the answer. It implies jsonResponse."),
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
  tools: list(TOOL, "What the model may call."),
  componentTools: list(text(), "Components that the model may call."),
  maxToolRounds: integer("How often the model may call tools; 5 by default.", { min: 0 }),
};

export const ALIASES = {
  images: "files",
  contextSize: "contextLength",
  ollamaNumCtx: "contextLength",
  baseURL: "baseUrl",
};

export const WITHOUT_EFFECT =
  /^(?:thinking|toolChoice|promptCaching|promptVars|useCache|goTemplate|chainOfThought|outputParser|candidateCount|n|minLength|maxLength)$|^(?:chunk|fewShot|retrieverContext|google|anthropic|openAI|ollama)/;

export type Config = Evaluated<typeof fields>;
export type ToolConfig = NonNullable<Config["tools"]>[number];
