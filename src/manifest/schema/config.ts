// The schema of the user's config.yaml.
import { BotConnections } from "./bots.ts";
import { Block, Choice, Dictionary, Flag, List, Port, Real, Text, Whole } from "./builders.ts";

const PROVIDERS =
  "openai anthropic google cohere mistral together perplexity groq deepseek openrouter xai maritaca ernie bedrock watsonx huggingface azure cloudflare";

const duration = (description: string) => Text(description, { format: "duration" });
const timeout = duration("The timeout of each action of this kind that sets none itself.");
const outputLimit = Whole(
  "The largest output or reply that the action accepts, in bytes. The default is 64 MiB.",
);
const named = <T extends Parameters<typeof Dictionary>[0]>(use: string, connection: T) =>
  Dictionary(connection, `Connections, by the name that ${use}.`);

const MAIL_SERVER = {
  host: Text("The mail server's host name."),
  port: Port("The mail server's port."),
  username: Text("The user name to log in with."),
  password: Text("The password to log in with."),
  tls: Flag("Connects with TLS from the start, instead of upgrading with STARTTLS."),
  insecureSkipVerify: Flag("Skips the check of the server's TLS certificate."),
};

const PROFILE = {
  llm: Block(
    {
      ollama_host: Text("The address of the Ollama server. The default is http://localhost:11434."),
      backend: Text("The model provider for each chat action that names none, such as openai."),
      base_url: Text("The provider's base URL for each chat action that has no baseUrl."),
      models: List(
        Block(
          {
            model: Text("The model's name."),
            backend: Text("The provider that serves the model, such as openai or ollama."),
            base_url: Text("The base URL of the model's provider."),
            min_tokens: Whole(
              "The shortest prompt, in tokens, that the token_threshold strategy sends to this model.",
            ),
            max_tokens: Whole(
              "The longest prompt, in tokens, that the token_threshold strategy sends to this model.",
            ),
            cost_per_input_token: Real(
              "The price of an input token. The cost_optimized strategy picks the cheapest model.",
            ),
            cost_per_output_token: Real(
              "The price of an output token. It is only a note: no strategy uses it.",
            ),
            priority: Real("The fallback strategy tries models with lower numbers first."),
            default: Flag("Uses this model when the strategy picks no other."),
          },
          { required: ["model"], shorthand: "model" },
        ),
        "The models that may be used. The first is the default.",
      ),
      strategy: Choice(
        ["token_threshold", "cost_optimized", "round_robin", "fallback", "auto"],
        "How a model is picked for a chat action that has model: router.",
      ),
      models_dir: Text("Accepted, with no effect."),
      ctx_size: Whole("Accepted, with no effect. Set resource_defaults.chat.context_length instead."),
      aria2c_flags: Text("Accepted, with no effect."),
      cloudflare_api_token: Text("Another name for cloudflare_api_key."),
      ...Object.fromEntries(
        PROVIDERS.split(" ").map((name) => [`${name}_api_key`, Text(`The API key for the ${name} backend.`)]),
      ),
    },
    { description: "Settings for language models and their providers." },
  ),
  defaults: Block(
    {
      timezone: Text("The local time zone, such as Europe/Paris, if the TZ variable is not set."),
      python_version: Text("The Python version for workflows that name none. The default is 3.12."),
      offline_mode: Flag("Never downloads a missing model."),
    },
    { description: "General defaults for every agent." },
  ),
  resource_defaults: Block(
    {
      chat: Block(
        {
          timeout,
          max_output_bytes: outputLimit,
          context_length: Whole("Used when a chat action has no contextLength."),
          streaming: Flag("Used when a chat action has no streaming key."),
          max_tokens: Whole("Used when a chat action has no maxTokens."),
          temperature: Real("Used when a chat action has no temperature."),
          top_p: Real("Used when a chat action has no topP."),
          frequency_penalty: Real("Used when a chat action has no frequencyPenalty."),
          presence_penalty: Real("Used when a chat action has no presencePenalty."),
        },
        { description: "Defaults for chat actions." },
      ),
      http: Block(
        {
          timeout,
          max_response_bytes: outputLimit,
          follow_redirects: Flag("Used when an httpClient action has no followRedirects."),
          proxy: Text("Used when an httpClient action has no proxy."),
          retry_max_attempts: Whole("Used when an httpClient action has no retry.maxAttempts."),
          retry_backoff: duration("Used when an httpClient action has no retry.backoff."),
          retry_max_backoff: duration("Used when an httpClient action has no retry.maxBackoff."),
          retry_on: List(Text("Used when an httpClient action has no retry.retryOn.")),
        },
        { description: "Defaults for httpClient actions." },
      ),
      python: Block(
        { timeout, max_output_bytes: outputLimit },
        { description: "Defaults for python actions." },
      ),
      exec: Block({ timeout, max_output_bytes: outputLimit }, { description: "Defaults for exec actions." }),
      sql: Block(
        { timeout, max_rows: Whole("Used when a sql action has no maxRows.") },
        { description: "Defaults for sql actions." },
      ),
      onError: Block(
        {
          action: Choice(["fail", "continue", "retry"], "Used when an onError block has no action."),
          max_retries: Whole("Used when an onError block has no maxRetries.", 1, 10),
          retry_delay: duration("Used when an onError block has no retryDelay."),
        },
        { description: "Defaults for onError blocks." },
      ),
    },
    { description: "Defaults for actions. A resource's own key overrides them." },
  ),
  api_auth_token: Text(
    "The token that callers of the API server must send, if KDEPS_API_AUTH_TOKEN is not set.",
  ),
  sql_connections: named(
    "a sql action gives as connectionName",
    Block(
      { connection: Text("The database's connection string, such as postgres://user:password@host/name.") },
      { shorthand: "connection" },
    ),
  ),
  search_connections: named(
    "a searchWeb action gives as connectionName",
    Block({ apiKey: Text("The search provider's API key.") }),
  ),
  http_connections: named(
    "an httpClient action gives as connectionName",
    Block({
      proxy: Text("The URL of the proxy to send requests through."),
      auth: Block(
        Object.fromEntries(
          ["type", "username", "password", "token", "key", "value"].map((key) => [
            key,
            Text(`The same as auth.${key} in an httpClient action.`),
          ]),
        ),
        { description: "The credentials to send, as in an httpClient action's auth." },
      ),
    }),
  ),
  smtp_connections: named("an email action gives as smtpConnection", Block(MAIL_SERVER)),
  imap_connections: named(
    "an email action gives as imapConnection",
    Block({
      ...MAIL_SERVER,
      allowPlaintext: Flag("Sends the password even to a server that offers no TLS."),
    }),
  ),
  identity: Block(
    {
      email: Text("The sender's address for each email action that has no from."),
      accounts: Dictionary(
        Block(
          { username: Text("The user name to log in with."), password: Text("The password to log in with.") },
          { withoutEffect: /./ },
        ),
        "User names and passwords, by the name that an httpClient action gives as accountName.",
      ),
    },
    { description: "The address and logins that the agent uses as its own.", withoutEffect: /./ },
  ),
  bot_connections: BotConnections,
};

export const Config = Block(
  {
    ...PROFILE,
    agents: Dictionary(
      Block(PROFILE),
      "Settings for single agents, by agent name. Each takes the same keys as this file, and overrides them.",
    ),
  },
  { description: "Settings that belong to a machine and not to a project." },
);
