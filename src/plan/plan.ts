// The plan: a whole project, validated and normalised from either dialect into plain JSON.
// Nothing after the loader knows about dialects or YAML.
import type { Json, JsonMap } from "../language/values/values.ts";

export const PLAN_FORMAT = 1;

export interface Plan {
  format: typeof PLAN_FORMAT;
  kind: "workflow" | "agency";
  name: string;
  version: string;
  description: string;
  /** The agent whose servers or input source start. A lone workflow is the only agent. */
  entry: string;
  agents: WorkflowPlan[];
  /** Every component once; workflows and components refer to them by index. */
  components: ComponentPlan[];
  /** The agency manifest by YAML key, for the `agency` root; empty for a lone workflow. */
  manifest: JsonMap;
  tests: SelfTest[];
  /** The `*.j2` files that are no manifest or resource, to be rendered at start-up. */
  templates: Location[];
  /** True when Jinja read the environment, so that this plan holds only for this process. */
  dependsOnEnvironment: boolean;
  /** The names of the environment variables that Jinja read. */
  loadVariables: string[];
}

/** A file or folder, which may be within archives that the project holds. */
export interface Location {
  /** An absolute folder outside the project (a global component, an import); absent for the project's root. */
  base?: string;
  /** The archives to enter, each relative to the one before. */
  archives: string[];
  /** `/`-separated and relative; empty for the top. */
  path: string;
}

/** Where something was written. `file` is relative to the project's root; both numbers count from 1. */
export interface Source {
  file: string;
  line: number;
  column: number;
}

export interface WorkflowPlan {
  name: string;
  version: string;
  description: string;
  directory: Location;
  source: Source;
  /** Absent when only entries or a web server run. */
  target?: string;
  entries?: Entry[];
  /** The workflow's own, imported and component resources, with clashes resolved. */
  resources: ResourcePlan[];
  /** Each component that the workflow can call, by name, as an index into `Plan.components`. */
  components: Record<string, number>;
  /** The indexes of the components that the workflow's YAML calls, or offers to a model as tools. */
  uses: number[];
  settings: Settings;
  /** Settings that hold a `{{ }}`. They are absent from `settings` (null in a list) until start-up evaluates them. */
  lateSettings: LateSetting[];
  /** The manifest by YAML key, without `resources`, for the `workflow` root. */
  manifest: JsonMap;
  tests: SelfTest[];
}

/** Something that an agent can be asked to do. Each door turns a request from outside into a run of one. */
export interface Entry {
  name: string;
  description: string;
  target: string;
  source: Source;
  inputs: EntryInput[];
  route?: { method: string; path: string };
  public?: boolean;
  /** `secret` is as written, and may be a template. */
  webhook?: { type: "github" | "slack" | "stripe" | "standard"; secret: string };
  onStart?: boolean;
  /** It is offered as a tool to MCP clients. */
  tool?: boolean;
  /** It is offered as a model to OpenAI's clients. */
  model?: boolean;
  /** Its runs are stored and done in the background, so the caller gets a run's id at once. */
  background?: boolean;
  /** A cron line, at whose times a background run starts. */
  schedule?: string;
  timezone?: string;
}

export interface EntryInput extends Omit<ComponentInput, "type"> {
  type: ComponentInput["type"] | "array" | "object" | "file" | "path";
  /** The values that it, or each element of an array, may have. */
  enum?: Json[];
  /** On the command line it is an argument, and not a flag. */
  positional?: boolean;
}

export interface LateSetting {
  path: (string | number)[];
  template: string;
  type: "text" | "integer" | "port" | "boolean" | "duration";
  source: Source;
}

export interface ComponentPlan {
  name: string;
  version: string;
  description: string;
  directory: Location;
  source: Source;
  target?: string;
  /** Absent when there is no `interface`, and so any input is taken. */
  inputs?: ComponentInput[];
  setup: { pythonPackages: string[]; osPackages: string[]; commands: string[] };
  teardown: { commands: string[] };
  resources: ResourcePlan[];
  /** The resources of the calling workflow, or of its other components, that a call requires. */
  needs?: string[];
  /** Its own sub-components, by name, as indexes into `Plan.components`. */
  components: Record<string, number>;
  /** The manifest by YAML key, without `resources`, for the `component` root. */
  manifest: JsonMap;
}

export interface ComponentInput {
  name: string;
  type: "string" | "integer" | "number" | "boolean";
  required: boolean;
  description: string;
  default?: Json;
  /** A model that calls the component as a tool can neither see nor set it. */
  hiddenFromModels?: boolean;
}

/** A key that was not written is absent, which keeps large plans quick to read. */
export interface ResourcePlan {
  actionId: string;
  source: Source;
  name?: string;
  description?: string;
  category?: string;
  requires?: string[];
  /** For a resource merged in from a component: that component's index in `Plan.components`. */
  component?: number;
  /** Where the resource's first error is. The project loads if no target requires it, but running it fails. */
  fault?: Source;
  validations?: Validations;
  onError?: OnError;
  items?: Json[];
  /** A count or a template. */
  concurrency?: number | string;
  loop?: Loop;
  before?: Step[];
  action?: ActionStep;
  after?: Step[];
  apiResponse?: ApiResponse;
}

/** An expression, an action, or a response. */
export type Step = string | ActionStep | { apiResponse: ApiResponse };

export interface ActionStep {
  key: string;
  /** The block as written, with older spellings renamed and nothing evaluated or converted. */
  config: JsonMap;
  source: Source;
}

/** As written, with nothing evaluated. */
export interface ApiResponse {
  success?: boolean | string;
  response?: Json;
  headers?: JsonMap;
  statusCode?: number | string;
  error?: { code?: string; message?: string };
  model?: string;
  backend?: string;
}

export interface Validations {
  /** In upper case. */
  methods?: string[];
  routes?: string[];
  headers?: string[];
  params?: string[];
  skip?: string[];
  check?: string[];
  error?: { code?: number | string; name?: string; message?: string };
  required?: string[];
  /** From `properties`, else `fields`, else `rules`. */
  rules?: FieldRule[];
  expr?: { expr: string; message?: string }[];
}

export interface FieldRule {
  field: string;
  type?: "string" | "integer" | "number" | "boolean" | "array" | "object" | "email" | "url" | "uuid" | "date";
  minLength?: number;
  maxLength?: number;
  pattern?: string;
  enum?: Json[];
  min?: number;
  max?: number;
  minItems?: number;
  maxItems?: number;
  message?: string;
}

export interface OnError {
  action?: "fail" | "continue" | "retry";
  maxRetries?: number;
  /** A duration or a template, as written. */
  retryDelay?: string;
  when?: string[];
  expr?: string[];
  fallback?: Json;
  /** The block applies to each item or iteration by itself. */
  each?: boolean;
  /** What follows when every attempt has failed. */
  then?: "fail" | "continue";
}

export interface Loop {
  while?: string;
  maxIterations?: number;
  /** A duration or a template, as written. */
  every?: string;
  /** Times or templates, as written. */
  at?: string[];
  collect?: boolean;
}

/** Durations are milliseconds. A key that was not written is absent: the code that reads a setting applies its default. */
export interface Settings {
  apiServer?: ApiServerSettings;
  webServer?: WebServerSettings;
  certFile?: string;
  keyFile?: string;
  letsEncrypt?: LetsEncryptSettings;
  parallel?: boolean;
  budget?: { tokens?: number };
  runs?: { concurrency?: number; maxQueued?: number; keep?: number };
  session?: SessionSettings;
  llm?: { prompt?: string; sessionId?: string };
  input?: {
    sources?: ("api" | "file" | "bot")[];
    file?: { path?: string; charset?: string };
    bot?: BotSettings;
  };
  sqlConnections?: Record<string, { connection?: string; pool?: PoolSettings; migrations?: string }>;
  agentSettings?: AgentSettings;
}

export interface BotSettings {
  executionType?: "polling" | "stateless";
  /** The users whom the bot answers on each platform that has no list of its own. */
  allowedUsers?: string[];
  maxConcurrent?: number;
  telegram?: BotBlock;
  discord?: BotBlock;
  slack?: BotBlock;
  whatsApp?: BotBlock;
}

/** One platform's block. It may also hold the fields of `bot_connections`, such as `botToken`. */
interface BotBlock {
  allowedUsers?: string[];
  pollIntervalSeconds?: number;
  guildId?: string;
  webhookPort?: number;
  [field: string]: unknown;
}

export interface ListenerSettings {
  hostIp?: string;
  portNum?: number;
  trustedProxies?: string[];
  rateLimit?: { requestsPerMinute?: number; burst?: number };
  maxBodyBytes?: number;
  maxConcurrent?: number;
  keepAliveTimeout?: number;
}

export interface ApiServerSettings extends ListenerSettings {
  routes: ApiRoute[];
  auth?: { token?: string; jwt?: JwtSettings };
  cors?: CorsSettings;
  responseMeta?: boolean;
  ui?: boolean;
  metrics?: boolean;
}

export interface JwtSettings {
  issuer?: string;
  audience?: string;
  jwksUrl?: string;
  key?: string;
  approvers?: { claim?: string; value?: string };
  publicUrl?: string;
}

export interface ApiRoute {
  path: string;
  /** In upper case; all five when none was written. */
  methods: string[];
  public?: boolean;
}

export interface CorsSettings {
  enableCors?: boolean;
  allowOrigins?: string[];
  allowMethods?: string[];
  allowHeaders?: string[];
  exposeHeaders?: string[];
  allowCredentials?: boolean;
  maxAge?: number;
}

export interface WebServerSettings extends ListenerSettings {
  routes: WebRoute[];
}

export interface WebRoute {
  path: string;
  serverType: "static" | "app";
  publicPath?: string;
  appPort?: number;
  /** As written: it is shell text, so its values are spliced when it starts. */
  command?: string;
  headers?: Record<string, string>;
}

export interface LetsEncryptSettings {
  domain?: string;
  domains?: string[];
  email?: string;
  cacheDir?: string;
  staging?: boolean;
  directoryUrl?: string;
  httpChallengeAddr?: string;
}

export interface SessionSettings {
  type?: "sqlite" | "memory" | "redis" | "postgres";
  path?: string;
  connection?: string;
  ttl?: number;
  cleanupInterval?: number;
}

export interface PoolSettings {
  maxConnections?: number;
  minConnections?: number;
  maxIdleTime?: number;
  connectionTimeout?: number;
}

export interface AgentSettings {
  env?: Record<string, string>;
  pythonVersion?: string;
  pythonPackages?: string[];
  requirementsFile?: string;
  pyprojectFile?: string;
  lockFile?: string;
  models?: string[];
  offlineMode?: boolean;
  ollamaUrl?: string;
  timezone?: string;
  osPackages?: string[];
  baseOS?: string;
  installOllama?: boolean;
  replicas?: number;
  networkPolicy?: boolean;
  resources?: { cpuLimit?: string; cpuRequest?: string; memoryLimit?: string; memoryRequest?: string };
  versions?: { kdeps?: string; ollama?: string; uv?: string };
}

export interface SelfTest {
  name: string;
  source: Source;
  timeout?: number;
  /** Keys that a test cannot have. One may be a misspelled check, so the test fails. */
  unknownKeys?: string[];
  entry?: string;
  /** The entry's inputs or, in a test with no entry, the parameters of the workflow's target. */
  inputs?: JsonMap;
  /** The input of a workflow with the file source. */
  file?: string;
  /** What is said to a bot, in one chat unless a message names another. */
  messages?: { message: string; chatId?: string; userId?: string; platform?: string }[];
  /** The claims that `request.user` holds. */
  user?: JsonMap & { sub: string };
  /** What stands in for a resource's action, by its `actionId`. */
  mock?: JsonMap;
  request?: {
    method: string;
    path: string;
    headers?: Record<string, string>;
    query?: Record<string, string>;
    body?: Json;
  };
  assert: {
    /** All that `botReply` must send, in order. */
    replies?: { equals?: string; contains?: string }[];
    status?: number;
    headers?: Record<string, string>;
    body?: {
      contains?: string;
      equals?: string;
      jsonPath?: { path: string; equals?: Json; contains?: string; exists?: boolean }[];
    };
  };
}
