// The schema of the user's config.yaml.
import { BotConnections } from "./bots.ts";
import { Block, Choice, Dictionary, Flag, List, Port, Real, Text, Whole } from "./builders.ts";

const PROVIDERS =
  "openai anthropic google cohere mistral together perplexity groq deepseek openrouter xai maritaca ernie bedrock watsonx huggingface azure cloudflare";

const duration = (description: string) => Text(description, { format: "duration" });
const timeout = duration("The default timeout.");
const outputLimit = Whole("The most bytes of output; 64 MiB by default.");
const named = <T extends Parameters<typeof Dictionary>[0]>(connection: T) =>
  Dictionary(connection, "Connections by name.");

const MAIL_SERVER = {
  host: Text("The server."),
  port: Port("Its port."),
  username: Text("Who logs in."),
  password: Text("The password."),
  tls: Flag("TLS from the start, instead of STARTTLS."),
  insecureSkipVerify: Flag("Accepts any certificate."),
};

const PROFILE = {
  llm: Block({
    ollama_host: Text("Where Ollama listens."),
    backend: Text("The default backend."),
    base_url: Text("The default backend's address."),
    models: List(
      Block(
        {
          model: Text("Its name."),
          backend: Text("Who serves it."),
          base_url: Text("Where."),
          min_tokens: Whole("The shortest prompt that token_threshold sends to it."),
          max_tokens: Whole("The longest."),
          cost_per_input_token: Real("What cost_optimized goes by."),
          cost_per_output_token: Real("For people."),
          priority: Real("Under fallback, lower numbers are tried first."),
          default: Flag("Chosen when nothing else is."),
        },
        { required: ["model"], shorthand: "model" },
      ),
      "The models that may be used. The first is the default.",
    ),
    strategy: Choice(
      ["token_threshold", "cost_optimized", "round_robin", "fallback", "auto"],
      "How model: router picks.",
    ),
    models_dir: Text("Where GGUF files are looked for."),
    ctx_size: Whole("The context length of local models."),
    aria2c_flags: Text("Accepted, with no effect."),
    cloudflare_api_token: Text("Another name for cloudflare_api_key."),
    ...Object.fromEntries(
      PROVIDERS.split(" ").map((name) => [`${name}_api_key`, Text(`The key for ${name}.`)]),
    ),
  }),
  defaults: Block({
    timezone: Text("Stands in for TZ."),
    python_version: Text("3.12 by default."),
    offline_mode: Flag("Never pulls a model."),
  }),
  resource_defaults: Block({
    chat: Block({
      timeout,
      max_output_bytes: outputLimit,
      context_length: Whole("As contextLength."),
      streaming: Flag("As streaming."),
      max_tokens: Whole("As maxTokens."),
      temperature: Real("As temperature."),
      top_p: Real("As topP."),
      frequency_penalty: Real("As frequencyPenalty."),
      presence_penalty: Real("As presencePenalty."),
    }),
    http: Block({
      timeout,
      max_response_bytes: outputLimit,
      follow_redirects: Flag("As followRedirects."),
      proxy: Text("As proxy."),
      retry_max_attempts: Whole("As retry.maxAttempts."),
      retry_backoff: duration("As retry.backoff."),
      retry_max_backoff: duration("As retry.maxBackoff."),
      retry_on: List(Text("As retry.retryOn.")),
    }),
    python: Block({ timeout, max_output_bytes: outputLimit }),
    exec: Block({ timeout, max_output_bytes: outputLimit }),
    sql: Block({ timeout, max_rows: Whole("As maxRows.") }),
    onError: Block({
      action: Choice(["fail", "continue", "retry"], "As onError.action."),
      max_retries: Whole("As onError.maxRetries.", 1, 10),
      retry_delay: duration("As onError.retryDelay."),
    }),
  }),
  api_auth_token: Text("The API token."),
  sql_connections: named(Block({ connection: Text("A connection string.") }, { shorthand: "connection" })),
  search_connections: named(Block({ apiKey: Text("The provider's key.") })),
  http_connections: named(
    Block({
      proxy: Text("A proxy's URL."),
      auth: Block(
        Object.fromEntries(
          ["type", "username", "password", "token", "key", "value"].map((key) => [
            key,
            Text(`As auth.${key}.`),
          ]),
        ),
      ),
    }),
  ),
  smtp_connections: named(Block(MAIL_SERVER)),
  imap_connections: named(
    Block({
      ...MAIL_SERVER,
      allowPlaintext: Flag("Sends the password even to a server that offers no TLS."),
    }),
  ),
  identity: Block(
    {
      email: Text("The sender of mail."),
      accounts: Dictionary(
        Block({ username: Text("Who logs in."), password: Text("The password.") }, { withoutEffect: /./ }),
        "Logins by name.",
      ),
    },
    { withoutEffect: /./ },
  ),
  bot_connections: BotConnections,
};

export const Config = Block(
  { ...PROFILE, agents: Dictionary(Block(PROFILE), "Settings for one agent, by its name.") },
  { description: "The user's configuration." },
);
