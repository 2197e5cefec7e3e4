import { Bot } from "./bots.ts";
import { Block, Choice, Dictionary, Flag, List, Milliseconds, Port, Text, Whole } from "./builders.ts";

export const HTTP_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH"] as const;

import { Jwt } from "./jwt.ts";
import { LetsEncrypt } from "./lets-encrypt.ts";

const LISTENER = {
  hostIp: Text("The address to listen on: 0.0.0.0 when there is a token, else 127.0.0.1."),
  portNum: Port("The port; 16395 by default."),
  trustedProxies: List(Text("An IP or CIDR whose X-Forwarded-For header is believed.")),
  rateLimit: Block(
    {
      requestsPerMinute: Whole("For each client address."),
      burst: Whole("How many may come at once; requestsPerMinute by default."),
    },
    { description: "A limit on how often one client may call." },
  ),
  maxBodyBytes: Whole("The largest request body; 10 MiB by default."),
  keepAliveTimeout: Milliseconds("How long an idle connection stays open; 60s by default."),
  maxConcurrent: Whole("How many requests may run at once. More are refused."),
};

const ApiServer = Block(
  {
    ...LISTENER,
    routes: List(
      Block(
        {
          path: Text("Starts with /. A :name segment is a parameter, and * matches any."),
          methods: List(Choice(HTTP_METHODS, "The methods that it takes; all five by default.")),
          public: Flag("Needs no token."),
        },
        { required: ["path"], withoutEffect: /^description$/ },
      ),
      "The paths that run the target.",
    ),
    auth: Block(
      { token: Text("Used when KDEPS_API_AUTH_TOKEN is not set."), jwt: Jwt },
      { description: "Who may call." },
    ),
    cors: Block(
      {
        enableCors: Flag("False sends no CORS headers."),
        allowOrigins: List(Text("An origin that may call from a browser, or *.")),
        allowMethods: List(Text("A method that a browser may use.")),
        allowHeaders: List(Text("A header that a browser may send.")),
        exposeHeaders: List(Text("A reply header that a page may read.")),
        allowCredentials: Flag("Lets a browser send cookies."),
        maxAge: Milliseconds("How long a browser may keep these rules."),
      },
      { description: "Which web pages may call.", moves: { allowedOrigins: "allowOrigins" } },
    ),
    ui: Flag("Serves a page for trying the agent at /_ui. It is always on under --dev."),
    metrics: Flag("Serves metrics for Prometheus at /metrics, behind the token."),
    responseMeta: Flag("Adds meta to every successful reply."),
  },
  { description: "Serves the workflow over HTTP." },
);

const WebServer = Block(
  {
    ...LISTENER,
    routes: List(
      Block(
        {
          path: Text("Covers this path and everything below it."),
          serverType: Choice(["static", "app"], "Serves files, or passes requests to an app."),
          publicPath: Text("The folder to serve, or in which the command runs."),
          appPort: Port("Where the app listens on 127.0.0.1."),
          command: Text("Shell text that starts the app.", { isVerbatim: true, evaluates: "text" }),
          headers: Dictionary(Text("Its value."), "Headers to set on the requests that the app gets."),
        },
        { required: ["path", "serverType"] },
      ),
      "What to serve.",
    ),
  },
  { description: "Serves files, or an app behind a proxy.", required: ["routes"] },
);

const Session = Block(
  {
    type: Choice(["sqlite", "memory", "redis", "postgres"], "Where sessions are kept; sqlite by default."),
    path: Text("The SQLite file."),
    connection: Text("The URL of the Redis or PostgreSQL server."),
    ttl: Milliseconds("How long a key lasts after its last use; 30m by default."),
    cleanupInterval: Milliseconds("How often expired keys are removed; 5m by default."),
  },
  { description: "Values kept for each client.", moves: { "storage.*": "" }, withoutEffect: /^enabled$/ },
);

const Runs = Block(
  {
    concurrency: Whole("How many background runs one process works on at once; 8 by default.", 1),
    maxQueued: Whole("How many may wait for a worker before new ones are refused; 100,000 by default.", 1),
    keep: Milliseconds("How long a run is kept after its end, such as 12h or 7d; 30d by default."),
  },
  { description: "Limits on background runs.", ignoresScalar: true },
);

const Input = Block(
  {
    sources: List(
      Choice(["api", "file", "bot", "audio", "video", "telephony"], "Where a run's input comes from."),
    ),
    file: Block(
      {
        path: Text("The file to read when no other is named."),
        charset: Text("Its encoding, such as gbk. By default it is detected."),
      },
      { description: "The file source." },
    ),
    bot: Bot,
  },
  {
    description: "What starts a run.",
    moves: { source: "sources" },
    withoutEffect: /^component$/,
    refused: {
      executionType: "Write it under input.bot.",
    },
  },
);

const Pool = Block(
  {
    maxConnections: Whole("10 by default.", 1),
    minConnections: Whole("How many idle connections are kept; 2 by default."),
    maxIdleTime: Milliseconds("After this an idle connection is closed; 5m by default."),
    connectionTimeout: Milliseconds("How long connecting may take."),
  },
  { description: "The connection pool." },
);

const quantity = (what: string) => Text(`The Kubernetes ${what}.`);
const pin = (what: string) => Text(`The version of ${what} in an image, or latest.`);

const AgentSettings = Block(
  {
    env: Dictionary(Text("Its value."), "Variables to add where they are not set already."),
    pythonVersion: Text("3.12 by default."),
    pythonPackages: List(Text("A package for python actions.")),
    requirementsFile: Text("A requirements.txt to install."),
    pyprojectFile: Text("A pyproject.toml whose dependencies are installed."),
    lockFile: Text("The uv.lock that pins them."),
    models: List(Text("A model to pull ahead of time. The first is the default for chat.")),
    offlineMode: Flag("Never pulls a model at run time."),
    ollamaUrl: Text("Where Ollama listens."),
    timezone: Text("Accepted, with no effect. Set TZ instead."),
    osPackages: List(Text("A system package for an image.")),
    baseOS: Choice(["alpine", "ubuntu", "debian"], "The base of an image; alpine by default."),
    installOllama: Flag("Whether an image holds Ollama."),
    replicas: Whole("The number of pods."),
    networkPolicy: Flag("Adds a NetworkPolicy to the Kubernetes export."),
    resources: Block(
      {
        cpuLimit: quantity("CPU limit"),
        cpuRequest: quantity("CPU request"),
        memoryLimit: quantity("memory limit"),
        memoryRequest: quantity("memory request"),
      },
      { description: "What a pod may use." },
    ),
    versions: Block(
      { kdeps: pin("kdeps"), ollama: pin("Ollama"), uv: pin("uv") },
      { description: "Pinned tools." },
    ),
  },
  { description: "The agent's environment.", withoutEffect: /^(?:packages|repositories|args)$/ },
);

export const Settings = Block(
  {
    apiServer: ApiServer,
    webServer: WebServer,
    apiServerMode: Flag("False turns the API server off."),
    webServerMode: Flag("False turns the web server off."),
    hostIp: Text("The address of each server that names none."),
    portNum: Port("The port of each server that names none."),
    certFile: Text("A PEM certificate. With keyFile, the servers speak HTTPS."),
    keyFile: Text("Its private key."),
    parallel: Flag("Starts each resource as soon as those that it requires are done."),
    budget: Block(
      { tokens: Whole("A run that has used more input and output tokens fails at its next model call.", 1) },
      { description: "What one run may spend." },
    ),
    letsEncrypt: LetsEncrypt,
    runs: Runs,
    session: Session,
    llm: Block(
      {
        prompt: Text('What stands before the line being typed; "> " by default.'),
        sessionId: Text("The session of the prompt's runs; llm-repl-session by default."),
      },
      {
        description: "The prompt of --interactive. It has no effect without that flag.",
        withoutEffect: /^executionType$/,
      },
    ),
    input: Input,
    sqlConnections: Dictionary(
      Block(
        {
          connection: Text("A connection string."),
          pool: Pool,
          migrations: Text("A folder of .sql files, each applied once at start-up, in order of name."),
        },
        { shorthand: "connection" },
      ),
      "Databases by name.",
    ),
    agentSettings: AgentSettings,
  },
  {
    description: "Servers, state and the environment.",
    refused: {
      webApp: "WASM builds are not made. Serve pages with settings.webServer.",
    },
  },
);
