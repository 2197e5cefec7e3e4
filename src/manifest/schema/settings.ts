import { Bot } from "./bots.ts";
import { Block, Choice, Dictionary, Flag, List, Milliseconds, Port, Text, Whole } from "./builders.ts";

export const HTTP_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH"] as const;

import { Jwt } from "./jwt.ts";
import { LetsEncrypt } from "./lets-encrypt.ts";

const LISTENER = {
  hostIp: Text(
    "The IP address to listen on. The default is 0.0.0.0 if callers must authenticate, or else 127.0.0.1.",
  ),
  portNum: Port("The port to listen on. The default is 16395."),
  trustedProxies: List(
    Text("The IP addresses or CIDR ranges of proxies whose X-Forwarded-For header is trusted."),
  ),
  rateLimit: Block(
    {
      requestsPerMinute: Whole("How many requests each client address may send in a minute."),
      burst: Whole(
        "How many requests a client may send in one burst. The default is the value of requestsPerMinute.",
      ),
    },
    { description: "Limits how often one client may call. Further requests get status 429." },
  ),
  maxBodyBytes: Whole("The largest request body, in bytes. The default is 10 MiB."),
  keepAliveTimeout: Milliseconds("How long an idle connection stays open. The default is 60s."),
  maxConcurrent: Whole(
    "How many requests may run at once. Further ones get status 503. The default is no limit.",
  ),
};

const ApiServer = Block(
  {
    ...LISTENER,
    routes: List(
      Block(
        {
          path: Text(
            "The route's path, which starts with /. A :name segment captures a parameter, and * is a wildcard.",
          ),
          methods: List(
            Choice(HTTP_METHODS, "The HTTP methods that the route accepts. The default is all five."),
          ),
          public: Flag("Lets anyone call the route without a token."),
        },
        { required: ["path"], withoutEffect: /^description$/ },
      ),
      "The routes that run the resource named by targetActionId.",
    ),
    auth: Block(
      { token: Text("The token that callers must send, if KDEPS_API_AUTH_TOKEN is not set."), jwt: Jwt },
      { description: "How callers authenticate." },
    ),
    cors: Block(
      {
        enableCors: Flag("Whether CORS headers are sent. The default is true."),
        allowOrigins: List(Text("The origins whose pages may call the API, or * for all. The default is *.")),
        allowMethods: List(
          Text(
            "The HTTP methods that a page may use. The default is GET, POST, PUT, DELETE, PATCH and OPTIONS.",
          ),
        ),
        allowHeaders: List(
          Text(
            "The request headers that a page may send. The default is the common ones, with Authorization and X-Api-Key.",
          ),
        ),
        exposeHeaders: List(Text("The reply headers that a page may read.")),
        allowCredentials: Flag("Lets a page send cookies. It has no effect while allowOrigins is *."),
        maxAge: Milliseconds("How long a browser may cache these rules."),
      },
      {
        description: "Cross-origin (CORS) rules: which web pages may call the API from a browser.",
        moves: { allowedOrigins: "allowOrigins" },
      },
    ),
    ui: Flag("Serves a page for trying the agent at /_ui. It is always on under --dev."),
    metrics: Flag("Serves Prometheus metrics at /metrics. Reading them needs the API token."),
    responseMeta: Flag("Adds the meta object to every successful reply."),
  },
  { description: "Serves the workflow over HTTP." },
);

const WebServer = Block(
  {
    ...LISTENER,
    routes: List(
      Block(
        {
          path: Text("The URL path to serve. It covers everything below it too."),
          serverType: Choice(
            ["static", "app"],
            "With static, the route serves files. With app, it passes requests on to another program.",
          ),
          publicPath: Text("For static, the folder to serve. For app, the folder in which the command runs."),
          appPort: Port("The port on 127.0.0.1 at which the app listens."),
          command: Text("The shell command that starts the app.", { isVerbatim: true, evaluates: "text" }),
          headers: Dictionary(Text("Its value."), "Headers to set on the requests that the app gets."),
        },
        { required: ["path", "serverType"] },
      ),
      "The paths to serve, each from a folder or an app.",
    ),
  },
  { description: "Serves static files, or acts as a reverse proxy for an app.", required: ["routes"] },
);

const Session = Block(
  {
    type: Choice(
      ["sqlite", "memory", "redis", "postgres"],
      "Where sessions are kept. The default is sqlite.",
    ),
    path: Text(
      "The SQLite file for sessions. The default is sessions.db in a packaged agent's home, or else in ~/.kdeps.",
    ),
    connection: Text("The URL of the Redis or PostgreSQL server."),
    ttl: Milliseconds("How long a key lasts after its last use. The default is 30m."),
    cleanupInterval: Milliseconds("How often expired keys are removed. The default is 5m."),
  },
  {
    description: "How sessions are stored. A session holds values for one client between requests.",
    moves: { "storage.*": "" },
    withoutEffect: /^enabled$/,
  },
);

const Runs = Block(
  {
    concurrency: Whole("How many background runs one process works on at once. The default is 8.", 1),
    maxQueued: Whole(
      "How many runs may wait in the queue before new ones are refused. The default is 100000.",
      1,
    ),
    keep: Milliseconds("How long a run is kept after its end, such as 12h or 7d. The default is 30d."),
  },
  { description: "Limits on background runs.", ignoresScalar: true },
);

const Input = Block(
  {
    sources: List(
      Choice(["api", "file", "bot", "audio", "video", "telephony"], "Where the workflow's input comes from."),
    ),
    file: Block(
      {
        path: Text("The file to read if neither --file nor KDEPS_FILE_PATH names one."),
        charset: Text("The file's encoding, such as gbk. The default is to detect it."),
      },
      { description: "Settings for reading the input from a file. They apply when sources includes file." },
    ),
    bot: Bot,
  },
  {
    description: "What starts a run: an HTTP request, a file or a chat message.",
    moves: { source: "sources" },
    withoutEffect: /^component$/,
    refused: {
      executionType: "Write it under input.bot.",
    },
  },
);

const Pool = Block(
  {
    maxConnections: Whole("The most connections that are open at once. The default is 10.", 1),
    minConnections: Whole("How many idle connections are kept. The default is 2."),
    maxIdleTime: Milliseconds("How long a connection may be idle before it is closed. The default is 5m."),
    connectionTimeout: Milliseconds("How long connecting may take."),
  },
  { description: "Settings for the pool of database connections." },
);

const quantity = (what: string) => Text(`The Kubernetes ${what}.`);
const pin = (what: string) => Text(`The version of ${what} in a container image, or latest.`);

const AgentSettings = Block(
  {
    env: Dictionary(
      Text("Its value."),
      "Environment variables for the agent. A variable that is already set keeps its value.",
    ),
    pythonVersion: Text("The Python version for python actions. The default is 3.12."),
    pythonPackages: List(Text("The Python packages to install for python actions.")),
    requirementsFile: Text("A requirements.txt file whose packages are installed."),
    pyprojectFile: Text("A pyproject.toml whose dependencies are installed."),
    lockFile: Text("The uv.lock file that pins the versions of pyprojectFile's dependencies."),
    models: List(
      Text(
        "The models to download ahead of time. A chat action that names no model uses the first, unless config.yaml lists models.",
      ),
    ),
    offlineMode: Flag("Never downloads a missing model at run time."),
    ollamaUrl: Text(
      "The address of the Ollama server. The default is OLLAMA_HOST, or else http://localhost:11434.",
    ),
    timezone: Text("Accepted, with no effect. Set TZ instead."),
    osPackages: List(Text("System packages to install in a container image.")),
    baseOS: Choice(
      ["alpine", "ubuntu", "debian"],
      "The Linux distribution of a container image. The default is alpine, and always ubuntu with --gpu.",
    ),
    installOllama: Flag(
      "Whether a container image includes Ollama. The default is true if the agent uses an Ollama model.",
    ),
    replicas: Whole("The number of pods in the Kubernetes export. The default is 1."),
    networkPolicy: Flag("Adds a NetworkPolicy to the Kubernetes export."),
    resources: Block(
      {
        cpuLimit: quantity("CPU limit"),
        cpuRequest: quantity("CPU request"),
        memoryLimit: quantity("memory limit"),
        memoryRequest: quantity("memory request"),
      },
      { description: "The CPU and memory of each pod in the Kubernetes export." },
    ),
    versions: Block(
      { kdeps: pin("kdeps"), ollama: pin("Ollama"), uv: pin("uv") },
      { description: "The versions of the tools in a container image." },
    ),
  },
  {
    description: "The agent's environment: variables, Python packages, models and its container image.",
    withoutEffect: /^(?:packages|repositories|args)$/,
  },
);

export const Settings = Block(
  {
    apiServer: ApiServer,
    webServer: WebServer,
    apiServerMode: Flag("False turns the API server off."),
    webServerMode: Flag("False turns the web server off."),
    hostIp: Text("The IP address for each server that has no hostIp of its own."),
    portNum: Port("The port for each server that has no portNum of its own."),
    certFile: Text("The path of a PEM certificate. With keyFile, it makes the servers use HTTPS."),
    keyFile: Text("The path of the certificate's private key."),
    parallel: Flag(
      "Runs independent resources at the same time. Each starts as soon as those that it requires are done.",
    ),
    budget: Block(
      {
        tokens: Whole(
          "The most input and output tokens for one run. A run that has used more fails at its next model call.",
          1,
        ),
      },
      { description: "Limits what one run may spend on model calls." },
    ),
    letsEncrypt: LetsEncrypt,
    runs: Runs,
    session: Session,
    llm: Block(
      {
        prompt: Text("The text shown before the line being typed. The default is > and a space."),
        sessionId: Text(
          "The ID of the session that runs from the prompt share. The default is llm-repl-session.",
        ),
      },
      {
        description: "Settings for the prompt of --interactive. They have no effect without that flag.",
        withoutEffect: /^executionType$/,
      },
    ),
    input: Input,
    sqlConnections: Dictionary(
      Block(
        {
          connection: Text("The database's connection string, such as postgres://user:password@host/name."),
          pool: Pool,
          migrations: Text("A folder of .sql files, each applied once at start-up, in order of name."),
        },
        { shorthand: "connection" },
      ),
      "Database connections, by the name that a sql action gives as connectionName.",
    ),
    agentSettings: AgentSettings,
  },
  {
    description: "Settings for the agent's servers, stored state and environment.",
    refused: {
      webApp: "WASM builds are not made. Serve pages with settings.webServer.",
    },
  },
);
